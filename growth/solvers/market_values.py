"""Present values under fixed saving, at a return that changes through time. Not for `jit`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from growth.arrays import Numbers, split
from growth.economy import dynasty, valuation
from growth.economy.model import Model
from growth.numerics.collocation import Path, defect, discounting, error_from
from growth.numerics.mesh import Mesh, basis
from growth.solvers.period import Snapshot

_LEAST_RETURN = 1e-4  # a year, beyond growth


def net_return(model: Model, unknown: Numbers) -> Numbers:
    """Capital's return less the trend's growth, from a period's unknowns in the last axis."""
    sizes = dynasty.unknowns(model.layout)
    return unknown[..., split(np.arange(sum(sizes.values())), sizes)[dynasty.NET_RETURN][0]]


def is_finite(rate: Numbers) -> bool:
    """Whether values are, if this is the long run's `net_return`."""
    return bool(rate.real > _LEAST_RETURN)


def values_at_returns(mesh: Mesh, rates: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """As `present_values`, with a rate of discount for each piece and node."""
    if not is_finite(rates[-1, -1]):
        return np.nan * paid
    count = mesh.nodes
    matrices, right = discounting(mesh.pieces(), count, 0.0, paid)
    is_joined = right[..., -1:] != 0
    found = np.linalg.solve(matrices + rates[..., None] * np.eye(count) * ~is_joined, right)
    values = found[..., :-1]
    for piece in reversed(range(len(values) - 1)):
        values[piece] += found[piece, :, -1:] * values[piece + 1, 0]
    return values


def revalued(model: Model, path: Path, paid: np.ndarray) -> Path:
    """The path with all its assets but utility valued at capital's return, as in equation 55.

    `paid` is by piece: at its nodes, and then halfway between them. Infinite values are NaN.
    """
    mesh, rates = path.mesh, net_return(model, path.nodes.algebraic)
    is_utility = valuation.is_utility(model.layout)
    values = values_at_returns(mesh, rates, paid[:, : mesh.nodes])
    to_between, pieces, last = basis(mesh.nodes).to_between, mesh.pieces(), rates[-1, -1].real
    worth = to_between @ values.real
    change = (to_between @ rates.real[..., None]) * worth - paid[:, mesh.nodes :].real
    unpaid = defect(pieces, values.real, change) / (np.abs(worth) + 0.01 / last)
    error = np.maximum(path.error, error_from(pieces, last, unpaid[..., ~is_utility]))
    error = error if is_finite(last) else path.error
    return path._replace(values=np.where(is_utility, path.values, values), error=error)


def infinite_values(model: Model, paths: Sequence[Path]) -> list[str]:
    """The caveat, if any of these paths has no finite values."""
    if not model.layout.has_fixed_saving:
        return []
    rate = min(net_return(model, path.nodes.algebraic)[-1, -1].real for path in paths)
    trend = float(model.growth.trend.real)
    return [
        "Prices and values of assets are infinite, and are left blank. With fixed saving, "
        f"capital's return after tax and depreciation tends to {rate + trend:.2%} a year, and does "
        f"not exceed growth of {trend:.2%}: the economy invests all that capital earns, or more."
    ] * (not is_finite(rate))


def with_discounting(model: Model, paths: Sequence[Path], found: Snapshot) -> Snapshot:
    """Snapshots whose `lambda` has taken up the gap between `net_discount` and capital's return.

    They are then discounted as those of optimal saving are, by equation 24.
    """
    if not model.layout.has_fixed_saving:
        return found
    times: Any = found.time.real
    starts = np.array([path.mesh.start for path in paths])
    # The tail has no end, so doubling stretches keep the quadrature as good as the path.
    doubling = (path.mesh.breaks[-1] + 2.0 ** np.arange(20) for path in paths)
    edges = np.unique(np.concatenate([times, *doubling, *(path.mesh.breaks for path in paths)]))
    edges = edges[edges <= times.max()]
    nodes, weights = np.polynomial.legendre.leggauss(paths[0].mesh.nodes // 2 + 1)
    half = np.diff(edges)[:, None] / 2
    dates = edges[:-1, None] + half * (1 + nodes)
    stage, gaps = np.searchsorted(starts, edges[:-1], "right") - 1, 0.0
    for number, path in enumerate(paths):
        rates = net_return(model, path.nodes.algebraic)[..., None]
        gap = model.growth.net_discount - path.mesh.interpolate(rates, dates)[..., 0]
        gaps = gaps + (stage == number) * (half * gap @ weights)
    return shifted(found, np.append(0, np.cumsum(gaps))[np.searchsorted(edges, times)])


def shifted(found: Snapshot, change: Numbers) -> Snapshot:
    """With `change` added to the log of `lambda`."""
    log_lambda = found.period.log_marginal_utility + change
    return found._replace(period=found.period._replace(log_marginal_utility=log_lambda))
