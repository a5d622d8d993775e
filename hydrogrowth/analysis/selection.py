"""Results by the names that users give them, such as `real_gdp` or `water.price.rice`."""

from fnmatch import fnmatchcase

import pandas as pd

from hydrogrowth.study.data import StudyData
from sam import InputError
from sam.errors import suggest

RESULT = ["resource", "variable", "account"]


def result_name(resource: str, variable: str, account: str) -> str:
    return ".".join(filter(None, (resource, variable, account)))


def named_results(study: StudyData, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The `rows` that a name stands for. Raises `InputError` if there are none.

    A result's full name is `RESOURCE.VARIABLE.ACCOUNT`, of which any parts may be left out. A role
    stands for all its resources, letter case does not matter, and `*` and `?` make a pattern.
    """
    results = list(rows[RESULT].drop_duplicates().itertuples(index=False, name=None))
    pattern = str(name).strip().casefold().replace("[", "[[]")

    def spellings(resource: str, variable: str, account: str) -> list[list[str]]:
        """The full name first, so that `consumption` is the total and not every household's."""
        owners = [resource, study.tables.role.get(resource, "")]
        return [
            [result_name(resource, variable, account)],
            [result_name(each, variable, end) for each in (*owners, "") for end in (account, "")],
            [result_name(each, "", end) for each in owners if each for end in (account, "")],
            [account],
        ]

    spelled = [spellings(*result) for result in results]
    for level in zip(*spelled, strict=True):
        found = [
            result
            for result, names in zip(results, level, strict=True)
            if any(each and fnmatchcase(each.casefold(), pattern) for each in names)
        ]
        if found:
            return rows[pd.MultiIndex.from_frame(rows[RESULT]).isin(found)]
    known = dict.fromkeys([*rows["variable"].unique(), *(result_name(*each) for each in results)])
    raise InputError(f"There is no result '{name}'. {suggest(str(name), known)}")


def has_result(study: StudyData, rows: pd.DataFrame, name: str) -> bool:
    try:
        return not named_results(study, rows, name).empty
    except InputError:
        return False
