"""A draft of the accounts table: broad kinds from the flows, and then the role within each kind.

A label alone never decides a kind, since `water` may be a utility and `Capital` the savings
account. Labels do decide what flows cannot show, such as land from capital.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sam.files.grid import listing
from sam.matrix import SAM
from sam.roles import circuit
from sam.roles.drafting import Drafting
from sam.roles.imports import home_goods
from sam.roles.names import (
    CAPITAL_ACCOUNTS,
    FACTORS,
    ROLES,
    TAXES,
    last_word,
    shared_start,
    spread_roles,
)
from sam.roles.taxes import USUAL_PAYERS, name_taxes, taxed_factor
from sam.vocabulary import suggested_roles

_UNNAMED = "a factor; its label does not say whether labour, capital, land or water"


@dataclass(frozen=True)
class Draft:
    """Drafted roles.

    Attributes:
        table: What `draft_roles` returns.
        doubts: Why the draft as a whole may be wrong, a sentence each. Run nothing on it if so.
        guesses: The factors whose kind was guessed.
        charge: How badly the flows and labels fit it, to compare with another reading of one SAM.
    """

    table: pd.DataFrame
    doubts: tuple[str, ...]
    guesses: tuple[str, ...]
    charge: float


def draft_roles(
    sam: SAM, fixed: Mapping[str, str] | None = None, names: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Draft the accounts table from who pays whom, and from labels where flows cannot tell.

    Args:
        sam: A SAM whose rows receive. It need not balance.
        fixed: Roles that are known, by account or by a pattern with * and ?. The rest are drafted
            around them.
        names: Descriptions by account, as `read_names` gives. They count as labels.

    Returns:
        A row for each account, with `account` and `role`; `region` and `trade`, which are blank
        because a SAM does not show them; `check`, the reason for any doubt; `confidence`; `name`;
        `factor`, for a tax on one factor; and `home_good`, for an account of imports. Confidence is
        `given`; `high` where label and flows agree and no other draft fits as well; `medium` where
        the flows alone decide; or `low`.

    Raises:
        InputError: `fixed` has an unknown role, or an entry that names no account.

    Example:
        >>> draft_roles(read_sam("sam.csv"), {"LN-*": "land"}).query("confidence == 'low'")
    """
    return drafted(sam, fixed, names).table


def drafted(
    sam: SAM, fixed: Mapping[str, str] | None = None, names: Mapping[str, str] | None = None
) -> Draft:
    """`draft_roles`, with the doubts about the draft as a whole."""
    draft = _Draft(sam, spread_roles(fixed or {}, sam.accounts), names or {})
    draft.producers_and_goods()
    draft.factors()
    draft.institutions()
    name_taxes(draft)
    draft.empty_accounts()
    twins = home_goods(sam, draft.role.tolist())
    table = pd.DataFrame(
        {
            "account": sam.accounts,
            "role": draft.role.astype(str),
            "region": "",
            "trade": "",
            "check": draft.doubt.astype(str),
            "confidence": draft.confidence(),
            "name": [_without_group((names or {}).get(account, "")) for account in sam.accounts],
            "factor": [taxed_factor(draft, k) for k in range(len(sam.accounts))],
            "home_good": [twins.get(account, "") for account in sam.accounts],
        }
    )
    return Draft(table, tuple(draft.doubts), draft.named(draft.guessed), draft.charge)


