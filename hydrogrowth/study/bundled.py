"""The studies that ship with the package."""

import tomllib
from contextlib import suppress
from pathlib import Path

from hydrogrowth.files.output import STUDY_FILE, write_new
from sam import InputError
from sam.errors import suggest

# Studies are data, so their package is not imported to find them.
FOLDER = Path(__file__).parents[2] / "experiments" / "studies"


def bundled_studies() -> dict[str, str]:
    """Each study's name and title."""
    files = sorted(FOLDER.glob(f"*/{STUDY_FILE}"), key=lambda path: path.parent.name)
    return {path.parent.name: tomllib.loads(path.read_text("utf-8"))["title"] for path in files}


def locate(study: str | Path) -> Path:
    """The study file that a path, a folder or a bundled name stands for."""
    path, names = Path(study), bundled_studies()
    # A copy made with `new` often has the bundled name, and it is the one that its owner means.
    with suppress(OSError):  # a name too long for a path, or a folder that may not be read
        for file in (path, path / STUDY_FILE):
            if file.is_file():
                return file
    if str(study).casefold() in names:
        return FOLDER / str(study).casefold() / STUDY_FILE
    raise InputError(
        f"'{study}' is neither a study file nor a bundled study. {suggest(str(study), names)}"
    )


def copy_study(name: str, folder: Path) -> None:
    """Copy a bundled study, with the tables that it borrows from another, into a new folder."""
    names = bundled_studies()
    if name.casefold() not in names:
        raise InputError(f"There is no bundled study '{name}'. {suggest(name, names)}")
    source = FOLDER / name.casefold()
    files = {str(p.relative_to(source)): p.read_bytes() for p in source.rglob("*") if p.is_file()}
    text = files.pop(STUDY_FILE).decode()
    for borrowed in tomllib.loads(text)["data"].values():
        if isinstance(borrowed, str) and borrowed.startswith("../"):
            files[Path(borrowed).name] = (source / borrowed).read_bytes()
            text = text.replace(f'"{borrowed}"', f'"{Path(borrowed).name}"')
    write_new(folder, {**files, STUDY_FILE: text})
