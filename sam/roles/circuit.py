"""The circular flow that every SAM shows, as charges for each departure from it.

Producers pay factors, factors pay institutions, and institutions buy goods. An assignment of kinds
to accounts is charged for each payment that is unusual between those kinds, and for each payment
that a kind should have and lacks. The charges began as judgements. They were then fitted, staying
near those, so that the right draft is the cheapest on the public and invented SAMs of
benchmarks/public_sams.py, which measures the effect of any change.
"""

import numpy as np

# A sector sells to its users, and an activity through commodities. Four kinds only pass a flow on.
# A bundle holds one producer's value added. A supply account stands between an activity, or the
# world, and a commodity. A basket is goods that households buy together. A regional household, as
# in GTAP, collects all income and taxes and shares them out.
KINDS = (
    *("sector", "activity", "bundle of value added", "commodity", "supply account", "margin"),
    *("basket", "factor", "tax", "tax that is paid back to households", "household"),
    *("enterprise", "government", "investment", "world", "regional household"),
)
SECTOR, ACTIVITY, BUNDLE, COMMODITY, SUPPLY, MARGIN, BASKET, FACTOR, TAX, REBATED = range(10)
HOUSEHOLD, ENTERPRISE, GOVERNMENT, INVESTMENT, WORLD, REGIONAL = range(10, 16)
PRODUCERS = (SECTOR, ACTIVITY, BUNDLE)
GOODS = (*PRODUCERS, COMMODITY, SUPPLY, MARGIN, BASKET)
TAXES = (TAX, REBATED)
OWNERS = (HOUSEHOLD, ENTERPRISE, REGIONAL)
_SAVERS = (*OWNERS, GOVERNMENT, INVESTMENT, WORLD)

