"""What the study commands share: their options, and what they show while they work."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from sam import InputError

if TYPE_CHECKING:
    from hydrogrowth.api.study import Study

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study.toml or a bundled name.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the study file. May repeat."),
]
Static = Annotated[bool, typer.Option("--static", help="Leave [growth] out: a static CGE.")]
Workbook = Annotated[
    bool, typer.Option("--workbook", help="Also write the tables, with units, as results.xlsx.")
]


def console(errors: bool = False) -> Console:
    # Labels are the user's text, never markup.
    return Console(stderr=errors, markup=False, highlight=False, emoji=False, soft_wrap=True)


def by_key(option: str, given: list[str]) -> dict[str, str]:
    """The text after `KEY=` in each use of an option."""
    found: dict[str, str] = {}
    for each in given:
        key, has_sign, text = (word.strip() for word in each.partition("="))
        if not has_sign or key in found:
            raise InputError(f"{option} {each}: give each key once, as KEY=LOW:HIGH.")
        found[key] = text
    return found


def open_study(
    name: str,
    settings: list[str] | None,
    static: bool,
    out: Path,
    *files: str,
    workbook: bool = False,
) -> "Study":
    """Read a study, and refuse before any work an output folder that cannot take `files`."""
    from hydrogrowth.api.study import load_study
    from hydrogrowth.files.output import RECORD, check_folder
    from hydrogrowth.files.workbook import WORKBOOK
    from hydrogrowth.study.file import parse_setting

    study = load_study(name, dict(map(parse_setting, settings or [])), static=static)
    check_folder(out, [RECORD, *files, *[WORKBOOK] * workbook], study.inputs)
    return study


def show(table: Any, title: str, most: int = 24) -> None:
    from hydrogrowth.report.names import named
    from hydrogrowth.report.page import number

    shown = Table(title=title, box=box.SIMPLE_HEAD, title_justify="left", pad_edge=False)
    shown.min_width = min(len(title), 60)  # or a narrow table would fold its title
    for name, kind in table.dtypes.items():
        shown.add_column(
            str(name), justify="right" if kind.kind in "fi" else "left", overflow="fold"
        )
    for row in table.head(most).itertuples(index=False):
        shown.add_row(*(named(number(cell)) for cell in row))
    if len(table) > most:
        shown.caption = f"and {len(table) - most} more"
    screen = console()
    screen.width = screen.width if screen.is_terminal else 120
    screen.print(shown, soft_wrap=False)
