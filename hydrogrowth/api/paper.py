"""A paper's folder: writing one, and checking it by solving its study again."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from hydrogrowth.api.study import Study, load_study
from hydrogrowth.files.comparing import Tolerance, printed_differences, table_differences
from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.files.output import RECORD, STUDY_FILE, check_folder, is_inside, write_folder
from hydrogrowth.study import copying
from hydrogrowth.study.file import read_toml, validate
from sam import InputError

if TYPE_CHECKING:  # these load JAX
    from hydrogrowth.api.results import Results
    from hydrogrowth.api.sensitivity import Derivatives, Sweep

INPUTS, PAPER, APPENDIX = "inputs", "paper.tex", "appendix.tex"
Progress = Callable[[str], None]


class Analyses(BaseModel):
    """What a paper holds beyond its run. `run.json` keeps it, so that `verify` can repeat it."""

    model_config = ConfigDict(extra="forbid")
    wrt: list[str] = Field(default_factory=list)
    vary: dict[str, str] = Field(default_factory=dict)
    draws: int | None = None
    seed: int = 0
    design: str = "sobol"
    show: list[str] = Field(default_factory=list)


class _Solved(NamedTuple):
    results: "Results"
    derivatives: "Derivatives | None"
    sweep: "Sweep | None"

    @property
    def analyses(self) -> dict[str, Any]:
        """The derivatives and the sweep, by the name of their folder."""
        both = {"derivatives": self.derivatives, "sweep": self.sweep}
        return {name: each for name, each in both.items() if each is not None}

    def tables(self) -> dict[str, pd.DataFrame]:
        inner = {
            f"{kind}/{n}": t for kind, a in self.analyses.items() for n, t in a.files().items()
        }
        return self.results.files() | inner


def _solve(study: Study, asked: Analyses, progress: Progress) -> _Solved:
    derivatives = sweep = None
    if asked.wrt:  # first, since a wrong key is refused at once
        progress("Solving and differentiating")
        derivatives = study.derivatives(asked.wrt, asked.show)
    if asked.vary:
        progress("Solving the draws")
        options = asked.model_dump(include={"seed", "design", "show"})
        sweep = study.sweep(asked.vary, asked.draws, **options)
    return _Solved(study.run(progress=progress), derivatives, sweep)


def publish(study: Study, folder: Path, asked: Analyses, progress: Progress) -> None:
    """As `Study.publish`."""
    if study.parts:
        raise InputError(
            "A paper's folder holds no code, so it cannot hold your own stocks and rules. Publish "
            "the study without them, or share your script with the folder of Results.write."
        )
    if (asked.draws is not None and not asked.vary) or (
        asked.show and not (asked.wrt or asked.vary)
    ):
        raise InputError(
            "draws needs keys to vary, and show needs those or derivatives. Give some."
        )
    copy = copying.whole_copy(study)
    files: dict[str, Any] = {f"{INPUTS}/{name}": each for name, each in copy.files.items()}
    inputs = [*study.inputs, *copy.sources.values()]
    check_folder(folder, [RECORD, PAPER, APPENDIX, "resources.csv", "economy.csv", *files], inputs)
    from hydrogrowth.report.paper import appendix, document

    solved = _solve(study, asked, progress)
    progress("Making the tables")
    results, tables = solved.results, document.table_files(solved.results)
    files |= solved.tables() | tables
    progress("Drawing the figures")
    pages = {"results": results._report()}
    pages |= {kind: each._report() for kind, each in solved.analyses.items()}
    files |= {
        f"{kind}/report.html".removeprefix("results/"): p.render() for kind, p in pages.items()
    }
    captions = {}
    for name, caption, image in document.figure_files(pages):
        files[name], captions[name] = image, caption
    files[APPENDIX] = appendix.appendix(results, copy, list(_described(solved)))
    notes = [copy.own_words(note) for note in results.main_notes]
    files[PAPER] = document.document(results, [*tables], captions, notes, APPENDIX)
    record = results.record() | {"command": "publish", "analyses": asked.model_dump()}
    record["inputs"] = [
        {"path": f"{INPUTS}/{name}", "sha256": hashlib.sha256(each).hexdigest()}
        for name, each in copy.files.items()
    ]
    write_folder(folder, files, record, inputs)


def _described(solved: _Solved) -> Iterator[str]:
    if derivatives := solved.derivatives:
        keys = ", ".join(derivatives.parameters)
        yield f"Derivatives are exact, and are taken with respect to {keys}."
    if sweep := solved.sweep:
        laws = "; ".join(f"{key} is {law}" for key, law in sweep.distributions.items())
        yield (
            f"The sweep follows the {sweep.design} design, with seed {sweep.seed}. Its keys vary "
            f"independently, and their distributions are assumed: {laws}. "
            + " ".join(text for text in sweep._caveats() if text not in solved.results.notes)
        )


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
        solved = _solve(_own_study(folder), asked, progress)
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
    solved: _Solved, saved: Mapping[str, bytes | None], edited: set[str]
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
            text = contents.decode("utf-8-sig", "replace")
            found[name] = list(
                printed_differences(text, again, is_exact=name in edited)
                if isinstance(again, str)
                else table_differences(text, again, csv_text(again), tolerance)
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