# How unusual it is for the row's kind to pay the column's: 0 is usual, and 6 is unheard of.
# fmt: off
UNUSUAL = np.array([
    # sec  act  bun  com  sup  mar  bas  fac  tax  reb  hou  ent  gov  inv  wor  reg
    [ 0.4, 1.5, 1.5, 0.6, 3.0, 0.7, 6.0, 0.2, 0.0, 0.0, 2.0, 3.6, 0.2, 1.2, 0.0, 2.0],  # sec
    [ 2.3, 1.5, 0.0, 0.6, 3.0, 0.0, 6.0, 0.0, 0.1, 0.6, 2.5, 2.9, 0.5, 1.2, 0.6, 2.0],  # act
    [ 2.0, 3.0, 0.3, 1.0, 4.0, 4.0, 6.0, 0.6, 0.0, 0.0, 3.0, 3.0, 0.5, 1.0, 3.0, 3.0],  # bun
    [ 1.4, 0.0, 4.0, 0.5, 0.1, 0.0, 6.0, 6.0, 0.4, 1.6, 6.0, 6.0, 1.5, 5.1, 0.0, 3.0],  # com
    [ 2.0, 0.0, 4.0, 1.5, 0.6, 0.2, 6.0, 6.0, 0.0, 1.0, 6.0, 6.0, 0.5, 6.0, 0.3, 3.0],  # sup
    [ 0.0, 1.0, 6.0, 0.2, 2.0, 2.2, 6.0, 6.0, 1.9, 3.0, 6.0, 6.0, 3.0, 5.8, 1.5, 6.0],  # mar
    [ 0.5, 1.0, 6.0, 0.0, 4.0, 0.3, 6.0, 6.0, 0.0, 2.0, 6.0, 6.0, 0.4, 6.0, 0.6, 6.0],  # bas
    [ 6.0, 6.0, 6.0, 6.5, 6.0, 6.4, 6.0, 2.8, 0.6, 0.3, 0.0, 0.0, 1.7, 0.6, 1.0, 0.2],  # fac
    [ 4.0, 4.0, 6.0, 4.0, 6.0, 6.0, 6.0, 4.0, 2.6, 2.0, 3.6, 2.0, 0.0, 3.0, 2.1, 0.4],  # tax
    [ 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 4.0, 2.0, 2.0, 0.2, 1.6, 0.2, 2.3, 1.3, 1.0],  # reb
    [ 0.2, 0.2, 6.0, 0.0, 4.0, 1.6, 0.0, 2.4, 0.1, 1.0, 0.7, 0.5, 0.6, 0.3, 0.4, 2.0],  # hou
    [ 2.5, 3.5, 6.0, 2.5, 6.0, 4.0, 4.0, 3.0, 0.4, 1.3, 0.2, 0.0, 0.4, 0.1, 0.8, 2.0],  # ent
    [ 0.2, 1.3, 4.0, 0.0, 4.0, 1.0, 2.0, 0.9, 0.3, 0.0, 0.6, 1.1, 0.0, 0.0, 1.0, 2.0],  # gov
    [ 0.0, 1.6, 6.0, 0.1, 3.0, 1.5, 6.0, 4.0, 0.9, 3.0, 1.7, 2.0, 0.9, 0.0, 0.1, 3.0],  # inv
    [ 0.3, 0.1, 6.0, 0.2, 0.0, 1.5, 1.5, 0.6, 2.3, 1.5, 2.5, 1.2, 0.3, 0.0, 0.2, 1.0],  # wor
    [ 4.0, 4.0, 6.0, 4.0, 6.0, 6.0, 6.0, 6.0, 2.0, 3.0, 0.5, 3.0, 0.2, 0.1, 1.0, 3.0],  # reg
])
# The charges for each account of a kind; for having several; and for having none, in a small SAM
# and in addition in a large one, since only textbooks do without a government or investment.
EACH, SEVERAL, NONE, NONE_IF_LARGE = np.array([
    [-0.2, 0.3, 0.6,-0.3, 0.0,-0.4,-0.3, 0.4,-0.1, 0.5,-0.5, 0.2, 0.5,-0.4, 1.0, 0.2],
    [ 0.0, 0.3, 0.0, 0.2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.9, 1.0, 1.1, 1.0, 3.0],
    [-1.2,-0.3,-1.7,-0.1,-2.8, 0.0,-3.0,  20, 0.8, 0.0,  20,-0.2, 1.3, 2.0, 0.9,-0.7],
    [ 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.4, 0.0, 0.0, 0.0, 0.7, 2.1, 0.8, 0.0],
])
# The charges for the traits that an account has whatever the others' kinds are.
TRAITS = np.array([
    [ 0.3, 0.4, 3.0,-0.2, 0.0, 0.2, 0.0, 0.0,-0.3,-0.3, 0.0, 0.5,-0.5,-0.3, 0.0, 0.0],  # payers
    [-0.3, 0.0, 0.2, 0.1,-0.2, 0.4,-0.3, 0.6, 0.7, 0.1,-0.2,-0.3, 0.1,-0.4, 0.3, 0.0],  # 1 payer
    [ 0.6, 0.3, 0.0,-0.1,-0.4, 0.7, 0.0,-0.5,-0.8, 0.2, 1.1, 0.9,-0.3, 0.1, 0.5, 0.0],  # 1 payee
    [-0.6, 0.2, 2.0,-0.7, 2.0, 0.4, 0.0, 0.0,-0.2, 0.2, 0.5,-0.9, 0.7, 0.3,-0.1, 0.0],  # gathers
    [ 1.5,-0.3,-0.4,-0.1, 0.0, 1.1,-0.4, 0.3, 0.5, 0.2, 0.1,-0.4,-0.1, 0.3,-0.7, 0.0],  # scatters
    [-0.7,-0.2, 0.0,-0.1,-0.4,-0.2, 0.0, 0.4, 0.7, 0.0, 0.5, 0.3, 0.2, 0.6, 1.3, 0.1],  # owns
    [ 0.6,-1.0, 0.0, 0.5, 0.0, 0.5, 0.0, 0.0,-0.2, 0.3, 0.3,-0.2,-0.8, 0.1,-0.1, 0.0],  # mutual
    [ 0.0, 0.1, 0.1, 1.3,-0.4,-0.9,-1.0,-0.5, 1.4, 0.6, 0.2, 0.0, 0.2, 0.4,-1.0, 0.2],  # large
    [ 0.0, 0.0, 0.0,-0.2, 0.0, 0.0, 0.0, 1.0, 0.2, 0.0, 0.0, 0.0,-0.2,-0.1, 0.3, 0.0],  # negative
    [-1.2, 0.0, 1.0, 0.7, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0,-0.7, 0.0,-0.5, 0.9, 0.6, 0.0],  # itself
    [ 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0, 1.4, 0.0,-0.4, 0.0, 0.2, 0.0, 0.0, 0.0, 0.0],  # one rate
])
# fmt: on
# Some kinds, the kinds that they deal with, the least share that they have with those, and the
# charge for having none.
PAYS = [
    (PRODUCERS, (FACTOR, BUNDLE), 0.1, 1.8),
    (PRODUCERS, (*GOODS, FACTOR, WORLD, *TAXES), 0.7, 3.0),
    (PRODUCERS, (*GOODS, FACTOR, WORLD), 0.7, 2.4),
    ((SECTOR, ACTIVITY), (SECTOR, COMMODITY, BUNDLE), 0.05, 1.2),
    ((BUNDLE,), (FACTOR, BUNDLE), 0.6, 3.0),
    ((COMMODITY,), (SECTOR, ACTIVITY, SUPPLY, WORLD), 0.03, 1.5),
    ((COMMODITY,), (SECTOR, ACTIVITY, SUPPLY, WORLD, MARGIN), 0.3, 0.7),
    ((SUPPLY,), (ACTIVITY, SUPPLY, WORLD), 0.7, 4.0),
    ((MARGIN,), GOODS, 0.9, 3.0),
    ((BASKET,), GOODS, 0.5, 3.0),
    ((FACTOR,), (*OWNERS, FACTOR), 0.3, 1.0),
    ((FACTOR,), (*OWNERS, FACTOR, GOVERNMENT), 0.3, 1.1),
    ((TAX,), (GOVERNMENT, TAX, REGIONAL), 0.9, 4.0),
    ((REBATED,), (HOUSEHOLD,), 0.1, 1.0),
    ((HOUSEHOLD,), GOODS, 0.2, 3.1),
    ((HOUSEHOLD,), (*GOODS, FACTOR, *TAXES, GOVERNMENT, INVESTMENT, WORLD), 0.8, 4.0),
    ((GOVERNMENT,), (*GOODS, GOVERNMENT), 0.1, 1.1),
    ((INVESTMENT,), (*GOODS, INVESTMENT), 0.5, 1.9),
    ((WORLD,), (*GOODS, INVESTMENT, WORLD), 0.4, 2.0),
    ((WORLD,), (*GOODS, *TAXES, *_SAVERS), 0.8, 3.9),
    ((REGIONAL,), (HOUSEHOLD,), 0.3, 3.0),
    ((REGIONAL,), (GOVERNMENT,), 0.03, 2.0),
]
RECEIVES = [
    ((ACTIVITY,), (COMMODITY, SUPPLY, WORLD), 0.5, 0.6),
    ((BUNDLE,), PRODUCERS, 0.99, 4.0),
    ((SUPPLY,), (COMMODITY, SUPPLY), 0.3, 3.0),
    ((BASKET,), (HOUSEHOLD,), 0.9, 6.0),
    ((FACTOR,), (*PRODUCERS, FACTOR), 0.6, 2.2),
    ((REBATED,), (FACTOR,), 0.1, 0.9),
    ((HOUSEHOLD,), (FACTOR, REGIONAL), 0.05, 0.6),
    ((ENTERPRISE,), (FACTOR, ENTERPRISE, HOUSEHOLD), 0.1, 1.2),
    ((GOVERNMENT,), (*TAXES, *GOODS, HOUSEHOLD, GOVERNMENT, REGIONAL), 0.4, 1.9),
    ((GOVERNMENT,), (*TAXES, *OWNERS, GOVERNMENT), 0.1, 0.3),
    ((GOVERNMENT,), (*TAXES, *_SAVERS), 0.02, 1.5),
    ((INVESTMENT,), _SAVERS, 0.3, 2.0),
    ((INVESTMENT,), (*OWNERS, INVESTMENT), 0.05, 2.3),
    ((REGIONAL,), (FACTOR,), 0.5, 3.0),
    ((REGIONAL,), (TAX,), 0.01, 1.1),
]
# For a world that neither lends, borrows nor makes transfers, in a SAM that has saving.
ISOLATED = 0.8
LEAST_CARRIED = 0.04  # the share of all payments that factors receive, and that households do


