"""Derivatives, fits and sweeps of a study, and input-output analysis."""
