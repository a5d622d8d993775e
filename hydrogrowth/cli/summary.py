"""What `hydrogrowth run` prints of its results."""

from hydrogrowth.cli.terminal import console, show
from hydrogrowth.report.main_results import main_results
from hydrogrowth.report.names import showing
from hydrogrowth.results.checks import checks_passed
from hydrogrowth.results.results import ResultTables
from sam.notes import pending_notes


def summarise(results: ResultTables) -> None:
    """Print the main results, the notes and the checks."""
    study = results.study
    with showing(study.tables.names, study.tables.role):
        for part in main_results(results):
            if isinstance(part, str):
                console().print(part)
            else:
                show(part[1], part[0])
    for note in results.main_notes:
        console().print(f"Note: {note}")
    pending_notes()[:] = [note for note in pending_notes() if note not in results.notes]
    console().print(checks_passed(study.is_static))
    worst = results.accuracy.max(numeric_only=True)
    error = "" if study.is_static else f"estimated error {worst['error']:.1e}, "
    console().print(
        f"Solved: {error}residual {worst['residual']:.1e}, Walras' law {worst['walras']:.1e}."
    )
