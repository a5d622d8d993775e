"""brazil2005 written afresh for SciPy and CasADi, as a capable user would write it.

Both use the Cobb-Douglas closed forms for the rents and outputs of sectors with land, which
leaves eight unknowns a date. They share no equation with the package, so they also check it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_bvp
from scipy.optimize import fsolve

from hydrogrowth import Study

KEYS = ("discount_rate", "inverse_eis", "capital_output_ratio")


@dataclass
class Reduced:
    """Unknowns: logs of home prices, of the wage and of the rental, then landless outputs."""

    study: Study

    def __post_init__(self) -> None:
        sam, roles = self.study.sam.to_frame(), self.study.accounts
        sectors = roles.index[roles["role"] == "sector"]
        sam = sam / sam.loc[["labour", "capital", "land", "water"]].sum(axis=None)
        self.output = sam[sectors].drop("world").sum().to_numpy()
        self.inputs = sam.loc[sectors, sectors].to_numpy() / self.output
        self.labour, self.capital = sam.loc[["labour", "capital"], sectors].to_numpy()
        self.fixed = sam.loc[["land", "water"], sectors].sum().to_numpy()
        self.added = self.labour + self.capital + self.fixed
        self.consumed, self.invested = sam.loc[sectors, ["households", "investment"]].to_numpy().T
        self.home = np.flatnonzero(roles.loc[sectors, "trade"] == "home")
        self.landless = np.flatnonzero(self.fixed == 0)
        self.size = len(self.home) + 2 + len(self.landless)
        self.growth: Any = self.study.file.growth

    def equations(self, state: Any, unknown: Any, values: Any, exp: Any, log: Any) -> tuple:
        """Laws of motion and residuals, each a list. A row of `unknown` may hold many dates."""
        discount_rate, inverse_eis, ratio = values[0], values[1], values[2]
        growth, homes, sectors = self.growth, len(self.home), range(len(self.output))
        log_price = {good: unknown[n] for n, good in enumerate(self.home)}
        price = {good: exp(each) for good, each in log_price.items()}
        log_wage, log_rental = unknown[homes], unknown[homes + 1]
        level, earned, profit = [], [], []
        for j in sectors:
            margin = 1 - self.inputs[:, j].sum()
            bought = sum(self.inputs[i, j] * (p - 1) for i, p in price.items() if self.inputs[i, j])
            net_price = 1 + (price.get(j, 1) - 1 - bought) / margin
            mobile = (self.labour[j] * log_wage + self.capital[j] * log_rental) / self.added[j]
            surplus = log(net_price) - mobile
            if self.fixed[j]:
                earned.append(exp(surplus * self.added[j] / self.fixed[j]))
                level.append(earned[j] / net_price)
            else:
                level.append(1 + unknown[homes + 2 + len(profit)])
                earned.append(level[j] * net_price)
                profit.append(surplus)

        def index(basket: np.ndarray) -> Any:
            return sum(basket[i] / basket.sum() * each for i, each in log_price.items())

        log_pc, log_pk = index(self.consumed), index(self.invested)
        spending = exp(log_pc - (state[1] - log_pk + log_pc) / inverse_eis)
        income = sum(self.added[j] * earned[j] for j in sectors)
        saving = (income - self.consumed.sum() * spending) / self.invested.sum()
        markets = [
            level[i]
            - sum(
                self.inputs[i, j] * self.output[j] / self.output[i] * level[j]
                for j in sectors
                if self.inputs[i, j]
            )
            - (self.consumed[i] * spending + self.invested[i] * saving) / self.output[i] / price[i]
            for i in self.home
        ]
        factors = [
            log(sum(paid[j] / paid.sum() * earned[j] for j in sectors)) - log_income
            for paid, log_income in ((self.labour, log_wage), (self.capital, log_rental + state[0]))
        ]
        wear = growth.depreciation + growth.productivity_growth + growth.labour_growth
        time_derivative = [
            self.invested.sum() * saving * exp(-log_pk - state[0]) / ratio - wear,
            discount_rate
            + inverse_eis * growth.productivity_growth
            + growth.depreciation
            - self.capital.sum() / ratio * exp(log_rental - log_pk),
        ]
        return time_derivative, [*markets, *factors, *profit]

    @property
    def values(self) -> np.ndarray:
        return np.array([getattr(self.growth, key) for key in KEYS])


def with_solve_bvp(model: Reduced, horizon: float, tolerance: float) -> Any:
    """Logs of capital and of its marginal utility against time, on a long finite horizon."""
    values, known = model.values, {}

    def both(state: np.ndarray, unknown: np.ndarray) -> list[np.ndarray]:
        return [np.array(each) for each in model.equations(state, unknown, values, np.exp, np.log)]

    def time_derivative(_: np.ndarray, state: np.ndarray) -> np.ndarray:
        # Newton's method at all dates at once, from the last answer on a mesh of this size.
        count = state.shape[1]
        unknown, inverse = known.get(count, (np.zeros((model.size, count)), None))
        for step in range(50):
            change, residual = both(state, unknown)
            if np.abs(residual).max() < 1e-13:
                break
            if inverse is None or step % 3 == 2:
                nudged = unknown[:, None] + 1e-7 * np.eye(model.size)[..., None]
                jacobian = (both(state[:, None], nudged)[1] - residual[:, None]) / 1e-7
                inverse = np.linalg.inv(jacobian.transpose(2, 0, 1))
            unknown = unknown - np.einsum("tij,jt->it", inverse, residual)
        known[count] = unknown, inverse
        return change

    steady = fsolve(
        lambda p: np.concatenate(both(p[:2], p[2:])), np.zeros(2 + model.size), xtol=1e-12
    )[:2]
    times = horizon * np.linspace(0, 1, 40) ** 2
    guess = steady[:, None] * -np.expm1(-0.1 * times)
    return solve_bvp(
        time_derivative, lambda a, b: [a[0], b[0] - steady[0]], times, guess, tol=tolerance
    ).sol


def chebyshev(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    points = np.sin(np.linspace(0, np.pi / 2, nodes)) ** 2
    basis = np.polynomial.chebyshev.chebvander(2 * points - 1, nodes - 1)
    slopes = np.polynomial.chebyshev.chebval(
        2 * points - 1, np.polynomial.chebyshev.chebder(np.eye(nodes))
    ).T
    return points, 2 * slopes @ np.linalg.inv(basis)


def with_casadi(model: Reduced, nodes: int, tail: float) -> Any:
    """Newton's method on the package's own collocation: from values to the states at the nodes."""
    import casadi

    points, derivative = chebyshev(nodes)
    every, values = (
        casadi.SX.sym("every", 2 + model.size, nodes),
        casadi.SX.sym("values", len(KEYS)),
    )
    slopes, rows = every[:2, :] @ (derivative * ((1 - points) / tail)[:, None]).T, []
    for node in range(nodes):
        time_derivative, residual = model.equations(
            every[:2, node], every[2:, node], values, casadi.exp, casadi.log
        )
        capital = every[0, 0] if node == 0 else slopes[0, node] - time_derivative[0]
        rows += [capital, slopes[1, node] - time_derivative[1], *residual]
    system = casadi.Function(
        "system", [casadi.vec(every), values], [casadi.cse(casadi.vertcat(*rows))]
    )
    newton = casadi.rootfinder(
        "newton", "newton", system, {"abstol": 1e-11, "error_on_fail": False}
    )
    start = np.zeros(every.numel())
    return lambda values: newton(start, values).full().reshape(nodes, -1)[:, :2]
