"""All four files of the valley study, saved in the ways that users' programs save them."""

import re

import numpy as np
import pytest

from hydrogrowth import load_study

SCALE = 1000.25  # so that numbers have both thousands and decimals
NAMES = ("sam.csv", "accounts.csv", "resources.csv", "study.toml")


def each_cell(change, separator=","):
    def apply(text):
        rows = (line.split(",") for line in text.splitlines())
        return "".join(separator.join(map(change, row)) + "\n" for row in rows)

    return apply


def grouped(marks):
    def change(cell):
        if not re.fullmatch(r"[\d.]+", cell):
            return cell
        return '"' + f"{float(cell):,.2f}".translate(str.maketrans(",.", marks)) + '"'

    return change


def same(text):
    return text


# The change to the tables, the change to the study file, and the encoding of both.
FORMS = {
    "byte-order mark": (same, same, "utf-8-sig"),
    "UTF-16": (same, same, "utf-16"),
    "Windows-1252": (same, same, "cp1252"),
    "decimal commas": (each_cell(lambda cell: cell.replace(".", ","), ";"), same, "utf-8"),
    "thousands commas": (each_cell(grouped(",.")), same, "utf-8"),
    "thousands points": (each_cell(grouped(".,"), ";"), same, "utf-8"),
    "letter case": (str.upper, same, "utf-8"),
    "padding": (each_cell("  {} ".format), lambda text: text.replace(" = ", "  =  "), "utf-8"),
    "titles": ("Vale do São João, 2020\nR$\n\n{}".format, "# Vale\n{}".format, "utf-8"),
    "empty rows": (
        lambda t: t.replace("\n", "\n,,,\n"),
        lambda t: t.replace("\n", "\n\n"),
        "utf-8",
    ),
    "dashes": (each_cell(lambda cell: cell or "-"), same, "utf-8"),
    "Windows line ends": (*[lambda text: text.replace("\n", "\r\n")] * 2, "utf-8"),
}


def load(folder, cases, tables=same, study=same, encoding="utf-8"):
    folder.mkdir()
    for name in NAMES:
        text = (cases / "valley" / name).read_text().replace("rice_north", "feijão_sertão")
        if name == "sam.csv":
            text = re.sub(r"\d+", lambda number: f"{int(number[0]) * SCALE}", text)
        (folder / name).write_bytes(
            (study if name == "study.toml" else tables)(text).encode(encoding)
        )
    return load_study(folder)


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_files_does_not_change_the_model(tmp_path, cases, form):
    import jax

    plain, other = load(tmp_path / "a", cases), load(tmp_path / "b", cases, *FORMS[form])
    assert other.file == plain.file
    leaves = [jax.tree.leaves(study.model()) for study in (plain, other)]
    assert len(leaves[0]) > 10
    for expected, found in zip(*leaves, strict=True):
        np.testing.assert_array_equal(found, expected)
