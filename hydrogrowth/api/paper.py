"""A paper's folder: its analyses, and how it is written."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from hydrogrowth.files.output import RECORD, check_folder, write_folder
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.study import copying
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


class Solved(NamedTuple):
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


def solve(study: LinkedStudy, asked: Analyses, progress: Progress) -> Solved:
    """The run, with any derivatives and sweep. Raises `InputError` or `SolveError`."""
    from hydrogrowth.analysis.sweeps.sampling import Sampler
    from hydrogrowth.api import results, sensitivity

    derivatives = sweep = None
    if asked.wrt:  # first, since a wrong key is refused at once
        progress("Solving and differentiating")
        derivatives = sensitivity.differentiate(study, asked.wrt, asked.show)
    if asked.vary:
        progress("Solving the draws")
        options = asked.model_dump(include={"seed", "design", "show"})
        sweep = sensitivity.sweep(study, asked.vary, asked.draws, Sampler(False), **options)
    return Solved(results.run(study, study.file.solver.method, progress), derivatives, sweep)


def publish(study: LinkedStudy, folder: Path, asked: Analyses, progress: Progress) -> None:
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

    solved = solve(study, asked, progress)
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


def _described(solved: Solved) -> Iterator[str]:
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