def traits(flows: np.ndarray, pays: np.ndarray, receives: np.ndarray) -> np.ndarray:
    """How far each account has each of the `TRAITS`, from 0 to 1.

    `pays` and `receives` have a row for each account: its shares of its payments and its receipts.
    """
    payers, payees = (receives > 0).sum(axis=1), (pays > 0).sum(axis=1)
    size, is_detailed = np.abs(flows).sum(axis=1), len(flows) > 12
    columns = (
        1 - receives.max(axis=1),  # it has several payers
        (receives.max(axis=1) > 0.99) * is_detailed,
        (pays.max(axis=1) > 0.9) * is_detailed,
        payers > 3,
        payers < payees / 2,
        (pays * (receives.T > 0.9)).sum(axis=1),  # it pays accounts that nobody else pays
        (receives * (pays > 0)).sum(axis=1),  # it pays those who pay it
        np.sqrt(size / size.max()),
        np.sqrt((receives * (flows < 0)).sum(axis=1)),
        flows.diagonal() != 0,
        tax_bases(flows) >= 0,
    )
    return np.column_stack(columns)


def tax_bases(flows: np.ndarray) -> np.ndarray:
    """For each account, the one whose receipts it follows at a single rate, as a payroll tax does.

    Both are paid by the same three or more accounts, and the base also pays the account, as workers
    pay their own contributions. It is -1 where there is no such account.
    """
    bases = np.full(len(flows), -1)
    for account, row in enumerate(flows):
        payers = np.flatnonzero(row)
        for base in payers[row[payers] > 0.1 * np.abs(row).sum()] if len(payers) > 3 else ():
            others = payers[payers != base]
            if base != account and flows[base, others].all():
                rates = row[others] / flows[base, others]
                if 0 < rates.min() <= rates.max() < min(2 * rates.min(), 0.6):
                    bases[account] = base
    return bases
