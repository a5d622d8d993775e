"""Reasons to doubt a draft as a whole: a study of it could run to a wrong GDP."""

from collections.abc import Iterator, Sequence

import numpy as np

from sam.files.grid import listing
from sam.roles import circuit
from sam.roles.circuit import FACTOR, GOODS, GOVERNMENT, HOUSEHOLD, INVESTMENT, KINDS, TAX, WORLD
from sam.roles.kinds import Assignment
from sam.roles.labels import DISCOUNT
from sam.slips import gross_flows

CLEAR = 1.0  # a rival that is charged this much more does not fit as well
MISFIT = 4.0
MATTERS = 0.002  # of GDP
# How far a rival may move each total, as a share of GDP, before the choice matters.
_TOTALS = {
    "GDP": MATTERS,
    "factor income": MATTERS,
    **dict.fromkeys(("consumption", "government purchases", "investment", "imports"), 0.05),
}


def national_totals(flows: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """The `_TOTALS` under an assignment of kinds. Taxes that final buyers pay are left out."""
    members = np.eye(len(KINDS))[kind]
    blocks = members.T @ flows @ members
    costs, sales = blocks[:, GOODS].sum(axis=1), blocks[GOODS, :].sum(axis=0)
    hired = blocks[FACTOR, [*circuit.OWNERS, GOVERNMENT, INVESTMENT]].sum()
    gdp = np.delete(costs, [*GOODS, WORLD]).sum() - sales[TAX] + hired
    surplus = blocks[np.ix_([HOUSEHOLD, circuit.ENTERPRISE, INVESTMENT], circuit.PRODUCERS)].sum()
    income = costs[FACTOR] + surplus + hired
    return np.array([gdp, income, *sales[[HOUSEHOLD, GOVERNMENT, INVESTMENT]], costs[WORLD]])


def doubts_about_kinds(
    flows: np.ndarray, found: Assignment, discounts: np.ndarray, labels: Sequence[str]
) -> Iterator[tuple[np.ndarray, str]]:
    """Each doubt as a mask of the accounts and a sentence. All accounts here have flows."""
    kind, totals = found.kind, national_totals(flows, found.kind)
    gdp, size = abs(totals[0]), gross_flows(flows)

    def named(accounts: np.ndarray) -> str:
        return listing(np.array(labels)[accounts].tolist(), 4)

    for rival in found.rivals[:, found.extra < CLEAR].T[:200]:
        if not flows[rival != kind].any():
            continue  # an account that receives nothing is a fault to repair, whatever it is
        other = national_totals(flows, rival)
        if (moved := np.abs(other - totals) > gdp * np.array([*_TOTALS.values()])).any():
            k, main = int(moved.argmax()), int(np.argmax(size * (rival != kind)))
            why = (
                f"The flows fit about as well with other roles for {named(rival != kind)}, such as "
                f"'{KINDS[rival[main]]}' for '{labels[main]}'. Then {list(_TOTALS)[k]} would be "
                f"{other[k]:,.6g}, and not {totals[k]:,.6g}."
            )
            yield rival != kind, why
            break

    # A label earns a discount for each kind that it can mean. A short code may mean something else
    # here, if other labels have supplied the kind that it suggests.
    earned, best = discounts[np.arange(len(kind)), kind], discounts.max(axis=1)
    is_supplied = np.isin(discounts.argmax(axis=1), kind[(earned == best) & (best > 0)])
    is_supplied |= np.isin(discounts.argmax(axis=1), GOODS)
    against = (earned <= 0) & (best >= DISCOUNT[2]) & (size > MATTERS * gdp)
    if against.sum() > 2 or (against & (~is_supplied | (best >= DISCOUNT[3]))).any():
        yield against, f"The labels of {named(against)} do not agree with their flows."
    for wanted, alike in ((FACTOR, [FACTOR]), (HOUSEHOLD, circuit.OWNERS)):
        called = (discounts[:, wanted] == best) & (best >= DISCOUNT[2])
        if called.sum() > (wanted == FACTOR) and not np.isin(kind[called], alike).any():
            yield called, f"The flows of {named(called)} are not those of a {KINDS[wanted]}."
    if (odd := (found.misfit > MISFIT + earned) & (size > 10 * MATTERS * gdp)).any():
        yield odd, f"The flows of {named(odd)} fit no usual role."

    # Unnamed accounts can mimic taxes and their government, as inputs and their supplier do.
    taxes, is_named = np.isin(kind, circuit.TAXES), earned == best.clip(1)
    collects = (kind == GOVERNMENT) & (is_named | flows[:, taxes & is_named].any(axis=1))
    abroad, state = kind == WORLD, kind == GOVERNMENT
    if abroad.any() and state.any() and not (collects | abroad & is_named).any():
        yield abroad | state, f"No label tells government from world in {named(abroad | state)}."
    hires = flows[kind == FACTOR].sum(axis=0) > 0.1 * size
    earns = flows[:, np.isin(kind, (FACTOR, *circuit.TAXES, circuit.REGIONAL))].any(axis=1)
    if (makers := (kind >= HOUSEHOLD) & ~is_named & hires & ~earns).any():
        yield makers, f"{named(makers)} may be a sector: it pays factors, and gets no taxes."
    mimics = taxes & ~is_named & ~flows[collects | (kind == circuit.REGIONAL)].any(axis=0)
    mimics &= flows[state].any(axis=0) & collects.any()
    if size[mimics].sum() > MATTERS * gdp:
        yield mimics, f"No label says that {named(mimics)} are taxes, or that government gets them."

    levied = np.abs(flows[:, np.isin(kind, circuit.PRODUCERS)].sum(axis=1))
    if (rent := taxes & (earned <= 0) & (levied > 0.12 * gdp)).any():
        yield rent, f"{named(rent)} is large for a tax, and may be a factor that government owns."

    paid, bought = flows[:, state].sum(axis=1), flows[np.isin(kind, GOODS)].sum(axis=0)
    is_made = np.isin(kind, (*circuit.PRODUCERS, circuit.COMMODITY, circuit.SUPPLY))
    passes_on = (np.minimum(paid, bought) > 0.99 * size) & ~is_made
    if (subsidy := passes_on & (earned <= 0) & (size > MATTERS * gdp)).any():
        why = f"What government pays to {named(subsidy)} may be its purchases, or subsidies"
        yield subsidy, f"{why} (sales_tax), which are no part of GDP."
