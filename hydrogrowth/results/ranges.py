"""How far the base year's prices and values move over the numbers that a study only assumes."""

from typing import Any

import numpy as np
import pandas as pd

from calibration.keys import set_inputs
from growth import SolveError
from growth.numerics.newton import OutOfWork, limited_work
from hydrogrowth.results.periods import SolvedPeriods
from hydrogrowth.run.solving import baseline_model, one_blas_thread, solve_scenario
from hydrogrowth.study.data import StudyData
from sam import InputError

COLUMNS = ["resource", "account", "unit", "price", "price_low", "price_high"]
COLUMNS += ["value", "value_low", "value_high"]
_TOLERANCE = 1e-5  # a range is read to a few digits
_MOST_WORK = 6e8  # about a minute: a large economy whose sectors all but close could take hours


def assumed_ranges(study: StudyData) -> dict[str, tuple[float, float]]:
    """The least and the greatest value of each key in `report.plus_or_minus`."""
    given, growth = study.file.report.plus_or_minus, study.file.growth
    if given is None or growth is None:
        return {}
    if given.discount_rate and growth.discount_rate is None:
        raise InputError(
            f"{study.path}: report.plus_or_minus.discount_rate needs growth.discount_rate, but "
            "that rate is calibrated. Remove the line."
        )
    return {
        f"growth.{key}": (getattr(growth, key) - width[0], getattr(growth, key) + width[1])
        for key, width in given
        if width
    }


def range_table(results: SolvedPeriods) -> pd.DataFrame:
    """The baseline's prices and values, with their least and greatest over `assumed_ranges`.

    Each key is moved alone to see which way it moves the total value, and then all are moved
    together, once to lower it and once to raise it. An end without a solution is infinite if it
    is the upper one, and otherwise unknown. Both are unknown if they take too long to find.
    """
    ranges, base = assumed_ranges(results.study), results.study.file.data.base_year
    if not ranges or results.measures.holdings.empty:
        return pd.DataFrame(columns=COLUMNS)
    table = results.at([base], ["baseline"])[0]
    study = results.study.with_settings({"solver.tolerance": _TOLERANCE})
    near, structure = results.solutions["baseline"], results.study.structure
    vars(study)["structure"] = structure

    def worth(values: dict[str, float]) -> Any:
        try:
            results.study.check_values(values)
            inputs = set_inputs(structure, values)
            with one_blas_thread():
                model = baseline_model(study, inputs, near)
                solved = solve_scenario(study, model, near=near, inputs=inputs)
        except (InputError, SolveError):
            return None
        return results.measures(model, solved.at(0.0), structure.scale).resources

    def at_the_ends() -> list[Any]:
        ends: list[dict[str, float]] = [{}, {}]
        for key, (low, high) in ranges.items():
            own = results.study.value(key)
            end = high if high > own else low
            alone = worth({key: own + (end - own) / 5})
            rises = alone is None or (alone["value"].sum() > table["value"].sum()) == (end > own)
            ends[0][key], ends[1][key] = (low, high) if rises else (high, low)
        return [worth(each) for each in ends]

    try:
        with limited_work(_MOST_WORK):
            found = at_the_ends()
    except OutOfWork:
        return table.reindex(columns=COLUMNS)
    for name in ("price", "value"):
        least, most = (
            np.full(len(table), missing) if each is None else each[name]
            for each, missing in zip(found, (np.nan, np.inf), strict=True)
        )
        own = table[name].to_numpy()
        table[f"{name}_low"] = np.minimum(np.minimum(least, most), own)
        table[f"{name}_high"] = np.fmax(least, np.maximum(most, own)) + 0 * own
    return table[COLUMNS]


def range_text(study: StudyData, table: pd.DataFrame) -> str:
    """What the range covers, as a sentence."""
    parts = [
        f"{key.removeprefix('growth.').replace('_', ' ')} from {low:.3g} to {high:.3g}"
        for key, (low, high) in assumed_ranges(study).items()
    ]
    if table["value_high"].isna().all() and table["value"].notna().any():
        return (
            f"The range is blank, since it was too hard to solve over {', '.join(parts)}. Try "
            "single values with --set, or narrow [report.plus_or_minus]."
        )
    return f"The range is over these assumed numbers together: {', '.join(parts)}."
