"""From a solved period back to a SAM: calibration in reverse."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.accounts import CAPITAL_ACCOUNTS
from calibration.structure.build import ModelStructure
from calibration.structure.institutions import buyers, main_partner, nearest
from calibration.structure.sets import Cell, Good
from growth.economy.equilibrium import Equilibrium
from sam import SAM

_ROUNDING = 1e-13  # of total factor payments

Cells = dict[Cell, float]


def period_sam(
    structure: ModelStructure,
    core: Equilibrium,
    revenue: np.ndarray,
    transfers: np.ndarray,
    scale: float,
    description: str,
    capital_price: float = 1.0,
) -> SAM:
    """Every payment of a period at its own prices, times `scale`."""
    sets, order = structure.sets, structure.order
    cells: Cells = defaultdict(float)
    _purchases(structure, core, cells)
    _trade(structure, core, cells)
    for use, earned in zip(sets.uses, np.asarray(core.earnings), strict=True):
        cells[use.factor, use.account] += earned
    for levy, paid in zip(order.levies, revenue, strict=True):
        cells[levy.collector, levy.payer] += paid
        if levy.recipient not in ("", levy.collector):
            refund = sets.refunds.get(levy.recipient)
            cells[refund.household if refund else levy.recipient, levy.collector] += paid
    _remittances(structure, core, cells)
    pumping = zip((use.account for use in sets.uses), np.asarray(core.pumping), strict=True)
    built = _projects(structure, core, capital_price)
    _move_capital_goods(structure, core, cells, [*pumping, *built.bought])
    _trading(structure, core, cells)
    for each, paid in zip(order.transfers, transfers, strict=True):
        cells[each.payee, each.payer] += paid * (each.payer not in sets.refunds)
    for cell, paid in built.funding:
        cells[cell] += paid

    names = [*sets.accounts.sam.accounts, *sets.added]
    place = {name: number for number, name in enumerate(names)}
    flows = np.zeros((len(names), len(names)))
    for (row, column), value in cells.items():
        flows[place[row], place[column]] = value

    def settle(account: str, through: str, pays: bool) -> None:
        here, there = place[account], place[through]
        gap = flows[here].sum() - flows[:, here].sum()
        flows[(there, here) if pays else (here, there)] += gap if pays else -gap

    at_home = np.array([sets.role(name) not in ("world", "export") for name in names])
    for first in dict.fromkeys(sets.accounts.same_good.values()):
        # Buyers cannot tell the sellers of one good apart, so they buy from each in proportion.
        others = [name for name, other in sets.accounts.same_good.items() if other == first]
        sellers = [place[name] for name in (first, *others)]
        sold = flows[:, sellers].sum(0) - flows[sellers] @ ~at_home
        bought = flows[sellers].sum(0) * at_home
        flows[sellers] = flows[sellers] * ~at_home + np.outer(sold / (bought.sum() or 1), bought)
    for commodity, supplier in sets.sole_supplier.items():
        settle(commodity, supplier, pays=True)
    # The model has one balance of payments and one pool of saving. Lending among partners and
    # among investment accounts makes each of them balance.
    investors, partners = nearest(sets, "investment", ""), sets.partners
    for partner in partners:
        if partner != (main := main_partner(sets)):
            gap = flows[place[partner]].sum() - flows[:, place[partner]].sum()
            settle(partner, investors[0] if investors else main, pays=True)
            if investors:
                flows[place[investors[0]], place[main]] -= gap
    for account in sets.active(*CAPITAL_ACCOUNTS):
        if account != investors[0]:
            settle(account, investors[0], pays=False)

    flows[np.abs(flows) < _ROUNDING] = 0
    used = [n for n, name in enumerate(names) if name not in sets.added or flows[n].any()]
    flows = scale * flows[np.ix_(used, used)]
    return SAM(tuple(names[n] for n in used), flows, history=(description,))


def with_gross_rents(structure: ModelStructure, sam: SAM) -> SAM:
    """Fold charges and quota rents into their factors, since a SAM cannot say 'per m3'."""
    owners = {
        levy.collector: levy.item.factor  # type: ignore[attr-defined]
        for levy in structure.sets.levies
        if levy.base == "charge" and levy.collector in sam.accounts
    }
    frame = sam.to_frame()
    for collector, factor in owners.items():
        frame.loc[factor, collector] = 0
        frame.loc[factor] += frame.loc[collector]
        frame[factor] += frame[collector]
        frame = frame.drop(index=collector, columns=collector)
    return SAM.from_frame(frame, history=sam.history)


def period_accounts(structure: ModelStructure, sam: SAM) -> pd.DataFrame:
    """The accounts table of a period's SAM, with the accounts that shocks added."""
    sets, accounts = structure.sets, structure.sets.accounts
    factors = defaultdict(set)
    for levy in sets.levies:
        if levy.base == "use":
            factors[levy.collector].add(levy.item.factor)  # type: ignore[attr-defined]
    rows = [
        (
            name,
            sets.role(name),
            accounts.region.get(name, ""),
            accounts.trade.get(name, ""),
            next(iter(factors[name])) if len(factors[name]) == 1 else "",
        )
        for name in sam.accounts
    ]
    table = pd.DataFrame(rows, columns=["account", "role", "region", "trade", "factor"])
    if accounts.same_good:
        table["same_good"] = table["account"].map(accounts.same_good).fillna("")
    return table


