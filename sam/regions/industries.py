"""A national SAM in the form that regions share: one commodity for each activity."""

import re

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.inputoutput.goods import shares, standard_form
from sam.matrix import SAM

STEP = (
    "Gave each activity one commodity, by market shares. Activities export directly, and buyers "
    "purchase margins as services of their own."
)


def by_industry(sam: SAM, accounts: pd.DataFrame) -> tuple[SAM, pd.DataFrame]:
    """The SAM with accounts `a_SECTOR` and `c_SECTOR`, and the `role` and `original` of each.

    A commodity that no activity makes keeps an account of its own. Empty accounts are left out.
    """
    goods = standard_form(sam, accounts)
    flows = goods.flows
    activities, products = goods.having("activity"), goods.having("commodity")
    others = np.flatnonzero(~np.isin(goods.roles, ("activity", "commodity")))
    buyers = np.concatenate([activities, others])

    margin_rate = shares(flows[:, products])[products].sum(axis=0)
    purchases = goods.through_margins(flows[np.ix_(products, buyers)]) * (1 - margin_rate[:, None])
    flows[np.ix_(products, buyers)], flows[np.ix_(products, products)] = purchases, 0

    market = shares(flows[np.ix_(activities, products)])
    market = np.where(market.any(axis=0), market, shares(goods.make))
    unmade = ~market.any(axis=0)
    n, count = len(activities), len(activities) + unmade.sum()
    made, pools, rest = np.arange(n), n + np.arange(count), n + count + np.arange(len(others))
    merge = np.zeros((n + count + len(others), len(flows)))
    merge[made, activities] = merge[rest, others] = 1
    merge[np.ix_(pools, products)] = np.vstack([market, np.eye(len(products))[unmade]])
    cells = merge @ flows @ merge.T
    moved = 0.0
    if (market < 0).any():
        ordinary = np.abs(merge) @ flows @ np.abs(merge).T >= 0
        moved = _without_negative_purchases(cells, ordinary, pools, np.r_[made, rest])

    # Everything that home buyers pay an activity now passes through its commodity.
    world = rest[goods.roles[others] == "world"]
    home = np.setdiff1d(np.concatenate([made, rest]), world)
    direct = cells[np.ix_(made, home)]
    sales = cells[np.ix_(made, pools)].sum(axis=1) + direct.sum(axis=1)
    cells[np.ix_(pools[:n], home)] += direct
    cells[np.ix_(made, home)], cells[np.ix_(made, pools)] = 0, 0
    cells[made, pools[:n]] = sales
    netted = _without_reexports(cells, n, pools, world)

    sectors = sector_names(list(goods.names[activities]))
    imported = sector_names(list(goods.names[products[unmade]]), "c")
    names = [f"a_{s}" for s in sectors] + [f"c_{s}" for s in (*sectors, *imported)]
    # A sector's good, which `standard_form` adds after the SAM's accounts, has the sector's name.
    held = np.array([n if n in sam.accounts else n[2:] for n in goods.names[products]], object)
    main = [*held[np.abs(goods.make).argmax(axis=1)], *held[unmade]]
    table = pd.DataFrame(
        {
            "role": ["activity"] * n + ["commodity"] * count + list(goods.roles[others]),
            "original": [*goods.names[activities], *main, *goods.names[others]],
        },
        index=pd.Index([*names, *goods.names[others]], name="account"),
    )
    scale = np.abs(cells).sum(axis=0)
    cells[np.abs(cells) <= 1e-14 * np.minimum.outer(scale, scale)] = 0
    for k in np.flatnonzero(cells[made, pools[:n]] < 0):
        raise InputError(
            f"{sam.name}: '{table['original'].iloc[k]}' has negative sales at home, so they "
            "cannot be shared among regions. Merge it with a related activity."
        )
    used = cells.any(axis=0) | cells.any(axis=1)
    step = STEP + (f" Re-exports of {netted:,.6g} were taken off imports." if netted else "")
    if moved:
        step += f" Negative purchases of {moved:,.3g}, due to negative output cells, were netted."
    return sam.after(step, cells[np.ix_(used, used)], table.index[used]), table[used]


def sector_names(accounts: list[str], letter: str = "a") -> list[str]:
    """Names without the prefix, such as `a_`, that marks all of them as activities."""
    bare = [re.sub(rf"(?i)^{letter}[-_.]", "", name) for name in accounts]
    stripped = all(short and short != name for short, name in zip(bare, accounts, strict=True))
    return bare if stripped and len(set(bare)) == len(bare) else accounts


def _without_reexports(cells: np.ndarray, n: int, pools: np.ndarray, world: np.ndarray) -> float:
    """Count re-exports as the activity's own as far as its output allows; net the rest."""
    netted = 0.0
    for k, pool in enumerate(pools):
        for partner in world[cells[pool, world] != 0]:
            own = min(cells[pool, partner], max(cells[k, pool], 0)) if k < n else 0.0
            if k < n:
                cells[k, partner] += own
                cells[k, pool] -= own
            net = min(cells[pool, partner] - own, max(cells[partner, pool], 0))
            cells[partner, pool] -= net
            cells[pool, partner] -= own + net
            netted += net
    return netted


def _without_negative_purchases(
    cells: np.ndarray, ordinary: np.ndarray, pools: np.ndarray, buyers: np.ndarray
) -> float:
    """Swap each one that only a negative market share caused with large cells, keeping totals."""
    block = cells[np.ix_(pools, buyers)]
    moved = 0.0
    for good, buyer in np.argwhere((block < 0) & ordinary[np.ix_(pools, buyers)]):
        other_good, other_buyer = block[:, buyer].argmax(), block[good].argmax()
        amount = -block[good, buyer]
        if min(block[other_good, buyer], block[good, other_buyer]) > amount:
            corners = np.ix_([good, other_good], [buyer, other_buyer])
            block[corners] += amount * np.array([[1, -1], [-1, 1]])
            moved += amount
    cells[np.ix_(pools, buyers)] = block
    return moved
