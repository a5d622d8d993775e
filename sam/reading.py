"""From a file, as its author saved it, to a SAM."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sam.errors import InputError
from sam.files.grid import JOINT, Grid, listing, text_of
from sam.files.har import is_har, parse_har
from sam.files.numbers import decimal_option
from sam.files.opening import open_table
from sam.files.text import SEPARATORS, likely_separators, read_bytes, split_cells
from sam.files.workbook import Workbook
from sam.files.writing import HISTORY_SHEET
from sam.layouts.arrays import sam_in_arrays
from sam.layouts.common import NoSAM
from sam.layouts.gams import aligned_cells, is_gams, read_gams, sam_in_symbols
from sam.layouts.gdx import gdx_symbols, is_gdx
from sam.layouts.headers import is_plain, named_corners
from sam.layouts.long import list_layout, read_list
from sam.layouts.proof import NEARLY_BALANCED, only_balanced
from sam.layouts.square import read_square
from sam.matrix import SAM
from sam.names import fold
from sam.vocabulary import rows_receive


def read_sam(
    path: str | Path,
    *,
    sheet: str | None = None,
    range: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> SAM:
    """Read a SAM from CSV or other text, a workbook, GAMS text, a GDX file or a HAR file.

    The options are needed only where the file is ambiguous, and the error then asks for one.

    Args:
        path: The file. Its rows receive, and its columns pay.
        sheet: A sheet, a GAMS symbol or a HAR header.
        range: The cells with their labels, such as "A4:AJ39" or "SAM!A4:AJ39".
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file that is not Unicode. By default it is detected.

    Returns:
        The SAM, in the file's unit, whether or not it balances. Its `history` says what was
        recognised and what was set aside.

    Raises:
        InputError: The file holds no SAM or several, a cell is not a number or is ambiguous,
            or the cells contradict their printed totals.

    Example:
        >>> read_sam("sam.xlsx", sheet="2019").gaps()
    """
    path, decimal = Path(path), decimal_option(decimal)
    source = str(path)
    if range and "!" in range:
        inside, _, range = range.rpartition("!")
        if sheet and fold(sheet) != fold(inside.strip("'")):
            raise InputError(f"The range is on sheet '{inside}', not on '{sheet}'. Give one sheet.")
        sheet = inside.strip("'")
    data = read_bytes(path)
    if is_har(data) or (path.suffix.lower() == ".har" and b"," not in data[:12]):
        _refuse(range, "--range", f"{source} is a HAR file")
        sam, kind = sam_in_arrays(parse_har(data, source), source, sheet), "a GEMPACK HAR file"
    elif is_gdx(data):
        _refuse(range, "--range", f"{source} is a GDX file")
        sam, kind = sam_in_symbols(gdx_symbols(path), source, sheet), "a GDX file"
    elif isinstance(file := open_table(path, encoding, data), Workbook):
        sam, kind = _from_workbook(file, sheet, range, decimal), f"an .{file.kind} workbook"
    else:
        del data
        if not file.text or file.text.isspace():
            raise InputError(f"{source} is empty. Save the SAM in it again.")
        if is_gams(file.text, path.suffix.lower()):
            _refuse(range, "--range", f"{source} is GAMS text")
            sam, kind = read_gams(file.text, source, sheet), f"GAMS text in {file.encoding}"
        else:
            _refuse(sheet, "--sheet", f"{source} is plain text")
            sam, mark = _from_text(file.text, source, range, decimal)
            kind = f"{file.encoding} text separated by {SEPARATORS.get(mark, repr(mark))}"
    notes = [f"Read {path.name} as {kind.replace(repr(' '), 'spaces')}.", *sam.history]
    if np.count_nonzero(sam.flows) == np.count_nonzero(sam.flows.diagonal()):
        raise InputError(f"{source} has no flows between accounts. Check that it is complete.")
    if empty := [name for name, used in zip(sam.accounts, sam.used(), strict=True) if not used]:
        notes.append(f"No flows in the account{'s' * (len(empty) > 1)} {listing(empty)}.")
    if rows_receive(sam) is False:
        notes.append(
            "Warning: households pay labour and receive no wages, so the rows may be the payers. "
            "If so, turn the table with: hydrogrowth sam convert --transpose"
        )
    return replace(sam, source=source, history=tuple(notes))


def _refuse(value: str | None, option: str, reason: str) -> None:
    if value:
        raise InputError(f"{reason}, so {option} {value} does not apply. Leave it out.")


def _from_grid(grid: Grid, cells: str | None, decimal: str | None) -> SAM:
    grid = grid.crop(cells) if cells else grid
    plain = is_plain(grid)
    if not plain and (layout := list_layout(grid)):
        sam = read_list(grid, layout, decimal)
    else:
        sam = read_square(grid, decimal, bool(cells), plain)
    return replace(sam, history=(*grid.notes, *sam.history))


def _from_text(text: str, source: str, cells: str | None, decimal: str | None) -> tuple[SAM, str]:
    failure = None
    for separator in [*likely_separators(text), " "]:
        try:
            if separator != " ":
                grid = _with_corner(split_cells(text, source, separator))
            elif failure and len(text) > 10_000_000:
                break
            else:
                grid = aligned_cells(text, source)
            return _from_grid(grid, cells, decimal), separator
        except NoSAM as error:
            failure = failure or error
        except InputError:
            if not failure:
                raise
    assert failure is not None
    raise failure


def _with_corner(grid: Grid) -> Grid:
    """R leaves out the header's first cell, so that its labels sit one column to the left."""
    if len(grid) > 2 and grid.width(0) + 1 == grid.width(1):
        first = text_of(grid.cell(0, 0))
        if first and first == text_of(grid.cell(1, 0)):
            return replace(grid, rows=[JOINT + str(grid.rows[0]), *grid.rows[1:]])
    return grid