def _purchases(structure: ModelStructure, core: Equilibrium, cells: Cells) -> None:
    order, prices = structure.order, np.asarray(core.prices.goods)
    scale = structure.scale
    bought = [
        *zip(order.slots, np.asarray(core.flows.output.inputs), strict=True),
        *zip(order.basket_slots, np.ravel(core.flows.purchases), strict=True),
    ]
    for producer, level in zip(
        structure.sets.producers, np.asarray(core.flows.output.input_level), strict=True
    ):
        bought += [(each, level * each.amount.value / scale) for each in producer.inputs]
    for each, quantity in bought:
        if each and each.cell and isinstance(each.item, Good):
            cells[each.cell] += quantity * prices[order.number[each.item]]


def _remittances(structure: ModelStructure, core: Equilibrium, cells: Cells) -> None:
    """The accounts of a factor that gained workers pay those that lost them, in proportion."""
    sets, by_role = structure.sets, defaultdict(lambda: defaultdict(float))  # type: ignore[var-annotated]
    for use, amount in zip(sets.uses, np.asarray(core.remitted), strict=True):
        by_role[sets.role(use.factor)][use.factor] += amount
    for net in by_role.values():
        owed = {name: amount for name, amount in net.items() if amount > _ROUNDING}
        for payer in (name for name, amount in net.items() if amount < 0):
            for payee, amount in owed.items():
                cells[payee, payer] -= net[payer] * amount / sum(owed.values())


def _move_capital_goods(
    structure: ModelStructure, core: Equilibrium, cells: Cells, payers: list[tuple[str, float]]
) -> None:
    """Move what pumping and projects take from the investors' columns to those of who pays."""
    sets, layout = structure.sets, structure.calibration_map.layout
    invested = np.asarray(core.flows.spending) @ layout.is_investor
    bought = {cell: paid for cell, paid in cells.items() if sets.role(cell[1]) == "investment"}
    for account, spent in (each for each in payers if each[1]):
        for (seller, investor), paid in bought.items():
            cells[seller, investor] -= spent / invested * paid
            cells[seller, account] += spent / invested * paid


class _Built(NamedTuple):
    bought: list[tuple[str, float]]
    funding: list[tuple[Cell, float]]


def _projects(structure: ModelStructure, core: Equilibrium, capital_price: float) -> _Built:
    """The largest government buys projects, out of its budget or else with a lump-sum tax."""
    sets, project = structure.sets, core.exogenous.project
    governments = sorted(sets.active("government"), key=lambda name: -sets.income(name).value)
    if project is None or not governments:
        return _Built([], [])
    government, cost = governments[0], capital_price * float(project)
    saving = {
        each.payer: (each.payee, each.payer)
        for each in structure.order.transfers
        if (each.of_remainder.value or each.is_household_saving)
        and sets.role(each.payee) == "investment"
    }
    if sets.budget_levies:
        return _Built([(government, cost)], [(saving[government], -cost)])
    spent = {b.account: sum(i.amount.value for i in b.inputs) for b in buyers(sets, "household")}
    taxes = {name: cost * each / sum(spent.values()) for name, each in spent.items()}
    funding = [((government, name), tax) for name, tax in taxes.items()]
    return _Built([(government, cost)], funding + [(saving[n], -tax) for n, tax in taxes.items()])


def _trading(structure: ModelStructure, core: Equilibrium, cells: Cells) -> None:
    """Put the goods that trading land or water uses up in the columns of those who buy it."""
    order, trades = structure.order, core.flows.trades
    if trades is None or not trades.cost.sum() > 0:
        return
    shares = np.asarray(trades.cost / trades.cost.sum())
    for each, quantity in zip(order.basket_slots, np.ravel(trades.inputs), strict=True):
        for use in np.flatnonzero(shares) if quantity else ():
            paid = shares[use] * quantity * core.prices.goods[order.number[each.item]]
            cells[each.cell[0], structure.sets.uses[use].account] += paid


def _trade(structure: ModelStructure, core: Equilibrium, cells: Cells) -> None:
    scale = structure.scale
    prices = np.asarray(core.prices.exchange_rate) * np.asarray(core.exogenous.world_price)
    balances = np.asarray(core.flows.trade_balance)
    for flow, balance, price in zip(structure.order.trade, balances, prices, strict=True):
        sold, bought = (flow.account, flow.partner), (flow.partner, flow.account)
        if flow.side != "both":
            cells[sold if flow.side == "exports" else bought] += abs(balance)
            continue
        # Trade that went both ways keeps its volume, and the main partner takes up the rest.
        gross = {cell: value / scale * price for cell, value in flow.two_way.items()}
        gross[sold] = gross[bought] = min(gross[sold], gross.get(bought, 0.0))
        rest = balance - sum(v if cell[0] == flow.account else -v for cell, v in gross.items())
        gross[sold if rest > 0 else bought] += abs(rest)
        for cell, value in gross.items():
            cells[cell] += value
