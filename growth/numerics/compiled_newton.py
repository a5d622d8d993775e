"""Newton's method under JAX, with a line search and the derivatives of its root."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from growth.arrays import Scalar, largest
from growth.numerics.implicit import attach_derivatives
from growth.numerics.linear import factorise, linearise
from growth.numerics.newton import MAX_STEPS, RESIDUAL_TOLERANCE, SHORTEST_STEP

Tree = Any
_REUSE_ABOVE = 100  # unknowns, beyond which a Jacobian costs far more than a residual


class Linearised(NamedTuple):
    residual: Tree
    solve: Callable[[Tree], Tree]  # with the Jacobian
    cost: int  # of new factors, in steps with the old ones; at 0 they serve for one step alone


class System(NamedTuple):
    """Equations in two forms. Both take the data and then the unknowns."""

    # The residuals, and whatever else is worth keeping from working them out.
    evaluate: Callable[[Tree, Tree], tuple[Tree, Tree]]
    # Also takes whether to keep every digit: Newton's method wins them back, but not a derivative.
    linearise: Callable[[Tree, Tree, bool], Linearised]
    first_rise: float = 1.0  # how many times larger the first step may leave the residuals


class Iterate(NamedTuple):
    """Where Newton's method stands. It is a root if `converged`."""

    value: Tree
    residual: Tree
    extra: Tree
    steps: Int[Array, ""]
    converged: Bool[Array, ""]


class _Search(NamedTuple):
    """Trying `start + length * change`, until the Jacobian has nothing more to give."""

    root: Iterate
    start: Tree
    change: Tree
    length: Scalar
    merit: Scalar  # the size of the residual at the start
    reused: Bool[Array, ""]  # the change comes from a Jacobian at an earlier point
    done: Bool[Array, ""]


def dense(evaluate: Callable[[Tree, Array], tuple[Array, Tree]]) -> System:
    """A system whose unknowns are one vector, stepped with its whole Jacobian."""

    def linearised(data: Tree, value: Array, _: bool) -> Linearised:
        residual, jacobian = linearise(lambda v: evaluate(data, v)[0], value)
        return Linearised(residual, factorise(jacobian).solve, 30 * (value.size >= _REUSE_ABOVE))

    return System(evaluate, linearised)


def find_root(
    system: System, data: Tree, guess: Tree, tolerance: Scalar | float = RESIDUAL_TOLERANCE
) -> Iterate:
    """A root near `guess`. Its derivatives come from the implicit function theorem."""
    root = _iterate(system, *jax.lax.stop_gradient((data, guess)), tolerance)
    value, extra = attach_derivatives(partial(_response, system), data, (root.value, root.extra))
    return root._replace(value=value, extra=extra)


def _iterate(system: System, data: Tree, guess: Tree, tolerance: Scalar | float) -> Iterate:
    shapes = jax.eval_shape(system.evaluate, data, guess)
    blank, extra = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)
    yes, no = jnp.array(True), jnp.array(False)

    def advance(last: Iterate) -> tuple[Iterate, Array]:
        before, solve, cost = system.linearise(data, last.value, False)

        def step(residual: Tree) -> Tree:
            return jax.tree.map(jnp.negative, solve(residual))

        change = step(before)
        # An unknown may move by 2, or double, in one step: most are logs.
        reach = largest(jax.tree.map(lambda s, v: s / (2 + jnp.abs(v)), change, last.value))
        moves = jnp.isfinite(reach)
        full = jnp.where(moves, 1 / jnp.maximum(reach, 1), 0.0)
        merit = _norm(before) * jnp.where(last.steps == 0, system.first_rise, 1.0)

        def attempt(search: _Search) -> _Search:
            length = search.length
            value = jax.tree.map(
                lambda v, s: jnp.where(length > 0, v + length * s, v), search.start, search.change
            )
            residual, extra = system.evaluate(data, value)
            size, worst = _norm(residual), largest(residual)
            root = Iterate(value, residual, extra, last.steps + 1, worst <= tolerance)
            better = size < (1 - 1e-4 * length) * search.merit
            # A short step is taken even uphill, since it may cross a corner.
            done = root.converged | better | (length <= SHORTEST_STEP * full)
            shorter = jnp.where(search.reused, 0.0, length / 2)  # a stale step is undone
            search = search._replace(root=root, length=shorter, done=done)
            if cost == 0:
                return search

            def onward() -> _Search:
                return _Search(root, value, step(residual), length, size, yes, no)

            rate = size / jnp.where(search.reused, search.merit, _norm(before))
            # Keep the Jacobian if, at this rate, it finishes for less than a new one would cost.
            worthwhile = (length == 1) & (rate < 0.5) & (worst * rate**cost <= tolerance)
            return jax.lax.cond(worthwhile & ~root.converged, onward, lambda: search)

        first = _Search(last, last.value, change, full, merit, no, no)
        root = jax.lax.while_loop(lambda search: ~search.done, attempt, first).root
        hopeful = moves & jnp.isfinite(_norm(root.residual))
        return root, ~root.converged & hopeful & (root.steps < MAX_STEPS)

    root = Iterate(guess, blank, extra, jnp.array(0), no)
    return jax.lax.while_loop(lambda s: s[1], lambda s: advance(s[0]), (root, yes))[0]


def _response(system: System, build: Callable, moving: tuple[list, list], root: Tree) -> Tree:
    """How the root and its extras move with the data: one Newton step on the residual's change."""
    (leaves, change), value = moving, root[0]
    pushed = jax.jvp(lambda each: system.evaluate(build(each), value)[0], (leaves,), (change,))[1]

    solve = system.linearise(build(leaves), value, True).solve

    def step(shift: Tree) -> Tree:
        return jax.tree.map(jnp.negative, solve(shift))

    def extra(each: list, value: Tree) -> Tree:
        return system.evaluate(build(each), value)[1]

    # The step is linear in `pushed`. Going through `jvp` tells JAX so, or it could not
    # transpose a loop over nodes for reverse mode.
    moved = jax.jvp(step, (jax.tree.map(lambda a: jnp.zeros(a.shape), pushed),), (pushed,))[1]
    return moved, jax.jvp(extra, (leaves, value), (change, moved))[1]


def _norm(tree: Tree) -> Scalar:
    return jnp.sqrt(sum((a**2).sum() for a in jax.tree.leaves(tree)))
