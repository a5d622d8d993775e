"""Methods that follow the stable manifold with an ODE solver, away from the steady state."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jaxtyping import Array, Bool, Float

from growth.arrays import Numbers, Scalar
from growth.economy.model import Model
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh
from growth.numerics.newton import Root
from growth.solvers import diagnosis, paths
from growth.solvers.compiled import growth_root
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.stage import require_accuracy
from growth.solvers.steady import TAIL_SLOWNESS, SteadyState, starting_point

# The distance from the steady state inside which the manifold is taken as straight. The error
# is its square, and shrinks further on the way out.
_NEAR = 1e-5
_MAX_STEPS = 2048
_LONGEST = 2e4  # years


class Manifold(NamedTuple):
    curve: diffrax.DenseInterpolation
    near: Float[Array, " state"]  # the gap to the steady state where integration began
    duration: Scalar  # years from the first capital stock to there
    end: Scalar  # of the curve's own variable
    arrived: Bool[Array, ""]


def _integrate(
    field: Callable[..., Any], start: Numbers, end: Any, initial: Any, **options: Any
) -> Any:
    return diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Dopri8(),
        start,
        end,
        None,
        initial,
        stepsize_controller=diffrax.PIDController(rtol=1e-11, atol=1e-14),
        max_steps=_MAX_STEPS,
        throw=False,
        **options,
    )


def _time_derivative(model: Model, steady: SteadyState, gap: Array) -> Array:
    root = growth_root(model, steady.state + gap, steady.unknown)
    return jnp.where(root.converged, root.extra.time_derivative, jnp.nan)


def _near(steady: SteadyState, root: Scalar, capital: Scalar) -> tuple[Array, Scalar]:
    """A point on the stable eigenvector, on the side of the first stock, and that stock's gap."""
    gap = capital - steady.state[0]
    gap = jnp.where(jnp.abs(gap) < 1e-14, 1e-14, gap)
    slope = (root - steady.dynamics[0, 0]) / steady.dynamics[0, 1]
    return jnp.sign(gap) * jnp.minimum(_NEAR, jnp.abs(gap) / 2) * jnp.stack([1.0, slope]), gap


@partial(jax.jit, static_argnames="method")
def trace(
    model: Model, steady: SteadyState, root: Scalar, capital: Scalar, method: str
) -> Manifold:
    near, gap = _near(steady, root, capital)
    dense = diffrax.SaveAt(t1=True, dense=True)

    def time_derivative(away: Array) -> Array:
        # So close in, the equations' rounding errors are larger than their curvature.
        return jnp.where(jnp.abs(gap) < 1e-7, root * away, _time_derivative(model, steady, away))

    if method == "backward":
        reached = diffrax.Event(
            lambda t, y, args, **_: y[0] / gap - 1, optx.Newton(rtol=1e-13, atol=1e-13)
        )
        run = _integrate(
            lambda t, y, _: -time_derivative(y), 0.0, _LONGEST, near, saveat=dense, event=reached
        )
        arrived = run.result == diffrax.RESULTS.event_occurred
        return Manifold(run.interpolation, near, run.ts[0], run.ts[0], arrived)

    # Time elimination: mu and the time still to go, as functions of the log gap in capital.
    def policy(distance: Scalar, y: Array, _: None) -> Array:
        capital_gap = near[0] * jnp.exp(distance)
        change = time_derivative(jnp.stack([capital_gap, y[0]]))
        return capital_gap / change[0] * jnp.stack([change[1], -1.0])

    end = jnp.log(gap / near[0])
    run = _integrate(policy, 0.0, end, jnp.stack([near[1], 0.0]), saveat=dense)
    arrived = run.result == diffrax.RESULTS.successful
    return Manifold(run.interpolation, near, run.ys[0, 1], end, arrived)


@partial(jax.jit, static_argnames="method")
def states_along(
    manifold: Manifold, steady: SteadyState, root: Scalar, times: Array, method: str
) -> Float[Array, "time state"]:
    def at(time: Scalar) -> Array:
        to_go = jnp.maximum(manifold.duration - time, 0)
        if method == "backward":
            gap = manifold.curve.evaluate(to_go)
        else:

            def halve(_: int, bounds: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
                middle = (bounds[0] + bounds[1]) / 2
                short = manifold.curve.evaluate(middle)[1] < to_go
                return jnp.where(short, middle, bounds[0]), jnp.where(short, bounds[1], middle)

            distance = jax.lax.fori_loop(0, 60, halve, (jnp.zeros(()), manifold.end))[0]
            mu = manifold.curve.evaluate(distance)[0]
            gap = jnp.stack([manifold.near[0] * jnp.exp(distance), mu])
        beyond = manifold.near * jnp.exp(root * jnp.maximum(time - manifold.duration, 0))
        return steady.state + jnp.where(to_go > 0, gap, beyond)

    return jax.vmap(at)(times)


def follow_manifold(
    model: Model, method: str, stocks: np.ndarray, tolerance: float
) -> tuple[Path, SteadyState]:
    """The path by one of these methods, valued and checked as relaxation's is."""
    steady = paths.find_steady_state(model, starting_point(model))
    root = np.float64(steady.slowest_root)
    curve = trace(model, steady, root, stocks[0], method)
    if not curve.arrived:
        raise SolveError(
            f"The {method} method did not get from the steady state to the capital stock of "
            f"{diagnosis.year(model, 0)}. Use relaxation, which also says what stands in the way."
        )

    def on(mesh: Mesh, _: Path | None = None) -> Path:
        near, now, pieces = steady.unknown, np.zeros(mesh.nodes), []
        for times in mesh.times[::-1]:
            state = np.asarray(states_along(curve, steady, root, times, method))
            guess = np.tile(near, (mesh.nodes, 1))
            found = search(lambda m, s=state: Periods(m, now, now).given_states(s), model, guess)  # type: ignore[misc]
            near = found.root.value[0]
            pieces.append(np.hstack([state, found.root.value]))
        value = np.stack(pieces[::-1])
        residual = paths.equations_on(mesh, stocks, model).residual(value)
        converged = np.abs(residual[..., len(steady.state) :]).max() <= 1e-10
        return paths.valued(model, mesh, Root(value, residual, 0, converged, None))

    tail = TAIL_SLOWNESS / -root
    path = refine.refine(on, on(Mesh(np.zeros(1), tail)), tail, tolerance)
    require_accuracy(model, path, tolerance)
    return path, steady
