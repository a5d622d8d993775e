"""The balanced growth path, and the roots of the dynamics around it."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from growth.arrays import Index, Numbers, segment_sum, split, void_unless, xp
from growth.economy import dynasty, mechanism, whole_path
from growth.economy.model import Model
from growth.economy.states import states
from growth.errors import InputError
from growth.numerics.continuation import follow, from_guess
from growth.numerics.factorisation import Factorisation
from growth.numerics.linear import factorise, linearise
from growth.numerics.mesh import FAR_FUTURE
from growth.numerics.newton import MAX_STEPS, RESIDUAL_TOLERANCE, Equations, at_each_node, newton
from growth.solvers import period
from growth.solvers.programs import Periods

# The tail is mapped this many times slower than the path converges. The path is then a high
# power of `1 - tau`, which polynomials fit well even if the root is only roughly known.
TAIL_SLOWNESS = 6.0
ZERO_ROOT = 1e-9  # a year
_FARTHEST = 9.0  # in logs: how far from the base year's capital a steady state is looked for


class SteadyState(NamedTuple):
    """The economy per effective worker once every shock has run its course."""

    state: Float[Array, " state"]
    unknown: Float[Array, " unknown"]
    dynamics: Float[Array, "state state"]  # the laws of motion, linearised
    converged: Bool[Array, ""]
    capital: Float[Array, " stock"]  # each stock against the base year: capital, then groundwater

    @property
    def roots(self) -> np.ndarray:
        """The eigenvalues of the linearised laws of motion, a year, the most negative first."""
        roots = np.linalg.eigvals(self.dynamics)
        return np.real_if_close(roots[np.argsort(roots.real)])

    @property
    def slowest_root(self) -> float:
        """The stable root that is nearest to zero."""
        stable = self.roots.real[self.roots.real < -ZERO_ROOT]
        return float(stable.max()) if stable.size else float("nan")

    @property
    def half_life(self) -> float:
        """The years in which the slowest gap to the steady state halves."""
        return float(-np.log(2) / self.slowest_root)


def starting_point(model: Model) -> Numbers:
    """States and unknowns for Newton's method: the base year, but for the mechanisms' guesses."""
    zeros = {name: np.zeros(size) for name, size in dynasty.point_sizes(model.layout).items()}
    return xp.concatenate(list((zeros | mechanism.guesses(model)).values()))


def first_guesses(model: Model) -> list[Model]:
    """The model at each first guess of the unknowns of the whole path, best first."""
    table = states(model.layout)
    changes = Periods(model, 0.0, -1.0).equations(starting_point(model)[None])
    return whole_path.first_guesses(model, split(changes[0, : table.size], table.sizes))


def rough_tail(model: Model) -> Numbers:
    """A time constant for the mesh's tail, from the stable root of a one-sector economy."""
    growth = model.growth
    share = model.factors.payment @ (model.layout.use_stock >= 0)
    elasticities = xp.concatenate([nests.elasticity for nests in model.production.layers])
    sizes = xp.concatenate([nests.size for nests in model.production.layers])
    elasticity = xp.maximum(sizes @ elasticities / sizes.sum(), 0.2)
    rental = growth.interest_rate + growth.depreciation
    consumption = xp.maximum(rental / share - growth.trend - growth.depreciation, 0.02)
    curvature = xp.maximum(1 - share, 0.05) / elasticity * rental * consumption
    discount = growth.net_discount
    root = (xp.sqrt(discount**2 + 4 * curvature / growth.inverse_eis) - discount) / 2
    return TAIL_SLOWNESS / root


def require_pooled(model: Model) -> None:
    """The compiled solvers take households' weights as given, and would not meet their budgets.

    Nor do they value assets at a return that changes, as fixed saving needs, or find when a
    reservoir fills and empties.
    """
    if model.layout.has_fixed_saving:
        raise InputError(
            'With growth.saving = "fixed", a path cannot be solved as one JAX function, which '
            "solve_path and steady_state need. Use Study.function or growth.solve."
        )
    if model.layout.reservoirs:
        raise InputError(
            "With [reservoirs], a path cannot be solved as one JAX function, which solve_path "
            "and steady_state need. Use Study.function or growth.solve."
        )
    if model.layout.has_separate_households:
        raise InputError(
            'With growth.households = "separate", a path cannot be solved as one JAX function, '
            "which solve_path and steady_state need. Use Study.function or growth.solve, "
            'or set growth.households = "pooled".'
        )


@jax.jit
def _equations(point: Array, model: Model) -> Array:
    return period.equations(model, jnp.array(FAR_FUTURE), point, jnp.array(FAR_FUTURE))


def steady_state(model: Model, guess: Array | np.ndarray | None = None) -> SteadyState:
    """The steady state once every shock has run its course, as a pure JAX function.

    Args:
        model: A growth model.
        guess: The states and then the unknowns, to start from. By default, the base year.

    Returns:
        The steady state. Unless `converged`, it and its derivatives are NaN.

    Raises:
        InputError: If the model is static, or its households have their own budgets.
    """
    import optimistix as optx  # slow to import

    require_pooled(model)
    start = jnp.asarray(starting_point(model) if guess is None else guess)
    method: Any = optx.Newton(rtol=1e-9, atol=1e-9)
    point = optx.root_find(_equations, method, start, model, max_steps=MAX_STEPS, throw=False).value
    residual, jacobian = linearise(lambda p: _equations(p, model), point)
    size = states(model.layout).size
    prices = factorise(jacobian[size:, size:]).solve(jacobian[size:, :size])
    dynamics = jacobian[:size, :size] - jacobian[:size, size:] @ prices
    converged = (jnp.abs(residual) <= 10 * RESIDUAL_TOLERANCE).all()
    return void_unless(converged, _steady_state(model, point, dynamics, converged))


