"""GEMPACK header array (HAR) files: Fortran records that hold named, labelled arrays."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files import grid as limits
from sam.files.text import read_bytes
from sam.matrix import SAM
from sam.names import fold
from sam.notes import note

# HAR holds seven digits and twelve-letter names, so a SAM written here has two more headers.
REMAINDER = "Digits of header SAM beyond single precision"
FULL_NAMES = "Full names of the accounts of header SAM, in UTF-8"
_PAD = b"    "
_PER_RECORD = 7_996  # numbers in a record of 32,000 bytes, the most that GEMPACK writes


@dataclass(frozen=True, eq=False)
class HeaderArray:
    """One header. `sets` and `labels` give each axis's set and elements, or "" and ()."""

    name: str
    description: str
    values: np.ndarray
    sets: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A line for each cell: a column for each axis, and then `value`."""
        values = np.atleast_1d(self.values)
        known = self.labels or [()] * values.ndim
        axes = [each or range(1, size + 1) for each, size in zip(known, values.shape, strict=True)]
        names = [
            name if name and self.sets.count(name) == 1 else f"{name or 'axis'}{k}"
            for k, name in enumerate(self.sets or [""] * values.ndim, 1)
        ]
        frame = pd.MultiIndex.from_product(axes, names=names).to_frame(index=False)
        return frame.assign(value=values.ravel())


def is_har(data: bytes) -> bool:
    return data[:4] in (b"\4\0\0\0", b"\0\0\0\4") and data[8:12] == data[:4]


def read_har(path: str | Path) -> dict[str, HeaderArray]:
    """Every header of a HAR file, by name. Real numbers keep the file's single precision.

    Args:
        path: A GEMPACK header array file.

    Returns:
        The arrays, each with its `values`, `sets` and `description`.

    Raises:
        InputError: The file is missing, damaged or of the old Lahey kind.
    """
    return parse_har(read_bytes(Path(path)), str(path))


def parse_har(data: bytes, source: str) -> dict[str, HeaderArray]:
    if not is_har(data):
        raise InputError(
            f"{source} is not a HAR file, or is damaged, or is of the old Lahey kind. Open it in "
            "ViewHAR and save it again."
        )
    file = _Records(data)
    headers: dict[str, HeaderArray] = {}
    name = ""
    try:
        while file.at < len(data):
            name = _text(file.next(exactly=4))
            if name in headers:
                raise ValueError("its name is used twice")
            if array := file.header(name):
                headers[name] = array
            else:
                note(f"{source}: the header {name!r} is of an unknown type, and is passed over.")
    except (ValueError, IndexError, struct.error) as error:
        raise InputError(
            f"{source} cannot be read at header {name!r}, near byte {file.at:,}: {error}. If it "
            "is damaged or cut short, get it again; or export the array from ViewHAR as CSV."
        ) from None
    return headers


def _text(raw: bytes) -> str:
    return raw.decode("latin-1").strip(" \0")


class _Records:
    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.cells = data, 0, 0
        self.order = "<" if data[0] == 4 else ">"

    def integers(self, record: bytes, start: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"{self.order}{count}i", record, start)

    def next(self, exactly: int | None = None) -> bytes:
        start, mark = self.at + 4, self.data[self.at : self.at + 4]
        size = self.integers(mark, 0, 1)[0] if len(mark) == 4 else -1
        if size < 4 or self.data[start + size : start + size + 4] != mark:
            raise ValueError("a record is incomplete")
        if exactly not in (None, size):
            raise ValueError("a record has the wrong length")
        self.at = start + size + 4
        return self.data[start : start + size]

    def series(self) -> Iterator[bytes]:
        """Records that count down to 1."""
        expected = None
        while expected != 0:
            record = self.next()
            (left,) = self.integers(record, 4, 1)
            if left < 1 or expected not in (None, left):
                raise ValueError("its records are out of order")
            expected = left - 1
            yield record

    def rest(self) -> Iterator[bytes]:
        """The records up to the next header, whose name is the only record of four bytes."""
        while self.at < len(self.data) and self.integers(self.data, self.at, 1) != (4,):
            yield self.next()

    def strings(self, count: int, length: int) -> list[bytes]:
        raw = b"".join(record[16:] for record in self.series())
        if len(raw) != count * length or (count and not length):
            raise ValueError("its labels do not match its size")
        return [raw[k * length : (k + 1) * length] for k in range(count)]

    def header(self, name: str) -> HeaderArray | None:
        """The next array, or None if its type is unknown."""
        record = self.next()
        kind, storage, description = (_text(record[a:b]) for a, b in ((4, 6), (6, 10), (10, 80)))
        (rank,) = self.integers(record, 80, 1)
        shape = self.integers(record, 84, rank) if 0 < rank <= 7 else (-1,)
        if min(shape) < 0 or storage not in ("FULL", "SPSE"):
            raise ValueError("its description is damaged")
        if kind == "1C":
            raw = self.strings(shape[0], shape[1])
            coding = "utf-8" if description == FULL_NAMES else "latin-1"
            words = [each.decode(coding).strip(" \0") for each in raw]
            return HeaderArray(name, description, np.array(words, dtype=object))
        if kind not in ("RE", "RL", "2R", "2I"):
            list(self.rest())
            return None
        self.cells += math.prod(shape)
        if self.cells > 2 * limits.MAX_CELLS:
            raise ValueError(f"the arrays pass the limit of {2 * limits.MAX_CELLS:,} cells")
        sets, labels = self.sets(shape) if kind == "RE" else ((), ())
        number = self.order + ("i4" if kind == "2I" else "f4")
        if storage == "SPSE":
            values = self.sparse(shape, number)
        else:
            values = self.full(shape, number, matrix=kind[0] == "2")
        while values.ndim > (2 if kind[0] == "2" else len(sets)) and values.shape[-1] == 1:
            values = values[..., 0]
        if sets and values.ndim != len(sets):
            raise ValueError("its sets do not match its size")
        return HeaderArray(name, description, values.astype(number[1:]), sets, labels)

    def sets(self, shape: Sequence[int]) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
        record = self.next()
        (count,) = self.integers(record, 12, 1)
        if not 0 <= count <= len(shape):
            raise ValueError("its list of sets is damaged")
        if not self.integers(record, 28, 1)[0] and len(record) < 32 + 13 * count:
            return ("",) * count, ((),) * count  # the sets are flagged as unknown
        names = tuple(_text(record[32 + 12 * k : 44 + 12 * k]) for k in range(count))
        elements = iter(range(36 + 17 * count, len(record), 12))
        known: dict[str, tuple[str, ...]] = {}
        labels: list[tuple[str, ...]] = []
        for k, name in enumerate(names):
            # An axis has a known set, one named element, or an unknown set.
            status = chr(record[32 + 12 * count + k])
            if status == "k" and name not in known:
                known[name] = tuple(map(_text, self.strings(shape[k], 12)))
            if status == "e" and (at := next(elements, None)):
                labels.append((_text(record[at : at + 12]),))
            else:
                labels.append(known[name] if status == "k" else ())
            if labels[-1] and len(labels[-1]) != shape[k]:
                raise ValueError("its sets do not match its size")
        return names, tuple(labels)

    def full(self, shape: Sequence[int], number: str, matrix: bool) -> np.ndarray:
        values, filled = np.zeros(shape, dtype=number), np.zeros(shape, dtype=bool)
        records = self.rest()  # some programs miscount these records
        if not matrix:
            next(records, None)
        for record in records:
            bounds = self.integers(record, 16 if matrix else 8, 2 * len(shape))
            raw = record[32:] if matrix else next(records, b"")[8:]
            where = tuple(slice(a - 1, b) for a, b in zip(bounds[::2], bounds[1::2], strict=True))
            if np.size(values[where]) * 4 != len(raw):
                raise ValueError("a block of numbers has the wrong size")
            values[where] = np.frombuffer(raw, number).reshape(values[where].shape, order="F")
            filled[where] = True
        if not filled.all():
            raise ValueError("some of its numbers are missing")
        return values

    def sparse(self, shape: Sequence[int], number: str) -> np.ndarray:
        (missing,) = self.integers(self.next(), 4, 1)
        values = np.zeros(math.prod(shape), dtype=number)
        for record in self.series():
            (count,) = self.integers(record, 12, 1)
            if count and len(record) != 16 + 8 * count:
                raise ValueError("a block of numbers has the wrong size")
            places = np.frombuffer(record, self.order + "i4", count, 16)
            if count and not 1 <= places.min() <= places.max() <= values.size:
                raise ValueError("a number lies outside the array")
            values[places - 1] = np.frombuffer(record, number, count, 16 + 4 * count)
            missing -= count
        if missing:
            raise ValueError("some of its numbers are missing")
        return values.reshape(shape, order="F")


def har_bytes(sam: SAM) -> bytes:
    """Header SAM as GEMPACK expects it, with the two headers that make it exact."""
    if np.abs(sam.flows).max() > np.finfo(np.float32).max:
        raise InputError(f"{sam.name} has numbers too large for HAR. Write it as CSV.")
    elements = element_names(sam.accounts)
    single = sam.flows.astype("<f4")
    records = [
        *_strings("ACC", "Set ACC of accounts", elements, 12),
        *_matrix("SAM", "Social accounting matrix: rows receive, columns pay", single, elements),
        *_matrix("SAMR", REMAINDER, (sam.flows - single).astype("<f4"), elements),
    ]
    names = [name.encode() for name in sam.accounts]
    if names != elements:
        # Between the set and the matrix, so that a file cut short cannot lose the names alone.
        records[0:0] = _strings("NAME", FULL_NAMES, names, max(map(len, names)))
    return b"".join(_pack(len(record)) + record + _pack(len(record)) for record in records)


def element_names(accounts: Sequence[str]) -> list[bytes]:
    """GEMPACK's rule: twelve letters, digits or underscores, a letter first, in any case."""
    taken: dict[str, str] = {}
    for number, account in enumerate(accounts, 1):
        name = account if account.isascii() else fold(account)
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
        stem = name = (name if name[:1].isalpha() else "a" + name)[:12]
        while name.lower() in taken:
            name, number = f"{stem[: 11 - len(str(number))]}_{number}", number + 1
        taken[name.lower()] = name
    return [name.encode() for name in taken.values()]


