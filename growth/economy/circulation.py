"""Equation 15 solved for every account's income, at one date of a path."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, Mask, gather, segment_sum
from growth.economy import incomes
from growth.economy.equilibrium import Equilibrium
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.prices import Prices

_MOST_ROUNDS = 8


def circulated(
    model: Model, core: Equilibrium, withheld: Mask | None = None
) -> tuple[Float[Array, " earner"], Float[Array, " transfer"]]:
    """Incomes and transfers, without the remainders that the transfers `withheld` pass on.

    What a government has left must be among those, or go to a capital account.
    """
    layout, prices, exogenous = model.layout, core.prices, core.exogenous
    onward = responding(layout)
    if withheld is not None:
        kept = model.incomes._replace(of_remainder=model.incomes.of_remainder * ~withheld)
        model, onward = replace(model, incomes=kept), onward & ~withheld
    fixed = incomes.foreign_transfers(model, prices, exogenous.foreign_saving)
    fixed = incomes.with_owned_rents(model, exogenous, prices, core.flows, core.earnings, fixed)

    def transfers(income: Array) -> Float[Array, " transfer"]:
        return incomes.outlays(model, prices, income, core.flows.spending, fixed).transfers

    # Incomes are linear in one another, so they follow from what does not depend on them.
    earned, none = core.earnings + core.remitted, jnp.zeros(layout.earners)
    given = incomes.receipts(model, earned, core.revenue, transfers(none))[: layout.earners]
    income = circulate(given, *_responses(model, prices, onward))
    return income, transfers(income)


def _responses(model: Model, prices: Prices, onward: Mask) -> tuple[Index, Index, Array]:
    """Each payer and payee, with the share of the first's extra income that reaches the second."""
    layout = model.layout
    levies, taxed = np.flatnonzero(layout.levy_base == "income"), layout.levies[-1]
    payer, payee = [layout.payer[onward], taxed], [layout.payee[onward], layout.levy_agent[levies]]
    share = [incomes.passed_on(model, prices, onward), gather(prices.levy, levies)]
    # A household is not taxed on a refund, and passes on none of one that is for its purchases.
    for account in np.flatnonzero(layout.refund_to >= 0):
        household = layout.refund_to[account]
        own, gifts = levies[taxed == household], np.flatnonzero(layout.payer == household)
        more = prices.tax["income"][household] - float(layout.refunds_purchases[account])
        payer.append(np.full(len(own) + len(gifts), account))
        payee += [layout.levy_agent[own], layout.payee[gifts]]
        share += [
            -gather(prices.levy, own),
            more * gather(incomes.share_of_disposable(model, prices), gifts),
        ]
    return np.concatenate(payer), np.concatenate(payee), jnp.concatenate(share)


def responding(layout: Layout) -> Mask:
    """The transfers that move with their payer's income. A government's are fixed in real terms."""
    return (layout.payer < layout.earners) & ~layout.is_government[layout.payer]


def circulate(given: Array, payer: Index, payee: Index, share: Array) -> Float[Array, " earner"]:
    """Incomes that are `given`, plus the share of each payer's income that goes to its payee."""
    count = len(given)
    kept = np.flatnonzero(payee < count)
    payer, payee, share = payer[kept], payee[kept], gather(share, kept)
    # Money seldom comes back to an account, and a few rounds are then far cheaper than a solve.
    reached, rounds = np.arange(count), 0
    while len(reached := np.unique(payee[np.isin(payer, reached)])):
        if (rounds := rounds + 1) > _MOST_ROUNDS:
            passed = jnp.zeros((count, count)).at[payee, payer].add(share)
            return jnp.linalg.solve(jnp.eye(count) - passed, given)
    income = given
    for _ in range(rounds):
        income = given + segment_sum(share * gather(income, payer), payee, count)
    return income
