"""`publish` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.progress import steps
from hydrogrowth.cli.sensitivity import Show
from hydrogrowth.cli.terminal import Out, Settings, Static, StudyName, by_key, console, open_study

FAILED_CHECK = 3


def publish(
    study: StudyName,
    out: Out,
    wrt: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Add derivatives for this key or pattern. May repeat."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=DISTRIBUTION", help="Add a sweep over this key. May repeat."),
    ] = None,
    draws: Annotated[int | None, typer.Option(help="Of the sweep.")] = None,
    seed: Annotated[int, typer.Option(help="Scrambles the draws.")] = 0,
    design: Annotated[str, typer.Option(help="sobol, saltelli, grid or stroud.")] = "sobol",
    shown: Show = None,
    settings: Settings = None,
    static: Static = False,
) -> None:
    """Write a paper's folder: results, LaTeX tables, figures, an appendix and the inputs."""
    with steps() as progress:
        open_study(study, settings, static, out).publish(
            out,
            wrt=wrt or (),
            vary=by_key("--vary", vary or []),
            draws=draws,
            seed=seed,
            design=design.casefold(),
            show=shown or (),
            progress=progress,
        )
    console().print(
        f"Wrote {out}. Compile paper.tex there to see its tables, figures and appendix. Anyone "
        f"can check it with: hydrogrowth verify {out}"
    )


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that publish wrote.")],
) -> None:
    """Solve a paper's study again from its own copy, and name whatever differs."""
    from hydrogrowth.api import paper, verifying

    with steps() as progress:
        differences = verifying.verify(folder, progress)
    if differences:
        listed = "".join(f"\n  {each}" for each in differences)
        console(errors=True).print(f"{folder} does NOT agree with its study:{listed}")
        raise typer.Exit(FAILED_CHECK)
    console().print(f"Solved again from {folder / paper.INPUTS}. Every result agrees.")
