"""The South African SAM in a form that both this package and cgelab read as the same model.

cgelab has no enterprises, margin accounts or transfers abroad. So margins become inputs, indirect
taxes fall on output, and households receive all factor income and pay one net tax. The 39
activities, 19 factors and 55 households are kept.
"""

from pathlib import Path
from typing import Any

import cgelab
import numpy as np
import pandas as pd
import tomli_w

import sam
from hydrogrowth import Study, load_study

ELASTICITIES = {"value_added": 0.8, "armington": 1.5, "transformation": 2.5}
NUMERAIRE, CUT_FACTOR, CUT = "lab111", "cap", -0.2
_OTHERS = {
    "gov": "government",
    "s-i": "investment",
    "row": "world",
    "mtax": "tariff",
    "stax": "output_tax",
}


def shared_sam(workbook: Path) -> tuple[pd.DataFrame, pd.Series]:
    matrix = sam.read_sam(workbook)
    old, role = matrix.to_frame(), sam.draft_roles(matrix).set_index("account")["role"]
    made, goods, margins, homes = (
        list(role.index[role == each]) for each in ("activity", "commodity", "margin", "household")
    )
    factors = list(role.index[role.isin(["labour", "capital"])])
    names = [*made, *goods, *factors, *homes, *_OTHERS]
    new = pd.DataFrame(0.0, names, names)
    carried = (old.loc[goods, margins] / old[margins].sum()) @ old.loc[margins, goods]
    new.loc[goods, made] = old.loc[goods, made] + carried.to_numpy()
    new.loc[factors, made] = old.loc[factors, made]
    new.loc[made, goods] = np.diag(new[made].sum())
    new.loc["stax", goods] = old.loc["stax", goods] + old.loc["atax", made].to_numpy()
    new.loc[["mtax", "row"], goods] = old.loc[["mtax", "row"], goods]
    new.loc[goods, [*homes, "gov", "row"]] = old.loc[goods, [*homes, "gov", "row"]]
    new.loc[goods, "s-i"] = new[goods].sum() - new.loc[goods].sum(axis=1)

    earned = old.loc[homes, factors].assign(cap=old.loc[homes].drop(columns=factors).sum(axis=1))
    new.loc[homes, factors] = earned / earned.sum() * new.loc[factors].sum(axis=1)
    income = new.loc[homes].sum(axis=1)
    new.loc["gov", homes] = 0.1 * income
    new.loc["gov", ["mtax", "stax"]] = new.loc[["mtax", "stax"]].sum(axis=1)
    for saver in (*homes, "gov", "row"):
        new.loc["s-i", saver] = new.loc[saver].sum() - new[saver].sum()
    return new, pd.concat([role[names[: -len(_OTHERS)]], pd.Series(_OTHERS)])


def ours(flows: pd.DataFrame, roles: pd.Series, folder: Path) -> Study:
    sam.write_sam(sam.SAM.from_frame(flows), folder / "sam.csv")
    roles.rename_axis("account").rename("role").to_csv(folder / "accounts.csv")
    shocks = [
        {"kind": "tax", "tax": "mtax", "rate": 0.0},
        {"kind": "endowment", "factor": CUT_FACTOR, "change": CUT},
    ]
    contents = {
        "format": 1,
        "data": {"sam": "sam.csv", "accounts": "accounts.csv", "base_year": 2003},
        "elasticities": ELASTICITIES,
        "closure": {"numeraire": NUMERAIRE, "saving": "saving-driven", "government": "consumption"},
        "scenarios": {"shock": shocks},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(contents), encoding="utf-8")
    return load_study(folder)


def theirs(flows: pd.DataFrame, roles: pd.Series) -> tuple[Any, Any]:
    """cgelab's economy, and a function that solves the same shock in it."""

    def named(*wanted: str) -> list[str]:
        return list(roles.index[roles.isin(wanted)])

    cells = flows.stack().rename_axis(["row", "col"]).rename("value").reset_index()
    spec = cgelab.ModelSpec(
        activities=named("activity"),
        commodities=named("commodity"),
        households=named("household"),
        factors=named("labour", "capital"),
        numeraire_factor=NUMERAIRE,
        investment="s-i",
        sigma_va=ELASTICITIES["value_added"],
        sigma_armington=ELASTICITIES["armington"],
        export_rule="cet",
        sigma_cet=ELASTICITIES["transformation"],
        margins=False,
        tariff_account="mtax",
        indirect_tax_account="stax",
    )
    economy = cgelab.calibrate(cgelab.SAM.from_long(cells[cells["value"] != 0]), spec)
    closure = cgelab.Closure(government="saving_rate", foreign_saving_unit="foreign_currency")
    supply = flows.loc[list(economy.factors)].sum(axis=1)
    supply[CUT_FACTOR] *= 1 + CUT
    shock = cgelab.Scenario(factor_supply=supply.to_numpy(), tariff=0 * economy.tm0)
    return economy, lambda: cgelab.solve_period(economy, closure, shock)
