"""What results, derivatives and sweeps all give: figures, a workbook, and a view in a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrowth.api.arguments import ArgumentError
from hydrogrowth.files.single import write_single
from hydrogrowth.files.workbook import WORKBOOK, workbook_bytes
from sam import InputError
from sam.files.writing import check_target, write_file

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.figure import Figure

    from hydrogrowth.report.page import Page


class Outputs:
    """Everything here is made from `files()` and from the report, so it follows both."""

    study: Any
    files: Any  # a method that gives every table, by the name of its file

    def _report(self) -> "Page":
        raise NotImplementedError

    def _summary(self) -> "Page":
        raise NotImplementedError

    def _caveats(self) -> list[str]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._summary().render("notebook.html")

    def figures(self) -> "dict[str, Figure]":
        """Every figure of the report, drawn afresh, by its caption and in the report's order.

        Returns:
            Matplotlib figures. A notebook shows one with its caption, `savefig` saves it as PDF,
            SVG or PNG, and its `axes` can be changed first.
        """
        return self._report().figures()

    def figure(self, words: str) -> "Figure":
        """One figure of the report, drawn afresh.

        Args:
            words: Any part of its caption, in any letter case, such as `"price of water"`.

        Returns:
            A Matplotlib figure, as in `figures`.

        Raises:
            InputError: No caption has these words, or several have. The message lists them.
        """
        figures = self.figures()
        found = [caption for caption in figures if str(words).casefold() in caption.casefold()]
        if words in figures or len(found) == 1:
            return figures[words if words in figures else found[0]]
        listed = "".join(f"\n- {caption}" for caption in found or figures)
        raise ArgumentError(
            f"{len(found) or 'No'} figures have '{words}' in their caption. "
            f"Give words from just one of these:{listed}"
        )

    def write_workbook(self, path: str | Path) -> None:
        """Write every table as a sheet of one Excel workbook, with its units and the notes.

        Labels stay text, even if they look like numbers, dates or formulas.

        Args:
            path: The file, whose name ends in `.xlsx`. It is written whole or not at all.

        Raises:
            InputError: The file is an input, was not written by hydrogrowth or has been edited
                since, has another ending, or cannot be written.
        """
        path = Path(path)
        if path.suffix.casefold() != ".xlsx":
            raise InputError(f"Cannot write a workbook to {path}. End the name in .xlsx.")
        check_target(path, self.study.inputs)
        contents = self._workbook(self.files())
        write_single(path, lambda target: write_file(target, contents))

    def _workbook(self, files: dict[str, Any]) -> bytes:
        from hydrogrowth.files.output import installed_version
        from hydrogrowth.report.summary import basis
        from hydrogrowth.report.units import with_units

        about = [
            self.study.title,
            f"{basis(self.study)} Made with hydrogrowth {installed_version('hydrogrowth')}.",
            "Each sheet is one table. A unit is given in the header of its column or, where it "
            "varies by row, in the column 'unit'. Prices are relative to the numeraire.",
            *self._caveats(),
        ]
        tables = {name.removesuffix(".csv"): table for name, table in files.items()}
        return workbook_bytes(about, {n: with_units(self.study, n, t) for n, t in tables.items()})

    def _folder_files(self, workbook: bool, ready: dict[str, Any] | None = None) -> dict[str, Any]:
        """`ready` stands for `files()`, with some tables already as CSV."""
        tables = self.files() if workbook or not ready else ready
        files = tables | {"report.html": self._report().render()}
        return files | {WORKBOOK: self._workbook(tables)} if workbook else files