class _Draft(Drafting):
    """The role within each kind."""

    def producers_and_goods(self) -> None:
        makers, world = self.of_kind(*circuit.PRODUCERS), self.of_kind(circuit.WORLD)
        goods, supply = self.of_kind(circuit.COMMODITY), self.of_kind(circuit.SUPPLY)
        bundles = self.of_kind(circuit.MARGIN, circuit.BASKET)
        through_goods = (self.paid_by(goods | supply) > 0) & self.of_kind(circuit.ACTIVITY).any()
        self.give(self.of_kind(circuit.SECTOR) & ~through_goods, "sector")
        if not (self.paid_to(makers)[goods | supply] > 0).any():  # nothing is sold through goods
            self.give(self.of_kind(circuit.ACTIVITY), "sector")
        self.give(makers | supply & (self.paid_to(world) == 0), "activity")
        self.give((goods | supply) & self.hinted("margin") & (self.paid_to(makers) == 0), "margin")
        abroad = goods & (self.paid_by(world) > 1 - 1e-9) & (self.paid_to(world) == 0)
        abroad &= self.paid_to(makers) > 0
        # One good that happens to be wholly exported is an ordinary commodity.
        sales = self.size[:, world].sum(axis=1)
        is_layout = sales[abroad].sum() > 0.9 * sales[goods | makers].sum() and abroad.sum() > 1
        self.give(abroad & (is_layout | self.hinted("export")), "export")
        supplied = (self.paid_to(makers | supply | world) > 0) | ~self.size.any(axis=0)
        self.give(supply | goods & supplied, "commodity")
        if not self.having("activity").any():
            # Among sectors, a margin is paid by most of them. What few pay adds no value.
            is_rare = (self.size[:, makers] > 0).sum(axis=1) <= makers.sum() / 2
            lone = (goods | bundles) & is_rare & (self.paid_by(makers) > 0) & ~self.hinted("margin")
            self.give(lone, "sector", "taken for a sector, though it pays no factor")
        self.give(goods | bundles, "margin")
        levies = (
            self.having("sector") & (self.paid_by(makers) > 0.99) & ((self.size > 0).sum(1) > 2)
        )
        levies &= self.paid_to(self.of_kind(circuit.FACTOR, circuit.BUNDLE) | world) == 0
        why = "adds no value, and only producers pay it: it may be a government that taxes them."
        self.suspect(levies, f"{listing(self.named(levies))} {why}")

    def factors(self) -> None:
        factors = self.of_kind(circuit.FACTOR)
        only_regional = factors & (self.paid_to(self.of_kind(circuit.REGIONAL)) > 1 - 1e-9)
        if not only_regional[self.largest(factors)].all():
            doubt = "taken for a tax: unlike the main factor, it pays the regional household alone"
            taxes = only_regional & ~self.hinted(*FACTORS, "factor") & ~self.given
            self.kind[taxes], self.doubt[taxes] = circuit.TAX, doubt
            factors &= ~taxes
        for role in ("land", "capital", "water", "labour"):
            self.give(factors & self.hinted(role), role)
        labelled = self.having(*FACTORS)
        self.guessed = factors & ~labelled
        if self.guessed.sum() > 1 and not (self.having("labour", "capital") & self.used).any():
            self.doubt[self.guessed] = _UNNAMED
            names = listing(self.named(self.guessed))
            self.suspect(
                self.guessed, f"Nothing says which of {names} are labour, capital or land."
            )
        for k in np.flatnonzero(factors & ~labelled):
            namesake = self._namesake(k, factors & labelled, 1)
            if namesake is not None and (factors & self.having(self.role[namesake])).sum() > 1:
                self.role[k] = self.role[namesake]
                self.doubt[k] = f"a factor whose label begins like '{self.labels[namesake]}'"
        # Without a government, a tax goes straight to households, just as a factor's income does.
        third = factors & self.having("") & ~self.of_kind(circuit.GOVERNMENT).any()
        if self.having("labour").any() and self.having("capital").any():
            self.suspect(
                third, f"Nothing says whether {listing(self.named(third))} is land or a tax."
            )
        self._unlabelled_factors(factors)

    def _unlabelled_factors(self, factors: np.ndarray) -> None:
        """Wages go to households, while profits also go to firms, government and saving."""
        doubt = _UNNAMED
        owners = self.of_kind(circuit.ENTERPRISE, circuit.INVESTMENT)
        profits = self.paid_to(owners) + 0.2 * self.paid_to(self.of_kind(circuit.GOVERNMENT))
        unknown = factors & self.having("")
        if self.having("labour").any() or (unknown & (profits <= 0.1)).any():
            self.give(unknown & (profits > 0.1), "capital", doubt)
        for role in ("labour", "capital"):
            if not self.having(role).any():
                self.give(self.largest(factors & self.having("")), role, doubt)
        # Every activity employs labour, but only some have livestock, land or water.
        makers = self.of_kind(*circuit.PRODUCERS)
        users = np.count_nonzero(self.size[:, makers], axis=1)
        self.give(factors & (users > 0.6 * makers.sum()), "labour", doubt)
        self.give(factors, "capital", doubt)

    def institutions(self) -> None:
        for role in ("household", "enterprise", "government", "world"):
            self.give(self.of_kind(circuit.KINDS.index(role)), role)
        self.give(self.of_kind(circuit.REGIONAL), "enterprise")
        taxes = self.of_kind(*circuit.TAXES)
        collects = taxes & (self.paid_by(taxes) > 0) & ~self.hinted(*TAXES)
        self.give(collects, "government", "taken for a government, since a tax account pays it")
        saving = self.of_kind(circuit.INVESTMENT)
        purchases = self.flows[self.of_kind(*circuit.GOODS)]
        net, gross = purchases.sum(axis=0), np.abs(purchases).sum(axis=0)
        main = saving & (net == net[saving].max(initial=-np.inf))
        self.give(saving & self.hinted("stocks") & ~main, "stocks")
        unsteady = (net < 0.9 * gross) & (self.paid_by(saving) > 0.99)
        doubt = "taken for changes in stocks: some of its purchases are negative"
        self.give(saving & ~main & (unsteady | (net < 0)), "stocks", doubt)
        self.give(saving, "investment")
        for role in ("government", "investment"):
            if self.having(role).sum() > 1:
                unnamed = self.having(role) & ~self.hinted(role) & ~self.given & (self.doubt == "")
                self.doubt[unnamed] = f"one of several {role} accounts"

    def empty_accounts(self) -> None:
        """An account with no flows takes the role that its label names, or its namesakes have."""
        last = [last_word(label) for label in self.labels]
        earning = {last[k] for k in np.flatnonzero(self.having(*FACTORS) & self.used)}
        for k in np.flatnonzero(self.having("")):
            named = [role for role in self.hints[k] if role in ROLES]
            namesake = self._namesake(k, self.used, 1)
            if last[k] in earning:
                self.role[k] = "factor_tax"
            elif namesake is not None and (not named or self.having(self.role[namesake]).sum() > 4):
                alike = self._namesake(k, self.used, 2) is not None
                self.role[k] = self.role[namesake] if alike or not named else named[0]
            else:
                self.role[k] = (*named, "enterprise")[0]
            self.doubt[k] = "has no flows, so its label alone decided"

    def _namesake(self, account: np.integer, among: np.ndarray, least: int) -> int | None:
        """The account whose label begins most like this one's, if all such have the same role."""
        others = np.flatnonzero(among)
        label = self.labels[account]
        shared = np.array([shared_start(label, self.labels[k]) for k in others])
        if not others.size or shared.max() < least:
            return None
        nearest = others[shared == shared.max()]
        return int(nearest[0]) if len(set(self.role[nearest])) == 1 else None

    def confidence(self) -> list[str]:
        is_sure = [
            not self.doubts and self.fits[k] and self._is_named(k) for k in range(len(self.role))
        ]
        levels = np.where(self.doubt != "", "low", np.where(is_sure, "high", "medium"))
        return np.where(self.given, "given", levels).tolist()

    def _is_named(self, account: int) -> bool:
        """Whether a label names the role by more than a letter or two, and no role like it."""
        role, hints = self.role[account], self.hints[account]
        alike: tuple[str, ...] = next(
            (each for each in (FACTORS, CAPITAL_ACCOUNTS) if role in each), ()
        )
        if role in TAXES:
            payers = self.role[self.size[account] > 0]
            alike = tuple(tax for tax, usual in USUAL_PAYERS.items() if {*payers} <= {*usual})
        named = [hint for hint in hints if hints[hint] > 1 and hint in (alike or (role,))]
        return named == [role] and (role not in TAXES or role in alike)


def _without_group(description: str) -> str:
    """IFPRI's "Activities - Maize" says no more than "Maize" does beside its role."""
    group, dash, rest = description.partition(" - ")
    is_group = suggested_roles(group) in (("activity",), ("commodity",), ("factor",))
    return rest if dash and is_group and " " not in group else description
