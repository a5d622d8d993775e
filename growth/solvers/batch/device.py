"""A batch as one program on a GPU, from its parameters to its results."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from growth.arrays import Index, Mask, Numbers
from growth.numerics.anderson import anderson
from growth.solvers.batch.problem import Problem, Results, Template

MEMBERS = 4  # draws that share a Jacobian; few, since all wait for the slowest


def program(
    problem: Problem, template: Template, guess: Callable, parameters: Numbers, position: Numbers
) -> tuple[Numbers, Results]:
    """Which draws converge and pass every test, and their results. It is a pure JAX function."""
    systems = problem.systems(template, MEMBERS, parameters, guess(position))
    unknowns, size = anderson(systems, problem.goal)
    passed, results = problem.finish(template, parameters, unknowns)
    return passed & (size <= problem.goal), results


class Device:
    """One of JAX's devices, with the programs that have been compiled for it."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self._compiled: dict[int, tuple[Template, Callable, int]] = {}

    def solve(
        self,
        problem: Problem,
        template: Template,
        guess: Any,
        size: int,
        parameters: np.ndarray,
        position: np.ndarray,
    ) -> Iterator[tuple[Index, Mask, Results]]:
        """Parts of these draws, with what `program` gives for each.

        A template is compiled once, for the `size` that it is first given.
        """
        if id(template) not in self._compiled:
            compiled = jax.jit(partial(program, problem, template, guess))
            self._compiled[id(template)] = template, compiled, -(-size // MEMBERS) * MEMBERS
        _, run, size = self._compiled[id(template)]
        for first in range(0, len(position), size):
            some = np.arange(first, min(first + size, len(position)))
            filled = np.resize(some, size)
            found = run(*jax.device_put((parameters[filled], position[filled]), self._device))
            passed, results = jax.tree.map(itemgetter(slice(len(some))), jax.device_get(found))
            yield some, passed, results
