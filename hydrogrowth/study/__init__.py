"""The study file and its inputs, read and checked. Nothing here solves a model."""
