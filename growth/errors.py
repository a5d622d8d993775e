"""The errors that the model raises."""

from sam.errors import InputError


class SolveError(ArithmeticError):
    """No solution was found. The message names the equation, the account and the year."""


class StaticModelError(InputError, TypeError):
    """A static model was given where a growth model is needed."""
