"""Solving a study at many values of its parameters."""
