"""The `hydrogrowth` command: its subcommands and its exit statuses."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from hydrogrowth import __version__
from hydrogrowth.cli import paper, regional_methods, sam, sensitivity, studies
from hydrogrowth.cli.basin import basin
from hydrogrowth.cli.cache import cache
from hydrogrowth.cli.io import io
from hydrogrowth.cli.optimise import optimise
from hydrogrowth.cli.progress import reporting
from hydrogrowth.cli.regimes import regimes
from hydrogrowth.cli.regionalise import regionalise
from hydrogrowth.cli.start import start
from sam import InputError, collect_notes

BAD_INPUT, NO_SOLUTION = 2, 3

app = typer.Typer(
    help="What water and land are worth in a growing economy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"hydrogrowth {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


app.command()(start)
app.command("list")(studies.list_studies)
for command in (studies.new, studies.run, studies.export, io, regionalise, basin, regimes, cache):
    app.command()(command)
for method in (regional_methods.spatial, regional_methods.invoices, regional_methods.water_demand):
    app.command()(method)
app.command()(sensitivity.keys)
for listing in (sensitivity.derivatives, sensitivity.sweep, optimise):
    # One --wrt, --vary or --choose may be followed by several values.
    app.command(context_settings={"allow_extra_args": True})(listing)
app.command()(paper.publish)
app.command()(paper.verify)
app.add_typer(sam.app, name="sam")


def _run(arguments: list[str] | None) -> None:
    """Run a command, and end with any doubt about its tables that it has not shown itself."""
    with collect_notes() as notes:
        try:
            app(arguments, prog_name="hydrogrowth")
        finally:
            for note in notes:
                print(f"Note: {note}")


def main(arguments: list[str] | None = None) -> None:
    # JAX and Matplotlib make many long-lived objects, which frequent collection would rescan.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    words = sys.argv[1:] if arguments is None else arguments
    step = f"Working on {' '.join(words[:3])}" if words[:1] == ["sam"] else "Reading the inputs"
    try:
        # What these commands print may be data, such as JSON.
        with reporting(step, errors=words[:1] in (["sam"], ["keys"])):
            _run(arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except ArithmeticError as error:
        # Solvers raise a subclass of this, so that no command imports JAX just to catch it.
        print(f"No solution: {error}", file=sys.stderr)
        sys.exit(NO_SOLUTION)
