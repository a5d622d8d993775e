"""A draft of the accounts table: broad kinds from the flows, and then the role within each kind.

Flows come first, since labels mislead: `water` may be a utility and `Capital` the savings account.
Labels decide what flows cannot show, such as land from capital.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sam.files.grid import fold
from sam.matrix import SAM
from sam.roles import kinds
from sam.roles.imports import home_goods
from sam.roles.kinds import KINDS, Assignment, assign_kinds
from sam.roles.names import (
    ACTIVITIES,
    CAPITAL_ACCOUNTS,
    FACTORS,
    INSTITUTIONS,
    ROLES,
    TAXES,
    shared_start,
    spread_roles,
)
from sam.vocabulary import is_subsidy, suggested_roles

_KIND_OF = {
    **{role: KINDS.index(role) for role in ROLES if role in KINDS},
    **dict.fromkeys(ACTIVITIES, kinds.PRODUCER),
    **dict.fromkeys((*FACTORS, "factor"), kinds.FACTOR),
    **dict.fromkeys(TAXES, kinds.TAX),
    "export": kinds.COMMODITY,
    "stocks": kinds.INVESTMENT,
    "regional": kinds.REGIONAL,
}
_FIXED = 1000.0  # a discount that no pattern of flows outweighs
_CLOSE, _CLEAR = 0.3, 1.0  # leads over the next best kind
_MISFIT = 2.5
# By the payers' roles: what a tax on them can be, the most usual first.
_TAXES_ON = {
    ("sector",): ("output_tax", "sales_tax", "tariff", "export_tax", "factor_tax"),
    ("activity", "margin"): ("output_tax", "factor_tax", "sales_tax", "tariff", "export_tax"),
    ("commodity",): ("sales_tax", "tariff", "export_tax", "output_tax"),
    ("export",): ("export_tax", "sales_tax"),
    INSTITUTIONS: ("income_tax", "sales_tax", "tariff", "factor_tax"),
    FACTORS: ("factor_tax", "income_tax"),
    CAPITAL_ACCOUNTS: ("sales_tax", "tariff"),
}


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
        because a SAM does not show them; `check`, the reason for any doubt; `confidence`, which is
        given, high, medium or low; `name`; and `home_good`, for an account of imports.

    Raises:
        InputError: `fixed` has an unknown role, or an entry that names no account.

    Example:
        >>> draft_roles(read_sam("sam.csv"), {"LN-*": "land"}).query("confidence == 'low'")
    """
    draft = _Draft(sam, spread_roles(fixed or {}, sam.accounts), names or {})
    draft.producers_and_goods()
    draft.factors()
    draft.institutions()
    draft.taxes()
    draft.empty_accounts()
    twins = home_goods(sam, draft.role.tolist())
    return pd.DataFrame(
        {
            "account": sam.accounts,
            "role": draft.role.astype(str),
            "region": "",
            "trade": "",
            "check": draft.doubt.astype(str),
            "confidence": draft.confidence(),
            "name": [_without_group((names or {}).get(account, "")) for account in sam.accounts],
            "home_good": [twins.get(account, "") for account in sam.accounts],
        }
    )


def fits_better_transposed(sam: SAM) -> bool:
    """Whether the flows and labels look more like a SAM's with its rows as the payers."""
    turned = SAM(sam.accounts, sam.flows.T)
    return _Draft(turned, {}, {}).found.charge < _Draft(sam, {}, {}).found.charge - 2


