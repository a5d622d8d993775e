"""What a user runs: studies, their results and reports, derivatives and sweeps."""

from hydrogrowth import Study, load_study

__all__ = ["Study", "load_study"]
