"""Setting a model's inputs by the keys of the study file, and SAM cells by `sam.ROW.COLUMN`."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from calibration.structure.build import ModelStructure
from calibration.structure.numbers import FIRST_CELL
from sam import InputError
from sam.errors import some, suggest

_SCALE = ".scale"


class Key(NamedTuple):
    """Inputs move along `direction` as the key's value moves from `value`."""

    name: str
    value: float  # in the study; NaN if it sets several inputs that differ
    places: np.ndarray
    direction: np.ndarray | None = None  # None: each of `places` takes the value
    cell: int = -1  # a cell's own place in `direction`
    weights: Any = 1.0  # what multiplies the value in each place: for a scale, the study's numbers


def find_key(structure: ModelStructure, name: str) -> Key:
    """The inputs that a key of the study file, or `sam.ROW.COLUMN`, sets. Raises `InputError`."""
    if name.casefold().startswith("sam."):
        return _cell_key(structure, name)
    if key := _parameter_key(structure, name):
        return key
    hint = suggest(name, structure.sets.numbers.keys)
    if name.strip().casefold() == "growth.discount_rate" and structure.sets.grows:
        hint = "It follows from growth.saving_rate."
    elif _is_pattern(name):
        hint = "Name a single key here."
    raise InputError(f"'{name}' is not a number that enters this model. {hint}")


def _parameter_key(structure: ModelStructure, name: str) -> Key | None:
    keys, spellings = _parameters(structure), _spellings(structure)
    if found := name if name in keys else spellings.get(name.strip().casefold()):
        places = np.array(keys[found])
        values = structure.inputs[places]
        return Key(name, float(values[0]) if np.ptp(values) == 0 else np.nan, places)
    table, _, last = name.strip().casefold().rpartition(".")
    if f".{last}" == _SCALE and (scaled := _tables(structure).get(spellings.get(table, table))):
        return Key(name, 1.0, np.array(scaled), weights=structure.inputs[scaled])
    return None


def _parameters(structure: ModelStructure) -> dict[str, list[int]]:
    keys = dict(structure.sets.numbers.keys)
    if "growth.saving_rate" in keys:  # which the discount rate is calibrated to
        keys.pop("growth.discount_rate", None)
    return keys


@lru_cache(maxsize=8)
def _spellings(structure: ModelStructure) -> dict[str, str]:
    """Each key, by its name in lower case. A scenario's only shock needs no number."""
    keys = _parameters(structure)
    known = {key.casefold(): key for key in keys}
    for scenario, shocks in structure.sets.assumptions.scenarios.items():
        first = f"scenarios.{scenario}.1."
        for key in [key for key in keys if key.startswith(first) and len(shocks) == 1]:
            known[f"scenarios.{scenario}.{key.removeprefix(first)}".casefold()] = key
    return known


@lru_cache(maxsize=8)
def _own_names(structure: ModelStructure) -> dict[int, str]:
    """For each parameter, the key that sets it alone. It is the first that was given to it."""
    return {place: key for key, each in reversed(_narrowest_first(structure)) for place in each}


def _narrowest_first(structure: ModelStructure) -> list[tuple[str, list[int]]]:
    return sorted(_parameters(structure).items(), key=lambda pair: len(pair[1]))


def _tables(structure: ModelStructure) -> dict[str, list[int]]:
    """The keys that can be scaled: those that cover accounts, and all elasticities together."""
    keys, own = _parameters(structure), set(_own_names(structure).values())
    tables = {key: places for key, places in keys.items() if key not in own}
    every = [
        place
        for key, places in keys.items()
        if key in own and key.startswith(("elasticities.", "nests.")) and ".frisch." not in key
        for place in places
    ]
    return tables | {"elasticities": every} if every else tables


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def key_values(structure: ModelStructure, pattern: str | None = None) -> dict[str, float]:
    """Every key that has one value, or those that a pattern stands for, with that value."""
    keys, cells = _parameters(structure), _cells(structure)
    if pattern is not None:
        names = matching_keys(structure, [pattern])
        return {n: cells[n] if n in cells else single_key(structure, n).value for n in names}
    names = [
        key
        for key, places in keys.items()
        if np.ptp(structure.inputs[places]) == 0
        and not (key.endswith(".default") and places == keys.get(key.removesuffix(".default")))
    ]
    return {key: float(structure.inputs[keys[key][0]]) for key in sorted(names, key=_order)} | cells


def _order(key: str) -> list[str]:
    return [word.zfill(9) if word.isdigit() else word for word in key.casefold().split(".")]


