"""Present values under fixed saving, at a return that changes through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from growth.arrays import Numbers, split, xp
from growth.economy import dynasty, valuation
from growth.economy.model import Model
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Path, defect, error_from
from growth.numerics.mesh import Mesh, basis
from growth.solvers.period import Snapshot

_LEAST_RETURN = 1e-4  # a year, beyond growth


def net_return(model: Model, unknown: Numbers) -> Numbers:
    """Capital's return less the trend's growth, from a period's unknowns in the last axis."""
    sizes = dynasty.unknowns(model.layout)
    return unknown[..., split(np.arange(sum(sizes.values())), sizes)[dynasty.NET_RETURN][0]]


def is_finite(rate: Numbers) -> Numbers:
    """Whether values are, if this is the long run's `net_return`."""
    return rate.real > _LEAST_RETURN


def values_at_returns(mesh: Mesh, rates: Numbers, paid: Numbers) -> Numbers:
    """As `present_values`, with a rate of discount for each piece and node. NaN if infinite."""
    finite = is_finite(rates[..., -1:, -1:, None])
    return xp.where(
        finite, present_values(mesh, xp.where(finite, rates[..., None], 1), paid), np.nan
    )


def at_returns(
    model: Model, mesh: Mesh, rates: Numbers, paid: Numbers, values: Numbers
) -> tuple[Numbers, Numbers]:
    """Equation 55: `values` with all assets but utility at capital's return, and their error.

    `paid` is by piece: at its nodes, and then halfway between them.
    """
    is_utility, to_between = valuation.is_utility(model.layout), basis(mesh.nodes).to_between
    found = values_at_returns(mesh, rates, paid[..., : mesh.nodes, :])
    pieces, last = mesh.pieces(), rates[..., -1:, -1:, None].real
    worth = to_between @ found.real
    change = (to_between @ rates.real[..., None]) * worth - paid[..., mesh.nodes :, :].real
    unpaid = defect(pieces, found.real, change) / (xp.abs(worth) + 0.01 / last)
    error = error_from(pieces, last, unpaid[..., np.flatnonzero(~is_utility)])
    return xp.where(is_utility, values, found), error


def revalued(model: Model, path: Path, paid: Numbers) -> Path:
    """The path with its values `at_returns`."""
    rates = net_return(model, path.nodes.algebraic)
    values, error = at_returns(model, path.mesh, rates, paid, path.values)
    worst: Any = np.maximum(path.error, error) if is_finite(rates[-1, -1]) else path.error
    return path._replace(values=values, error=worst)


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