def _steady_state(
    model: Model, point: Numbers, dynamics: Numbers, converged: Numbers
) -> SteadyState:
    table = states(model.layout)
    state, unknown = point[: table.size], point[table.size :]
    return SteadyState(state, unknown, dynamics, converged, table.stock_levels(state[table.stocks]))


def steady_equations(model: Model) -> Equations:
    """For the solvers outside `jit`. Their unknowns have one row."""
    periods = Periods(model, FAR_FUTURE, FAR_FUTURE)
    return at_each_node(periods.equations, periods.jacobians)


def linearised(model: Model, point: np.ndarray, held: Numbers = None) -> SteadyState:
    """The steady state at `point`. A `held` stock that is still moving has a root of zero."""
    periods = Periods(model, FAR_FUTURE, FAR_FUTURE)
    jacobian, state = periods.jacobians(point[None]), slice(periods.states)
    rest = slice(periods.states, None)
    prices = Factorisation(jacobian.block(rest, rest)).solve(jacobian.block(rest, state).dense())
    dynamics = (
        jacobian.block(state, state).dense() - jacobian.block(state, rest).dense() @ prices
    )[0]
    if held is not None:
        dynamics[held & (np.abs(periods.equations(point[None])[0, state]) > ZERO_ROOT)] = 0
    return _steady_state(model, point, dynamics, np.True_)


class Return(NamedTuple):
    """What capital earns in a stationary economy that is given this much of it."""

    capital: float  # against the base year
    rate: float  # a year, net of depreciation and income taxes
    point: np.ndarray
    is_farthest: bool = False  # it never passed the long-run interest rate on the way here


def follow_return(model: Model) -> Return | None:
    """Add or take away capital until its return passes the long-run interest rate, if it does.

    This brackets a steady state that is far off, and shows why there is none. It gives None if
    the economy cannot be solved on the way. Under fixed saving, the growth of capital stands in
    for that gap in its return.
    """
    table, periods = states(model.layout), Periods(model, FAR_FUTURE, FAR_FUTURE)
    capital, euler = (np.flatnonzero(table.where(name=name)) for name in ("capital", "mu"))
    euler, sign = (capital, -1) if model.layout.has_fixed_saving else (euler, 1)

    def given(level: float) -> Equations:
        """Each stock's Euler equation gives way to its level."""
        return _replacing(periods, euler, np.eye(periods.size)[capital], level)

    def measured(point: np.ndarray) -> Return:
        weights = segment_sum(model.factors.payment, model.layout.use_stock, len(capital))
        shortfall = np.average(periods.equations(point)[0, euler], weights=weights)
        rate = float(model.growth.interest_rate - sign * shortfall)
        return Return(float(np.exp(point[0, capital[0]])), rate, point)

    point, reached = from_guess(given(0.0), starting_point(model)[None])
    if reached < 1:
        return None
    last, needed = measured(point), float(model.growth.interest_rate)
    stride = np.copysign(0.5, last.rate - needed)
    for level in np.arange(0, _FARTHEST / 0.5) * stride:
        point, reached = follow(lambda done, at=level: given(at + done * stride), point)  # type: ignore[misc]
        last = measured(point)
        if (last.rate - needed) * stride <= 0:
            return last
        if reached < 1:
            return None
    return last._replace(is_farthest=True)


def nullcline(model: Model, steady: SteadyState, law: int, reach: float) -> list[Any]:
    """For a model with one stock, periods on either side of the steady state with one law at rest.

    They are evenly spaced along the curve's tangent, as far as `reach` or as there are equilibria.
    """
    periods, centre = (
        Periods(model, FAR_FUTURE, FAR_FUTURE),
        np.append(steady.state, steady.unknown),
    )
    tangent = np.array([-1, 1]) * steady.dynamics[law, ::-1] / np.linalg.norm(steady.dynamics[law])
    along = np.pad(tangent, (0, len(steady.unknown)))

    def at(distance: float) -> Equations:
        return _replacing(periods, np.array([1 - law]), along[None], along @ centre + distance)

    sides: list[list[np.ndarray]] = [[centre], [centre]]
    for sign, points in zip((-1, 1), sides, strict=True):
        inverse = None
        for distance in sign * np.linspace(0, reach, 6)[1:]:
            guess = 2 * points[-1] - points[max(len(points) - 2, 0)]
            root = newton(at(distance), guess[None], 1e-5, 8, inverse)
            if not root.converged:
                break
            points.append(root.value[0])
            inverse = root.solve
    every = np.array(sides[0][:0:-1] + sides[1])
    found = Periods(model, np.full(len(every), FAR_FUTURE), FAR_FUTURE).snapshots(every).period
    return [jax.tree.map(itemgetter(place), found) for place in range(len(every))]


def _replacing(periods: Periods, rows: Index, weights: np.ndarray, level: float) -> Equations:
    """The steady state's equations, with `weights @ point = level` in place of these rows."""

    def residual(point: np.ndarray) -> np.ndarray:
        found = periods.equations(point)
        found[:, rows] = point @ weights.T - level
        return found

    def jacobians(point: np.ndarray) -> Numbers:
        found = periods.jacobians(point).dense()
        found[:, rows] = weights
        return found

    return at_each_node(residual, jacobians)
