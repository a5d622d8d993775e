"""Solving a study at many values of its parameters."""

from hydrogrowth.analysis.sweeps.sweep import Sweep, sweep

__all__ = ["Sweep", "sweep"]
