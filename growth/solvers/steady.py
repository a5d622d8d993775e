"""The balanced growth path, and the roots of the dynamics around it."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from growth.arrays import Scalar, void_unless
from growth.economy import dynasty
from growth.economy.exogenous import exogenous_at
from growth.economy.model import Model
from growth.solvers.linear import factorise, linearise
from growth.solvers.mesh import FAR_FUTURE
from growth.solvers.newton import MAX_STEPS, RESIDUAL_TOLERANCE, dense

# The tail is mapped this many times slower than the path converges. The path is then a high
# power of `1 - tau`, which polynomials fit well even if the root is only roughly known.
TAIL_SLOWNESS = 6.0


class SteadyState(NamedTuple):
    state: Float[Array, " state"]
    unknown: Float[Array, " unknown"]
    dynamics: Float[Array, "state state"]  # the laws of motion, linearised
    converged: Bool[Array, ""]

    @property
    def capital(self) -> Float[Array, " stock"]:
        """Each stock per effective worker, against the base year: capital, then groundwater."""
        return math.e ** self.state[: len(self.state) // 2]

    @property
    def roots(self) -> np.ndarray:
        roots = np.linalg.eigvals(self.dynamics)
        return np.real_if_close(roots[np.argsort(roots.real)])

    @property
    def slowest_root(self) -> float:
        stable = self.roots.real[self.roots.real < 0]
        return float(stable.max()) if stable.size else float("nan")

    @property
    def half_life(self) -> float:
        """The years in which the slowest gap to the steady state halves."""
        return float(-np.log(2) / self.slowest_root)


@jax.jit
def _equations(point: Array, model: Model) -> Array:
    size, end = dynasty.states(model.layout).size, jnp.array(FAR_FUTURE)
    period = dynasty.evaluate(model, exogenous_at(model, end, end), point[:size], point[size:])
    return jnp.concatenate([period.time_derivative, period.core.residual])


STEADY_SYSTEM = dense(lambda model, point: (_equations(point, model), ()))


@jax.jit
def steady_guess(model: Model) -> Array:
    return jnp.concatenate(dynasty.starting_point(model))


def steady_state(model: Model, guess: Array | np.ndarray | None = None) -> SteadyState:
    """The steady state once every shock has run its course. It is NaN if none is found."""
    import optimistix as optx  # slow to import, and not needed once this function is cached

    start = jnp.asarray(steady_guess(model) if guess is None else guess)
    method: Any = optx.Newton(rtol=1e-9, atol=1e-9)
    point = optx.root_find(_equations, method, start, model, max_steps=MAX_STEPS, throw=False).value
    residual, jacobian = linearise(lambda p: _equations(p, model), point)
    size = dynasty.states(model.layout).size
    prices = factorise(jacobian[size:, size:]).solve(jacobian[size:, :size])
    dynamics = jacobian[:size, :size] - jacobian[:size, size:] @ prices
    converged = (jnp.abs(residual) <= 10 * RESIDUAL_TOLERANCE).all()
    return void_unless(converged, SteadyState(point[:size], point[size:], dynamics, converged))


@jax.jit
def rough_tail(model: Model) -> Scalar:
    """A time constant for the mesh's tail, from the stable root of a one-sector economy."""
    growth = model.growth
    share = model.factors.payment @ (model.layout.use_stock >= 0)
    elasticities = jnp.concatenate([nests.elasticity for nests in model.production.layers])
    sizes = jnp.concatenate([nests.size for nests in model.production.layers])
    elasticity = jnp.maximum(sizes @ elasticities / sizes.sum(), 0.2)
    rental = growth.interest_rate + growth.depreciation
    consumption = jnp.maximum(rental / share - growth.trend - growth.depreciation, 0.02)
    curvature = jnp.maximum(1 - share, 0.05) / elasticity * rental * consumption
    discount = growth.net_discount
    root = (jnp.sqrt(discount**2 + 4 * curvature / growth.inverse_eis) - discount) / 2
    return jax.lax.stop_gradient(TAIL_SLOWNESS / root)