def _cells(structure: ModelStructure) -> dict[str, float]:
    return {
        f"sam.{row}.{column}": float(structure.inputs[place])
        for row, cells in structure.sets.numbers.rows.items()
        for column, place in cells.items()
    }


def matching_keys(structure: ModelStructure, names: Iterable[str]) -> list[str]:
    """These keys, with each pattern replaced by the narrowest keys that it matches.

    So a pattern gives a key for each account. It matches cells only if it starts with `sam.`, and
    tables' scales only if it ends in `.scale`. A table's own entry, such as `rice_*`, is one key.
    """
    found: list[str] = []
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f"A key is text, such as 'elasticities.value_added', and not {name!r}."
            )
        if not _is_pattern(name) or _parameter_key(structure, name):
            found.append(name)
        elif matches := _matches(structure, name.strip().casefold().replace("[", "[[]")):
            found += matches
        else:
            raise InputError(
                f"'{name}' matches no number that enters this model. "
                "The command hydrogrowth keys lists them."
            )
    return list(dict.fromkeys(found))


def values_by_key(structure: ModelStructure, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give each key that a pattern matches what that pattern has. The narrowest pattern holds."""
    matched = [(matching_keys(structure, [name]), value) for name, value in given.items()]
    found = {key: value for keys, value in matched for key in keys}
    for keys, value in sorted(matched, key=lambda pair: -len(pair[0])):
        found |= dict.fromkeys(keys, value)
    return found


def _matches(structure: ModelStructure, pattern: str) -> list[str]:
    if pattern.startswith("sam."):
        return [name for name in _cells(structure) if fnmatchcase(name.casefold(), pattern)]

    def among(keys: Iterable[str], pattern: str) -> set[str]:
        spelled = {key.casefold(): key for key in keys}
        spelled |= {each: key for each, key in _spellings(structure).items() if key in keys}
        return {key for each, key in spelled.items() if fnmatchcase(each, pattern)}

    found, taken, matches = [], set[int](), among(_parameters(structure), pattern)
    for key, places in _narrowest_first(structure):
        if key in matches and taken.isdisjoint(places):
            found.append(key)
            taken.update(places)
    if pattern.endswith(_SCALE):
        tables = among(_tables(structure), pattern.removesuffix(_SCALE))
        whole = [key for key in tables if not any(key.startswith(f"{t}.") for t in tables)]
        found += [key + _SCALE for key in whole]
    return sorted(found, key=_order)


def file_settings(structure: ModelStructure, values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings of the study file that give the same inputs as these values do in `set_inputs`."""
    keys = {name: _parameter_key(structure, name) for name in values}
    settings, known = dict[str, Any](), _parameters(structure)
    for name, key in sorted(keys.items(), key=lambda pair: -len(pair[1].places) if pair[1] else 0):
        # One number in place of a table could reach accounts that the table leaves out.
        table = _spellings(structure).get(name.strip().casefold(), "")
        has_entries = any(each.startswith(f"{table}.") for each in known)
        has_entries &= known.get(f"{table}.default") != known.get(table)
        new = {name: values[name]}
        if key and (has_entries or np.ndim(key.weights)):
            numbers = key.weights * np.full(len(key.places), values[name])
            new = dict(
                zip(
                    map(_own_names(structure).__getitem__, key.places),
                    numbers.tolist(),
                    strict=True,
                )
            )
        settings = {each: settings[each] for each in settings if each not in new} | new
    return settings


def require_distinct(keys: list[Key]) -> None:
    """Raise `InputError` if some key is left with nothing to set, as in `set_inputs`."""
    taken, cells = dict[int, str](), dict[int, str]()
    for key in sorted(keys, key=lambda key: len(key.places)):
        owners, places = (taken, key.places) if key.direction is None else (cells, [key.cell])
        if all(place in owners for place in places):
            others = some(dict.fromkeys(owners[place] for place in places))
            raise InputError(f"{key.name} and {others} set the same numbers. Name each once.")
        owners |= {place: key.name for place in places if place not in owners}


def single_key(structure: ModelStructure, name: str) -> Key:
    """As `find_key`, for a key that has one value. Setting a whole table would flatten it."""
    key = find_key(structure, name)
    if np.isnan(key.value):
        raise InputError(
            f"'{key.name}' has different values by account. Name one of them, or its default: "
            f"{key.name}.ACCOUNT or {key.name}.default. Or take each in turn with {key.name}.*, "
            f"or multiply them all by {key.name}{_SCALE}."
        )
    return key


def set_inputs(structure: ModelStructure, values: Mapping[str, Any] | list[tuple[Key, Any]]) -> Any:
    """The inputs with these keys set. The values may be traced by JAX."""
    if isinstance(values, Mapping):
        values = [(find_key(structure, name), value) for name, value in values.items()]
    traced = not all(isinstance(value, float | int | np.generic) for _, value in values)
    inputs = jnp.asarray(structure.inputs) if traced else structure.inputs.copy()
    # The widest key goes first, so that a key for one account holds beside it.
    settings = [(key.places, key.weights * value) for key, value in values if key.direction is None]
    settings.sort(key=lambda pair: -len(pair[0]))
    if cells := [(key, value) for key, value in values if key.direction is not None]:
        moves = zip(cells, _together([key for key, _ in cells]), strict=True)
        places = cells[0][0].places
        settings.append(
            (places, inputs[places] + sum((v - k.value) * way for (k, v), way in moves))
        )
    for places, value in settings:
        if traced:
            inputs = inputs.at[places].set(value)  # type: ignore[union-attr]
        else:
            inputs[places] = value
    return inputs


def directions(structure: ModelStructure, keys: list[Key]) -> np.ndarray:
    """How the inputs move with each key, while the other keys stay."""
    found = np.zeros((len(keys), len(structure.inputs)))
    ways = iter(_together([key for key in keys if key.direction is not None]))
    for row, key in zip(found, keys, strict=True):
        row[key.places] = key.weights if key.direction is None else next(ways)
    return found


def _together(cells: list[Key]) -> np.ndarray:
    """A direction for each cell that leaves the other named cells alone."""
    if not cells:
        return np.zeros(0)
    ways = np.array([key.direction for key in cells])
    overlap = ways[:, [key.cell for key in cells]]
    if np.linalg.cond(overlap) > 1e8:
        names = some(key.name for key in cells)
        raise InputError(f"{names}: in a balanced SAM these cells move together. Name fewer.")
    return np.linalg.solve(overlap, ways)


def check_cells(structure: ModelStructure, values: Mapping[str, float]) -> None:
    """Raise `InputError` if these values would make a cell of the SAM change its sign."""
    if values and (np.sign(set_inputs(structure, values)) != np.sign(structure.inputs)).any():  # type: ignore[arg-type]
        raise InputError(
            f"{', '.join(values)}: to stay balanced, the SAM would need a cell to change its sign. "
            "Take a smaller change."
        )


@lru_cache(maxsize=1024)
def _cell_key(structure: ModelStructure, name: str) -> Key:
    """One cell cannot move alone in a balanced SAM, so the others make room for it.

    They move by the least sum of squared changes, each over its cell's size: to first order,
    what cross-entropy balancing with this cell fixed would do.
    """
    from scipy import sparse  # slow to import, and only a cell needs it
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    numbers, sam = structure.sets.numbers, structure.sets.accounts.sam
    words, labels = name.split(".")[1:], {label.casefold(): label for label in sam.accounts}
    halves = [(".".join(words[:cut]), ".".join(words[cut:])) for cut in range(1, len(words))]
    cells = [
        (labels[row.casefold()], labels[column.casefold()])
        for row, column in halves
        if row.casefold() in labels and column.casefold() in labels
    ]
    if len(cells) != 1 or cells[0][1] not in numbers.rows[cells[0][0]]:
        raise InputError(
            f"'{name}' is not a non-zero cell of {sam.name}. Write it as sam.ROW.COLUMN."
        )
    chosen = numbers.rows[cells[0][0]][cells[0][1]] - FIRST_CELL
    rows, columns = np.nonzero(sam.flows)
    every, size = np.arange(len(rows)), np.abs(sam.flows[rows, columns])
    size[chosen] = 0
    shape = (len(sam.accounts), len(rows))
    gaps = sparse.csc_array((np.ones(len(rows)), (rows, every)), shape)
    gaps -= sparse.csc_array((np.ones(len(rows)), (columns, every)), shape)
    laplacian = sparse.csc_array(gaps @ sparse.diags_array(size) @ gaps.T)
    # Potentials are fixed only up to a constant in each connected part of the matrix.
    part = connected_components(laplacian, directed=False)[1]
    free = np.setdiff1d(np.arange(shape[0]), np.unique(part, return_index=True)[1])
    potential = np.zeros(shape[0])
    potential[free] = spsolve(laplacian[free][:, free], -gaps[:, [chosen]].toarray()[free, 0])
    direction = size * (gaps.T @ potential)
    direction[chosen] = 1
    return Key(
        name, float(sam.flows[rows[chosen], columns[chosen]]), every + FIRST_CELL, direction, chosen
    )
