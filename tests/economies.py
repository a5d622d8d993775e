"""Studies that several test files share, and short ways to make and read others."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import sam
from hydrogrowth import load_study

CASES = Path(__file__).parent / "cases"
VALLEY = CASES / "valley" / "study.toml"
GROWTH = {
    "discount_rate": 0.06,
    "inverse_eis": 1.0,
    "depreciation": 0.05,
    "productivity_growth": 0.012,
    "labour_growth": 0.008,
    "capital_output_ratio": 2.6,
}

TEXTBOOK = {"saving": "saving-driven", "government": "consumption"}  # a closure


def valley(scenarios=None, static=False, **settings):
    """The valley with these scenarios in place of its own. `a__b` stands for the key `a.b`."""
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return load_study(VALLEY, {"scenarios": scenarios or {}} | settings, static=static)


def from_cells(cells):
    """A SAM from `{(row, column): value}`."""
    names = list(dict.fromkeys(name for cell in cells for name in cell))
    frame = pd.DataFrame(0.0, names, names)
    for (row, column), value in cells.items():
        frame.loc[row, column] = value
    return sam.SAM.from_frame(frame)


def write_study(folder, matrix, roles, resources=(), data=None, **sections):
    """`roles` maps each account to its role, or to `role,region,trade`."""
    folder.mkdir(parents=True, exist_ok=True)
    sam.write_sam(matrix, folder / "sam.csv")
    rows = [[name, *f"{roles[name]},,".split(",")[:3]] for name in matrix.accounts]
    accounts = pd.DataFrame(rows, columns=["account", "role", "region", "trade"])
    accounts.to_csv(folder / "accounts.csv", index=False)
    data = {"sam": "sam.csv", "accounts": "accounts.csv", "base_year": 2020} | (data or {})
    if len(resources):
        held = pd.DataFrame(resources, columns=["resource", "account", "quantity", "unit"])
        held.to_csv(folder / "resources.csv", index=False)
        data["resources"] = "resources.csv"
    text = tomli_w.dumps({"format": 1, "data": data} | sections)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def one_sector(folder, **sections):
    """A closed economy with one good: capital earns 35%, land 5% and water 10%."""
    earned = {"labour": 50, "capital": 35, "land": 5, "water": 10}
    cells = {(factor, "good"): value for factor, value in earned.items()}
    cells |= {("household", factor): value for factor, value in earned.items()}
    cells |= {("good", "household"): 80, ("good", "investment"): 20}
    matrix = from_cells(cells | {("investment", "household"): 20})
    roles = {name: name for name in matrix.accounts} | {"good": "sector"}
    resources = [("land", "good", 10.0, "ha"), ("water", "good", 100.0, "m3")]
    return write_study(folder, matrix, roles, resources, **{"growth": GROWTH} | sections)


@cache
def _taxed_cells():
    """An open economy with a government, two households, an enterprise and every kind of tax."""
    columns = {
        "a_farm": {
            "c_food": 10,
            "c_goods": 14,
            "labour": 30,
            "capital": 12,
            "land": 8,
            "water": 4,
            "atax": -2,
            "ftax": 3,
        },
        "a_plant": {
            "c_food": 16,
            "c_goods": 60,
            "c_fuel": 22,
            "labour": 70,
            "capital": 64,
            "water": 2,
            "atax": 6,
            "ftax": 7,
        },
        "c_food": {
            "a_farm": 70,
            "a_plant": 5,
            "trade": 9,
            "world": 12,
            "mtax": 2,
            "stax": 4,
            "etax": 1,
        },
        "c_goods": {"a_plant": 242, "a_farm": 3, "world": 50, "mtax": 5, "stax": 20},
        "c_fuel": {"world": 25, "trade": 2, "stax": 6},
        "trade": {"c_goods": 11},
        "labour": {"poor": 45, "rich": 55},
        "capital": {"firm": 60, "rich": 10, "state": 3, "world": 3},
        "land": {"poor": 3, "rich": 5},
        "water": {"poor": 6},
        "firm": {"rich": 30, "dtax": 9, "saving": 21},
        "poor": {"c_food": 28, "a_farm": 6, "c_goods": 22, "c_fuel": 3, "dtax": 2, "saving": 3},
        "rich": {"c_food": 14, "c_goods": 48, "c_fuel": 8, "dtax": 14, "poor": 2, "saving": 14},
        "state": {"c_goods": 50, "poor": 6, "world": 2, "saving": 22},
        "atax": {"state": 4},
        "ftax": {"state": 10},
        "mtax": {"state": 7},
        "stax": {"state": 30},
        "etax": {"state": 1},
        "dtax": {"state": 25},
        "saving": {"c_goods": 66, "c_food": 2, "stocks": -1},
        "stocks": {"c_food": -2, "c_goods": 1},
        "world": {"c_food": 35, "c_goods": 48, "poor": 2, "saving": 7},
    }
    return {(row, column): v for column, rows in columns.items() for row, v in rows.items()}


TAXED_ROLES = {
    **dict.fromkeys(("a_farm", "a_plant"), "activity"),
    **dict.fromkeys(("c_food", "c_goods", "c_fuel"), "commodity"),
    **{name: name for name in ("labour", "capital", "land", "water", "stocks", "world")},
    **{"trade": "margin", "firm": "enterprise", "poor": "household", "rich": "household"},
    **{"state": "government", "saving": "investment", "atax": "output_tax", "ftax": "factor_tax"},
    **{"mtax": "tariff", "stax": "sales_tax", "etax": "export_tax", "dtax": "income_tax"},
}


def taxed(folder, **sections):
    resources = [("water", "a_farm", 400.0, "m3"), ("water", "a_plant", 50.0, "m3")]
    resources.append(("land", "a_farm", 80.0, "ha"))
    return write_study(folder, from_cells(_taxed_cells()), TAXED_ROLES, resources, **sections)


def pick(table, column="value", **labels):
    """One column of the rows with these labels, which must exist."""
    for name, label in labels.items():
        table = table[table[name] == label]
    assert len(table), f"no row has {labels}"
    return table[column].to_numpy()


def close(actual, expected, rtol, atol=0.0):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)
