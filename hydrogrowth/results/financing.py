"""Ways to pay for a project: the same scenarios, under other budgets and with or without loans."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from calibration.settings.financing import Financing
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.study.file import validate
from sam import InputError

COLUMNS = ["scenario", "way", "account", "region", "share_of_consumption", "equivalent_variation"]
HOW_WAYS_COMPARE = (
    "Each way to pay is a policy for the whole budget, so it has a baseline of its own. A gain is "
    "measured against the same economy without the project, under the same policy."
)


def ways_to_pay(study: LinkedStudy) -> dict[str, LinkedStudy]:
    """By name, the study under each way to pay, or nothing if lump sums are the only one.

    They are those of `[financing]`, or else the steps from lump sums to the study's own.
    Raises `InputError`.
    """
    file, budget = study.file, study.file.budget
    own = Financing(budget=budget, borrowing=file.borrowing)
    ways = dict(file.financing)
    if not ways:
        if budget:
            ways["tax"] = Financing(budget=budget.model_copy(update={"response": None}))
        if budget and budget.response is not None:
            ways["public debt"] = Financing(budget=budget)
        if file.borrowing:
            ways["foreign borrowing"] = own
    usual = {"lump sums": Financing()} | ({"as in the study": own} if own != Financing() else {})
    ways = {name: way for name, way in usual.items() if way not in ways.values()} | ways
    if study.is_static or len(ways) == 1:
        return {}
    return {name: study if way == own else _under(study, name, way) for name, way in ways.items()}


def by_way(rows: pd.DataFrame) -> pd.DataFrame:
    """One scenario's gains in % of consumption: a row for each household, a column for each way."""
    table = rows.pivot(index="account", columns="way", values="share_of_consumption")
    table = 100 * table.loc[rows["account"].unique(), rows["way"].unique()]
    return table.rename(index={"": "all"}).rename_axis(index="household", columns=None)


def check_ways(study: LinkedStudy) -> None:
    """Raise `InputError` if the model cannot be built under one of the ways in `[financing]`."""
    for name, other in ways_to_pay(study).items() if study.file.financing else ():
        with _naming(study, name):
            _ = other.structure


def _under(study: LinkedStudy, name: str, way: Financing) -> LinkedStudy:
    replaced = (*Financing.model_fields, "financing")
    contents = {k: v for k, v in study.contents.items() if k.strip().casefold() not in replaced}
    contents |= way.model_dump(exclude_none=True)
    with _naming(study, name):
        return replace(study, file=validate(contents, str(study.path)), contents=contents)


@contextmanager
def _naming(study: LinkedStudy, way: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        reason = str(error).removeprefix(f"{study.path}: ")
        raise InputError(f"{study.path}: financing.{way}: {reason}") from None
