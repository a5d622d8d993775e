"""A SAM among the arrays of a GEMPACK file."""

import numpy as np

from sam.errors import InputError, suggest
from sam.files.grid import check_account_count, listing
from sam.files.har import FULL_NAMES, REMAINDER, HeaderArray, element_names
from sam.layouts.common import NoSAM, proved
from sam.matrix import SAM
from sam.names import fold
from sam.totals import is_total


def sam_in_arrays(headers: dict[str, HeaderArray], source: str, choice: str | None) -> SAM:
    """`choice` is a header, with an element for each axis beyond the two: `GSAM:BRA`."""
    name, *elements = (choice or "").split(":")
    square = [h for h in headers.values() if _square_axes(h) and h.description != REMAINDER]
    if name:
        named = [h for h in headers.values() if fold(h.name) == fold(name.strip())]
        if not named:
            raise InputError(f"{source} has no header '{name}'. {suggest(name, headers)}")
        square = [h for h in named if _square_axes(h)]
    if not square:
        sizes = [f"{h.name} ({'x'.join(map(str, h.values.shape))})" for h in headers.values()]
        raise NoSAM(
            f"No SAM found in {source}: {f'{name!r} is not an' if name else 'it has no'} array "
            f"with the same accounts on two axes. Its headers are {', '.join(sizes[:20])}. "
            f"To see or export them, run: hydrogrowth sam har {source}"
        )
    if len(square) > 1:
        raise InputError(
            f"{source} has several square arrays: {listing([h.name for h in square], 12)}. "
            "Choose one with --sheet (`sheet` in a study)."
        )
    header = square[0]
    down, across = _square_axes(header) or (0, 1)
    check_account_count(len(header.labels[down]), source)
    index: list[slice | int] = [slice(None)] * header.values.ndim
    for axis in (k for k in range(header.values.ndim) if k not in (down, across)):
        labels = [fold(label) for label in header.labels[axis]]
        wanted = fold(elements.pop(0).strip()) if elements else None
        if wanted not in labels and (wanted or header.values.shape[axis] > 1):
            raise InputError(
                f"{source}: '{header.name}' holds a SAM for each element of {header.sets[axis]}: "
                f"{listing(header.labels[axis], 12)}. Choose one as --sheet {header.name}:ELEMENT."
            )
        index[axis] = labels.index(wanted) if wanted else 0
    if elements:
        raise InputError(
            f"{source}: '{header.name}' has no axis for '{elements[0]}'. Leave it out."
        )
    single = header.values[tuple(index)]
    for row, column in np.argwhere(~np.isfinite(single))[:1]:
        raise InputError(
            f"{source}, header '{header.name}': the cell in row '{header.labels[down][row]}', "
            f"column '{header.labels[across][column]}' is not a finite number. Correct it."
        )
    names, flows, notes = _restored(header, single, header.labels[down], headers)
    place = {fold(label): k for k, label in enumerate(header.labels[across])}
    kept = [k for k, label in enumerate(names) if not is_total(label)]
    if len(kept) < len(names):
        notes.append(f"Set aside the totals {listing(list(filter(is_total, names)))}.")
    flows = flows[:, [place[fold(label)] for label in header.labels[down]]]
    totals = [k for k, label in enumerate(names) if is_total(label)]
    found = f"Found {len(kept):,} accounts in header '{header.name}' ({header.description})."
    sam = SAM(tuple(names[k] for k in kept), flows[np.ix_(kept, kept)], source, (found, *notes))
    printed = ([side[k, kept] for k in totals] for side in (flows.T, flows))
    return proved(sam, next(printed), next(printed), "set the totals to zero if they are wrong")


def _square_axes(header: HeaderArray) -> tuple[int, int] | None:
    keys = [sorted(map(fold, labels)) for labels in header.labels]
    pairs = ((a, b) for b in range(len(keys)) for a in range(b))
    return next(((a, b) for a, b in pairs if len(keys[a]) > 1 and keys[a] == keys[b]), None)


def _restored(
    header: HeaderArray, single: np.ndarray, names: tuple[str, ...], others: dict[str, HeaderArray]
) -> tuple[tuple[str, ...], np.ndarray, list[str]]:
    """The full names and digits, where this package wrote the file and they still fit."""
    extra = {h.description: h for h in others.values() if header.name == "SAM"}
    flows = single.astype(float)
    if FULL_NAMES in extra and extra[FULL_NAMES].values.shape == (len(names),):
        full = tuple(map(str, extra[FULL_NAMES].values))
        names = full if element_names(full) == [name.encode() for name in names] else names
    if (
        REMAINDER in extra
        and (rest := extra[REMAINDER]).labels == header.labels[:2] == header.labels
    ):
        # A cell edited since is no longer within rounding of its old value.
        fits = np.abs(rest.values) <= np.abs(flows) * 2.0**-24
        return names, flows + np.where(fits, rest.values, 0), []
    # The shortest decimal of each number is the one that was typed: 0.1, not 0.100000001.
    inexact = flows != np.round(flows)
    flows[inexact] = single[inexact].astype(str).astype(float)
    return names, flows, ["HAR files hold about seven digits, which can leave small gaps."]
