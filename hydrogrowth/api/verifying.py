"""Checking a paper's folder, by solving its study again from the folder's own copy."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from hydrogrowth.api.paper import INPUTS, PAPER, Analyses, Progress, Solved, solve
from hydrogrowth.api.study import Study, load_study
from hydrogrowth.files.comparing import Tolerance, printed_differences, table_differences
from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.files.output import RECORD, STUDY_FILE, is_inside
from hydrogrowth.study import copying
from hydrogrowth.study.file import read_toml, validate
from sam import InputError

# Another machine's rounding moves the solver's dates, and so some of the simulated histories.
_SIMULATED = 1e-2


def verify(folder: str | Path, progress: Progress = lambda step: None) -> list[str]:
    """Solve a paper's study again from the folder's own copy of it, and compare the results.

    Numbers agree if they are within 1e-6 of each other in proportion, or 100 times the solver's
    tolerance if that is more. Nothing in the folder is run as code, and nothing is written.

    Args:
        folder: One that `Study.publish` wrote, wherever it now is.
        progress: Called with a few words as each step starts.

    Returns:
        A sentence on each difference, which names its file. There is none if the folder agrees.

    Raises:
        InputError: It is not a paper's folder.
    """
    folder = Path(folder)
    hashes, asked = _read_record(folder)
    saved = {name: _read(folder, name) for name in hashes if name not in (RECORD, PAPER)}
    found = [f"{name} is missing." for name, each in saved.items() if each is None]
    edited = {n for n, each in saved.items() if each is not None and not _same(each, hashes[n])}
    try:
        solved = solve(_own_study(folder), asked, progress)
        progress("Comparing the results")
        compared = _compare(solved, saved, edited)
    except (InputError, ArithmeticError) as error:
        compared = {}
        found.append(f"The study cannot be solved again. {error}")
    changed = [
        f"{name} has changed since it was published." for name in sorted(edited - {*compared})
    ]
    return [*changed, *found, *(f"{n}: {text}." for n, texts in compared.items() for text in texts)]


def _compare(
    solved: Solved, saved: Mapping[str, bytes | None], edited: set[str]
) -> dict[str, list[str]]:
    """For each table, where it differs."""
    from hydrogrowth.report.paper.document import table_files

    study, found = solved.results.study, {}
    tolerance = Tolerance(max(1e-6, 100 * study.file.solver.tolerance), study.structure.scale)
    tables = solved.tables() | table_files(solved.results)
    for name, again in tables.items():
        if name not in saved:
            found[name] = ["solving again gives this table, which was not published"]
        elif (contents := saved[name]) is not None:
            is_simulated = name == "quantiles.csv" and name not in edited
            allowed = tolerance._replace(relative=_SIMULATED) if is_simulated else tolerance
            text = contents.decode("utf-8-sig", "replace")
            found[name] = list(
                printed_differences(text, again, is_exact=name in edited)
                if isinstance(again, str)
                else table_differences(text, again, csv_text(again), allowed)
            )
    for name in saved.keys() - tables.keys():
        if name.startswith("tables/") or (name.endswith(".csv") and not name.startswith(INPUTS)):
            found[name] = ["solving again gives no such table"]
    return found


def _read_record(folder: Path) -> tuple[dict[str, str], Analyses]:
    """The hash of each file as it was published, and the analyses that were asked for."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        hashes = {name: str(each) for name, each in record["sha256"].items()}
        if record["command"] == "publish":
            return hashes, Analyses.model_validate(record["analyses"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(
        f"{folder} has no {RECORD} that `hydrogrowth publish` wrote, so it is not a paper's "
        "folder. Give the folder that was --out of that command."
    )


def _read(folder: Path, name: str) -> bytes | None:
    path = folder / name
    return path.read_bytes() if is_inside(path, folder) and path.is_file() else None


def _same(contents: bytes, published: str) -> bool:
    """Git and editors change the ends of lines, which changes nothing else."""
    plain = contents.replace(b"\r\n", b"\n")
    forms = (contents, plain, plain.replace(b"\n", b"\r\n"))
    return any(hashlib.sha256(each).hexdigest() == published for each in forms)


def _own_study(folder: Path) -> Study:
    path = folder / INPUTS / STUDY_FILE

    def inside(name: str) -> str:
        if not is_inside(path.parent / name.replace("\\", "/"), path.parent):
            raise InputError(f"{path} names '{name}', which is not among the copies beside it.")
        return name

    contents = read_toml(path)
    validate(contents, str(path))
    copying.with_file_names(contents, inside)
    return load_study(path)