def _pack(*integers: int) -> bytes:
    return struct.pack(f"<{len(integers)}i", *integers)


def _opening(name: str, kind: str, description: str, shape: Sequence[int]) -> list[bytes]:
    title = f"    {kind}FULL{description:<70}".encode()
    return [f"{name:<4}".encode(), title + _pack(len(shape), *shape)]


def _string_records(words: Sequence[bytes], length: int) -> Iterator[bytes]:
    step = max(1, 29_996 // length)
    starts = range(0, len(words), step)
    for left, start in zip(range(len(starts), 0, -1), starts, strict=True):
        part = words[start : start + step]
        yield _PAD + _pack(left, len(words), len(part)) + b"".join(w.ljust(length) for w in part)


def _strings(name: str, description: str, words: Sequence[bytes], length: int) -> list[bytes]:
    opening = _opening(name, "1C", description, (len(words), length))
    return [*opening, *_string_records(words, length)]


def _matrix(name: str, title: str, values: np.ndarray, elements: Sequence[bytes]) -> list[bytes]:
    size = len(elements)
    shape = (size, size, 1, 1, 1, 1, 1)
    sets = _PAD + _pack(1, 1, 2) + f"{name:<12}".encode() + _pack(1)
    sets += b"ACC".ljust(12) * 2 + b"kk" + _pack(0, 0, 0)
    step = max(1, _PER_RECORD // size)
    left = 2 * math.ceil(size / step) + 1
    records = [*_opening(name, "RE", title, shape), sets, *_string_records(elements, 12)]
    records.append(_PAD + _pack(left, 7, *shape))
    for start in range(0, size, step):
        stop, left = min(start + step, size), left - 2
        records.append(_PAD + _pack(left + 1, 1, size, start + 1, stop, *[1] * 10))
        records.append(_PAD + _pack(left) + values[:, start:stop].tobytes(order="F"))
    return records
