"""Classes of rights: what each delivers, and what a nominal unit of it is worth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calibration.risk import calibrate_classes, class_rows
from growth import Model
from growth.economy.exogenous import known_at
from growth.economy.risk import delivery
from growth.solvers.rights import class_prices
from hydrogrowth.run.measures import Measures

COLUMNS = ["scenario", "regime", "resource", "account", "class", "delivery", "price"]
CERTAIN = "certain"  # the one regime of a study without risk


def class_labels(measures: Measures) -> pd.DataFrame:
    """The `resource`, `account` and `class` of each class, in the order of the model's."""
    held = measures.structure.order.resources
    rows = [(held[at].factor, held[at].account, n) for at, n, *_ in class_rows(measures.structure)]
    return pd.DataFrame(rows, columns=COLUMNS[2:5])


def per_unit(measures: Measures, model: Model, scale: Any) -> np.ndarray:
    """By holding, currency a physical unit for each unit of the model's price, in the base year."""
    paid = model.factors.payment[model.layout.resources] * scale * measures.sets.accounts.money_unit
    return paid * (1 / measures.holdings["base"].to_numpy(float))  # NaN without a quantity


def rights_rows(
    measures: Measures, model: Model, scale: float, available: np.ndarray, prices: np.ndarray
) -> pd.DataFrame:
    """One regime's rows, from what each use has available and the model's price of each class."""
    classes = calibrate_classes(measures.structure)
    return class_labels(measures).assign(
        delivery=delivery(model, classes, available).round(12),
        price=np.maximum(prices, 0) * per_unit(measures, model, scale)[classes.holding],
    )


def certain_rights(measures: Measures, solutions: Mapping[str, Any], scale: float) -> pd.DataFrame:
    """The table of a study without risk, in which only dated shocks tell the classes apart."""
    classes, parts = calibrate_classes(measures.structure), []
    for name, solved in solutions.items() if len(classes.share) else ():
        prices = class_prices(known_at(solved.model, 0.0), solved.paths[0], classes)
        available = solved.at(0).period.core.exogenous.available
        rows = rights_rows(measures, solved.model, scale, available, prices)
        parts.append(rows.assign(scenario=name, regime=CERTAIN))
    return pd.concat(parts, ignore_index=True)[COLUMNS] if parts else pd.DataFrame(columns=COLUMNS)
