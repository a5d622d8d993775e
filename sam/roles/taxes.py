"""The kind of each tax in a draft, from who pays it and from its label."""

import numpy as np

from sam.files.grid import listing
from sam.roles import circuit
from sam.roles.doubts import MATTERS
from sam.roles.drafting import Drafting
from sam.roles.names import (
    ACTIVITIES,
    CAPITAL_ACCOUNTS,
    FACTORS,
    INSTITUTIONS,
    TAXES,
    last_word,
)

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
# The payers that leave no doubt about a tax whose label names its kind.
USUAL_PAYERS = {
    **dict.fromkeys(("tariff", "export_tax"), ("sector", "commodity", "export")),
    "output_tax": ACTIVITIES,
    "sales_tax": ("sector", "commodity", "household", "government", *CAPITAL_ACCOUNTS),
    "factor_tax": (*ACTIVITIES, *FACTORS, "government"),
    "income_tax": (*INSTITUTIONS, *FACTORS),
}


def name_taxes(draft: Drafting) -> None:
    """Who pays a tax limits what it can be, and its label chooses among those."""
    shares = np.array([draft.paid_by(draft.having(*payers)) for payers in _TAXES_ON])
    on_income = draft.paid_by(draft.having("household", "enterprise", *FACTORS))
    on_goods = draft.paid_by(draft.having(*ACTIVITIES, "commodity", "export", "margin"))
    factor_names = {last_word(draft.labels[k]) for k in np.flatnonzero(draft.hinted(*FACTORS))}
    # Households whose income comes from a regional household have paid their income tax.
    taxed = draft.having("household") & (draft.paid_by(draft.of_kind(circuit.REGIONAL)) > 0.99)
    for k in np.flatnonzero(draft.of_kind(*circuit.TAXES) & draft.having("")):
        payers, possible = list(_TAXES_ON.items())[int(shares[:, k].argmax())]
        named = [role for role in draft.hints[k] if role in possible]
        # PEP and GTAP give the tax on a factor the factor's own name.
        if set(draft.hints[k]) & set(FACTORS) and last_word(draft.labels[k]) in factor_names:
            named += ["factor_tax"] * ("factor_tax" in possible)
        paying = draft.size[k] > 0
        if on_goods[k] and (paying & draft.having(*FACTORS)).sum() == 1 and not named:
            named = ["factor_tax"]  # both employers and workers contribute
        # Product taxes that each buyer pays, as in an input-output table, have one base.
        on_purchases = (paying & (draft.having(*CAPITAL_ACCOUNTS) | taxed)).any() or (
            {"sales_tax", "tariff", "indirect"} & {*named, *draft.hints[k].keys() - TAXES}
            and not (paying & draft.having("enterprise")).any()
        )
        doubt = ""
        if on_purchases and on_income[k] and named[:1] not in (["income_tax"], ["factor_tax"]):
            importers = paying & draft.having("sector", "commodity")
            role = "tariff" if named[:1] == ["tariff"] and importers.any() else "sales_tax"
        elif on_income[k] and on_goods[k] and named[:1] != ["factor_tax"]:
            role = "tax"
        elif named:
            role = named[0]
        elif _falls_on_imports(draft, k):
            role, doubt = "tariff", "taken for a tariff: only imported goods pay it"
        else:
            role = possible[0]
            if role != "income_tax":
                doubt = f"a tax paid by {payers[0]} accounts; its label does not say which kind"
        draft.role[k], draft.doubt[k] = role, draft.doubt[k] or doubt
    # Households' taxes are taken to be on income, unless another account already holds that.
    paid = draft.flows[:, draft.having("household")].sum(axis=1)
    is_named, on_income_only = draft.hinted("income_tax") | draft.given, draft.having("income_tax")
    unclear = (on_income_only | draft.having("tax")) & ~is_named & (paid != 0)
    unclear &= draft.paid_by(draft.having("commodity", "enterprise", *FACTORS)) == 0
    if not paid[on_income_only & is_named | draft.having("sales_tax")].any():
        unclear &= draft.having("tax") & paid[on_income_only | draft.having("government")].any()
    if paid[unclear].sum() > MATTERS * draft.gdp:
        why = f"What households pay to {listing(draft.named(unclear))} may be a tax on purchases"
        draft.suspect(unclear, f"{why} (sales_tax), which is part of GDP, or on income (tax).")


def taxed_factor(draft: Drafting, tax: int) -> str:
    """The one factor that a tax on factors is named after, or is also paid by."""
    if draft.role[tax] != "factor_tax":
        return ""
    factors, word = draft.having(*FACTORS) & draft.used, last_word(draft.labels[tax])
    alike = [name for name in draft.named(factors) if last_word(name) == word]
    paying = draft.named(factors & (draft.size[tax] > 0))
    return next((names[0] for names in (alike, paying) if len(names) == 1), "")


def _falls_on_imports(draft: Drafting, tax: np.integer) -> bool:
    """Whether a tax's payers all import, and it follows their imports more than their sales."""
    goods = draft.having("sector", "commodity")
    paid, imports = draft.flows[tax], draft.flows[draft.having("world")].sum(axis=0)
    payers = paid != 0
    if not (goods & (imports > 0) & (paid > 0))[payers].all():
        return False
    if not draft.size[draft.having(*ACTIVITIES)][:, payers].any():
        return True
    spreads = (np.log(paid[payers] / base[payers]).std() for base in (imports, draft.size.sum(0)))
    on_imports, on_sales = spreads
    spares_home_goods = (goods & (imports == 0)).any() and payers.sum() > 4
    return bool(payers.sum() > 2 and on_imports < on_sales * (1.2 if spares_home_goods else 0.7))