class _Draft:
    """Sets of accounts are boolean masks."""

    def __init__(self, sam: SAM, fixed: Mapping[str, str], names: Mapping[str, str]) -> None:
        self.labels = sam.accounts
        self.hints = [
            (*suggested_roles(names.get(label, "")), *suggested_roles(label))
            for label in sam.accounts
        ]
        self.role = np.array([fixed.get(label, "") for label in sam.accounts], dtype=object)
        self.given = self.role != ""
        self.doubt = np.full(len(self.role), "", dtype=object)
        self.flows = _with_subsidies_as_taxes(sam, names)
        self.size = np.abs(self.flows)
        np.fill_diagonal(self.size, 0)
        self.used = self.size.any(axis=0) | self.size.any(axis=1)
        self.found = self._assign()
        self.kind, self.lead = np.full(len(self.role), -1), np.zeros(len(self.role))
        self.kind[self.used], self.lead[self.used] = self.found.kind, self.found.lead
        for k, rival, misfit in zip(
            np.flatnonzero(self.used), self.found.rival, self.found.misfit, strict=True
        ):
            if misfit > _MISFIT:
                self.doubt[k] = "its flows fit no usual role well"
            elif self.lead[k] < _CLOSE:
                self.doubt[k] = f"its flows would also fit the kind '{KINDS[rival]}'"
        self.doubt[self.given] = ""

    def _assign(self) -> Assignment:
        discounts = np.zeros((len(self.role), len(KINDS)))
        for k, hints in enumerate(self.hints):
            discounts[k, [_KIND_OF[hint] for hint in hints if hint in _KIND_OF]] = (
                kinds.LABEL_DISCOUNT
            )
            # "Tax on capital" and "Household income tax" are taxes, whatever else they mention.
            if set(hints) & set(TAXES):
                discounts[k] = np.eye(len(KINDS))[kinds.TAX] * 1.5 * kinds.LABEL_DISCOUNT
            if self.role[k]:
                discounts[k] = np.eye(len(KINDS))[_KIND_OF[self.role[k]]] * _FIXED
            if self.role[k] == "enterprise":
                discounts[k, kinds.REGIONAL] = _FIXED
            if self.role[k] == "margin":
                discounts[k, kinds.CATEGORY] = _FIXED
        if not self.used.any():
            return Assignment(*np.zeros((4, 0), dtype=int), 0.0, False)  # type: ignore[call-arg]
        return assign_kinds(self.flows[np.ix_(self.used, self.used)], discounts[self.used])

    def hinted(self, *roles: str) -> np.ndarray:
        return np.array([any(role in hints for role in roles) for hints in self.hints])

    def having(self, *roles: str) -> np.ndarray:
        return np.isin(self.role, roles)

    def paid_to(self, others: np.ndarray) -> np.ndarray:
        """The share of each account's payments that goes to `others`."""
        return self.size[others].sum(axis=0) / np.maximum(self.size.sum(axis=0), 1e-300)

    def paid_by(self, others: np.ndarray) -> np.ndarray:
        return self.size[:, others].sum(axis=1) / np.maximum(self.size.sum(axis=1), 1e-300)

    def give(self, accounts: np.ndarray, role: str, doubt: str = "") -> None:
        """Give a role to those of `accounts` that have none yet."""
        chosen = accounts & self.having("")
        self.role[chosen] = role
        self.doubt[chosen & (self.doubt == "")] = doubt

    def largest(self, accounts: np.ndarray) -> np.ndarray:
        totals = np.where(accounts, self.size.sum(axis=1), -1)
        return accounts & (np.arange(len(totals)) == totals.argmax())

    def producers_and_goods(self) -> None:
        makers, goods = self.kind == kinds.PRODUCER, self.kind == kinds.COMMODITY
        world = self.kind == kinds.WORLD
        if self.found.two_sided:
            direct = (self.paid_by(goods) == 0) & (self.paid_by(makers) > 0)
            self.give(makers & ~direct, "activity")
        self.give(makers, "sector")
        abroad = goods & (self.paid_by(world) > 1 - 1e-9) & (self.paid_to(world) == 0)
        abroad &= self.paid_to(makers) > 0
        # One good that happens to be wholly exported is an ordinary commodity.
        sales = self.size[:, world].sum(axis=1)
        is_layout = sales[abroad].sum() > 0.9 * sales[goods | makers].sum() and abroad.sum() > 1
        self.give(abroad & (is_layout | self.hinted("export")), "export")
        self.give(
            goods & ((self.paid_to(makers | world) > 0) | ~self.size.any(axis=0)), "commodity"
        )
        self.give(goods | np.isin(self.kind, (kinds.MARGIN, kinds.CATEGORY)), "margin")

    def factors(self) -> None:
        factors = self.kind == kinds.FACTOR
        regional = self.kind == kinds.REGIONAL
        only_regional = factors & (self.paid_to(regional) > 1 - 1e-9)
        if not only_regional[self.largest(factors)].all():
            doubt = "taken for a tax: unlike the main factor, it pays the regional household alone"
            taxes = only_regional & ~self.hinted(*FACTORS, "factor") & ~self.given
            self.kind[taxes], self.doubt[taxes] = kinds.TAX, doubt
            factors &= ~taxes
        for role in ("land", "capital", "water", "labour"):
            self.give(factors & self.hinted(role), role)
        labelled = self.having(*FACTORS)
        for k in np.flatnonzero(factors & ~labelled):
            namesake = self._namesake(k, factors & labelled, 1)
            if namesake is not None and (factors & self.having(self.role[namesake])).sum() > 1:
                self.role[k] = self.role[namesake]
                self.doubt[k] = f"a factor whose label begins like '{self.labels[namesake]}'"
        self._unlabelled_factors(factors)

    def _unlabelled_factors(self, factors: np.ndarray) -> None:
        """Wages go to households, while profits also go to firms, government and saving."""
        doubt = "a factor; its label does not say whether labour, capital, land or water"
        owners = np.isin(self.kind, (kinds.ENTERPRISE, kinds.INVESTMENT))
        profits = self.paid_to(owners) + 0.2 * self.paid_to(self.kind == kinds.GOVERNMENT)
        unknown = factors & self.having("")
        if self.having("labour").any() or (unknown & (profits <= 0.1)).any():
            self.give(unknown & (profits > 0.1), "capital", doubt)
        for role in ("labour", "capital"):
            if not self.having(role).any():
                self.give(self.largest(factors & self.having("")), role, doubt)
        # Every activity employs labour, but only some have livestock, land or water.
        users = (self.size[:, self.kind == kinds.PRODUCER] > 0).mean(axis=1)
        self.give(factors & (users > 0.6), "labour", doubt)
        self.give(factors, "capital", doubt)

    def institutions(self) -> None:
        for role in ("household", "enterprise", "government", "world"):
            self.give(self.kind == KINDS.index(role), role)
        self.give(self.kind == kinds.REGIONAL, "enterprise")
        saving = self.kind == kinds.INVESTMENT
        purchases = self.flows[np.isin(self.kind, (kinds.PRODUCER, kinds.COMMODITY, kinds.MARGIN))]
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

    def taxes(self) -> None:
        """Who pays a tax limits what it can be, and its label chooses among those."""
        shares = np.array([self.paid_by(self.having(*payers)) for payers in _TAXES_ON])
        on_income = self.paid_by(self.having("household", "enterprise", *FACTORS))
        on_goods = self.paid_by(self.having(*ACTIVITIES, "commodity", "export", "margin"))
        factor_names = {_last_word(self.labels[k]) for k in np.flatnonzero(self.hinted(*FACTORS))}
        for k in np.flatnonzero((self.kind == kinds.TAX) & self.having("")):
            payers, possible = list(_TAXES_ON.items())[int(shares[:, k].argmax())]
            named = [role for role in self.hints[k] if role in possible]
            # PEP and GTAP give the tax on a factor the factor's own name.
            if set(self.hints[k]) & set(FACTORS) and _last_word(self.labels[k]) in factor_names:
                named += ["factor_tax"] * ("factor_tax" in possible)
            paying = self.size[k] > 0
            # Product taxes that each buyer pays, as in an input-output table, have one base.
            on_purchases = (paying & self.having(*CAPITAL_ACCOUNTS)).any() or (
                {"sales_tax", "tariff"} & set(named)
                and not (paying & self.having("enterprise")).any()
            )
            doubt = ""
            if on_purchases and on_income[k]:
                role = "tariff" if named[:1] == ["tariff"] else "sales_tax"
            elif on_income[k] and on_goods[k] and named[:1] != ["factor_tax"]:
                role = "tax"
            elif named:
                role = named[0]
            elif self._falls_on_imports(k):
                role, doubt = "tariff", "taken for a tariff: only imported goods pay it"
            else:
                role = possible[0]
                if role != "income_tax":
                    doubt = f"a tax paid by {payers[0]} accounts; its label does not say which kind"
            self.role[k], self.doubt[k] = role, self.doubt[k] or doubt

    def _falls_on_imports(self, tax: np.integer) -> bool:
        """Whether a tax's payers all import, and it follows their imports more than their sales."""
        goods = self.having("sector", "commodity")
        paid, imports = self.flows[tax], self.flows[self.having("world")].sum(axis=0)
        payers = paid != 0
        if not (goods & (imports > 0) & (paid > 0))[payers].all():
            return False
        if not self.size[self.having(*ACTIVITIES)][:, payers].any():
            return True
        spreads = (
            np.log(paid[payers] / base[payers]).std() for base in (imports, self.size.sum(0))
        )
        on_imports, on_sales = spreads
        spares_home_goods = (goods & (imports == 0)).any() and payers.sum() > 4
        return bool(
            payers.sum() > 2 and on_imports < on_sales * (1.2 if spares_home_goods else 0.7)
        )

    def empty_accounts(self) -> None:
        """An account with no flows takes the role that its label names, or its namesakes have."""
        last = [_last_word(label) for label in self.labels]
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
        # A whole draft can be wrong while each role leads clearly, given the others.
        is_named = any(role in hints for role, hints in zip(self.role, self.hints, strict=True))
        levels = np.where(is_named & (self.lead >= _CLEAR), "high", "medium")
        return np.where(self.given, "given", np.where(self.doubt != "", "low", levels)).tolist()


def _with_subsidies_as_taxes(sam: SAM, names: Mapping[str, str]) -> np.ndarray:
    """A subsidy that government pays in and producers draw out is a negative tax, turned round."""
    flows = sam.flows.copy()
    for k, label in enumerate(sam.accounts):
        pays_out = (flows[k] >= 0).all() and (flows[k] != 0).sum() <= (flows[:, k] != 0).sum()
        if pays_out and is_subsidy(f"{label} {names.get(label, '')}"):
            flows[k], flows[:, k] = -flows[:, k], -flows[k]
    return flows


def _without_group(description: str) -> str:
    """IFPRI's "Activities - Maize" says no more than "Maize" does beside its role."""
    group, dash, rest = description.partition(" - ")
    is_group = suggested_roles(group) in (("activity",), ("commodity",), ("factor",))
    return rest if dash and is_group and " " not in group else description


def _last_word(label: str) -> str:
    return re.split(r"[._\-]", fold(label))[-1]
