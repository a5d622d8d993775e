"""Setting a model's inputs by the keys of the study file, and SAM cells by `sam.ROW.COLUMN`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from calibration.structure.build import ModelStructure
from calibration.structure.numbers import FIRST_CELL
from sam import InputError
from sam.errors import suggest


class Key(NamedTuple):
    """Inputs move along `direction` as the key's value moves from `value`."""

    name: str
    value: float  # in the study; NaN if it sets several inputs that differ
    places: np.ndarray
    direction: np.ndarray | None = None  # None: each of `places` takes the value
    cell: int = -1  # a cell's own place in `direction`


def find_key(structure: ModelStructure, name: str) -> Key:
    """The inputs that a key of the study file, or `sam.ROW.COLUMN`, sets. Raises `InputError`."""
    keys = structure.sets.numbers.keys
    if name.casefold().startswith("sam."):
        return _cell_key(structure, name)
    known = {key.casefold(): key for key in keys}
    # A scenario's only shock needs no number.
    for scenario, shocks in structure.sets.assumptions.scenarios.items():
        first = f"scenarios.{scenario}.1."
        for key in [key for key in keys if key.startswith(first) and len(shocks) == 1]:
            known[f"scenarios.{scenario}.{key.removeprefix(first)}".casefold()] = key
    found = name if name in keys else known.get(name.strip().casefold())
    is_calibrated = found == "growth.discount_rate" and "growth.saving_rate" in keys
    if found is None or is_calibrated:
        hint = "It follows from growth.saving_rate." if is_calibrated else suggest(name, keys)
        raise InputError(f"'{name}' is not a number that enters this model. {hint}")
    places = np.array(keys[found])
    values = structure.inputs[places]
    return Key(name, float(values[0]) if np.ptp(values) == 0 else np.nan, places)


def single_key(structure: ModelStructure, name: str) -> Key:
    """As `find_key`, for a key that has one value. Setting a whole table would flatten it."""
    key = find_key(structure, name)
    if np.isnan(key.value):
        raise InputError(
            f"'{key.name}' has different values by account. Name one of them, or its default: "
            f"{key.name}.ACCOUNT or {key.name}.default."
        )
    return key


def set_inputs(structure: ModelStructure, values: Mapping[str, Any] | list[tuple[Key, Any]]) -> Any:
    """The inputs with these keys set. The values may be traced by JAX."""
    if isinstance(values, Mapping):
        values = [(find_key(structure, name), value) for name, value in values.items()]
    traced = not all(isinstance(value, float | int | np.generic) for _, value in values)
    inputs = jnp.asarray(structure.inputs) if traced else structure.inputs.copy()
    # The widest key goes first, so that a key for one account holds beside it.
    settings = [(key.places, value) for key, value in values if key.direction is None]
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
        row[key.places] = 1 if key.direction is None else next(ways)
    return found


def _together(cells: list[Key]) -> np.ndarray:
    """A direction for each cell that leaves the other named cells alone."""
    if not cells:
        return np.zeros(0)
    ways = np.array([key.direction for key in cells])
    overlap = ways[:, [key.cell for key in cells]]
    if np.linalg.cond(overlap) > 1e8:
        names = ", ".join(key.name for key in cells)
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