def _from_workbook(
    book: Workbook, sheet: str | None, cells: str | None, decimal: str | None
) -> SAM:
    if sheet or len(book.names) == 1:
        name = book.find(sheet) if sheet else book.names[0]
        sam = _from_grid(book.grid(name), cells, decimal)
        return replace(sam, history=(f"Used the sheet '{name}'.", *sam.history))
    read: dict[str, SAM] = {}
    faulty: dict[str, InputError] = {}
    sizes: dict[str, float] = {}
    for name in book.names:
        grid = None
        try:
            grid = book.grid(name)
            sam = _from_grid(grid, cells, decimal)
        except NoSAM:
            continue
        except InputError as error:
            corners = named_corners(grid) if grid else []
            faulty[name], sizes[name] = error, corners[0].matches if corners else 0
        else:
            if sam.flows.any():
                read[name], sizes[name] = sam, len(sam.accounts)
    # A faulty sheet may be the one that was meant, unless it is much smaller than another.
    largest = max(sizes.values(), default=0)
    rivals = [name for name in sizes if name in read or sizes[name] >= largest / 2]
    if chosen := _likeliest({name: read.get(name) for name in rivals}):
        rivals = [chosen]
    if len(rivals) > 1:
        shown = [
            f"'{name}' ({sizes[name]:,} accounts)" if name in read else f"'{name}'"
            for name in rivals
        ]
        raise InputError(
            f"{book.path} has more than one sheet that may be the SAM: {', '.join(shown)}. "
            "Choose one with --sheet (`sheet` in a study)."
        )
    if not rivals:
        raise NoSAM(
            f"No SAM found in {book.path}: on none of the sheets {listing(book.names, 20)} does a "
            "row name the same accounts as a column. Give --sheet and --range, labels included. "
            "For IBGE's supply and use tables, see: hydrogrowth sam supply-use --help"
        )
    if rivals[0] in faulty:
        raise faulty[rivals[0]]
    others = [name for name in book.names if name != rivals[0]]
    note = f"Used the sheet '{rivals[0]}', and set aside {listing(others)}."
    earlier = book.grid(HISTORY_SHEET).column(0) if others == [HISTORY_SHEET] else []
    steps = [f"Earlier: {text.removeprefix('Earlier: ')}" for text in map(text_of, earlier) if text]
    return replace(read[rivals[0]], history=(note, *steps, *read[rivals[0]].history))


def _likeliest(sheets: dict[str, SAM | None]) -> str | None:
    """The only sheet that balances, or the largest that does if it is called SAM."""
    read = {name: sam for name, sam in sheets.items() if sam}
    sizes = {n: len(sam.accounts) for n, sam in read.items() if sam.imbalance < NEARLY_BALANCED}
    largest = [name for name in sizes if sizes[name] == max(sizes.values())]
    if len(largest) == 1 and fold(largest[0]).strip() == "sam":
        return largest[0]
    return only_balanced(read) if read and len(read) == len(sheets) else None
