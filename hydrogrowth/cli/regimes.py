"""`hydrogrowth regimes`: from a series of river flows to a study's `[risk]` section."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydrogrowth.cli.terminal import Out, console, show
from sam import InputError

if TYPE_CHECKING:
    from calibration.regimes import RegimeFit

_FILES = ("risk.toml", "fit.csv", "rates.csv", "years.csv", "report.html")


def regimes(
    flows: Annotated[Path, typer.Argument(metavar="FLOWS", help="A monthly or yearly series.")],
    column: Annotated[str, typer.Option(metavar="NAME", help="The column of flows.")],
    out: Out,
    dry: Annotated[float, typer.Option(help="The share of years that are dry or severe.")] = 0.3,
    severe: Annotated[float, typer.Option(help="The share that are severe; 0 for none.")] = 0.1,
    pass_through: Annotated[
        float, typer.Option(help="The assumed elasticity of users' water to the river's flow.")
    ] = 1.0,
    factor: Annotated[str, typer.Option(help="The study's water account.")] = "water",
    region: Annotated[
        list[str] | None, typer.Option(help="A region that the river serves. May repeat.")
    ] = None,
    date: Annotated[
        str | None, typer.Option(help="The column of dates, unless it is year, month or date.")
    ] = None,
    first_month: Annotated[
        int, typer.Option(min=1, max=12, help="The month in which a water year starts.")
    ] = 1,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The file's decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The file's text encoding.")] = None,
) -> None:
    """Estimate drought regimes and their odds from river flows, as a study's [risk] section."""
    from calibration.regimes import fit_regimes
    from hydrogrowth.analysis.flows import read_flows
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs

    if not 0 <= severe < dry < 1:
        raise InputError(
            f"--severe ({severe:g}) and --dry ({dry:g}) are shares of all years, and the dry ones "
            "include the severe. Give 0 <= severe < dry < 1, such as 0.1 and 0.3."
        )
    if not 0 < pass_through <= 10:
        raise InputError(f"--pass-through is {pass_through:g}. Give a number above 0, up to 10.")
    output.check_folder(out, [output.RECORD, *_FILES], [flows])
    watched, options = Inputs(flows), {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    series, notes = read_flows(flows, column, date, first_month, **options)
    hashes = watched.hashes([flows])
    try:
        fit = fit_regimes(series, {"dry": dry} | ({"severe": severe} if severe else {}))
    except InputError as error:
        raise InputError(f"{flows}, column '{column}': {error}") from None
    assumed = (
        f"The odds of the regimes are estimated from the flows of {column}, {series.index[0]} to "
        f"{series.index[-1]}. The step from river flow to users' water is assumed, not estimated: "
        f"it follows the flow with an elasticity of {pass_through:g}, whatever reservoirs hold."
    )
    notes = [assumed, *notes, *fit.caveats()]
    shock = {"kind": "endowment", "factor": factor} | ({"regions": region} if region else {})
    section = risk_section(fit, shock, pass_through, assumed)

    from hydrogrowth.report.regimes import HEADINGS, regimes_report  # Matplotlib is slow to import

    page = regimes_report(fit, column, flows.name, notes).render()
    settings = {"column": column, "dry": dry, "severe": severe, "pass_through": pass_through}
    record = {"command": "regimes", "settings": settings | {"first_month": first_month}}
    files: Any = dict(zip(_FILES, (section, fit.table, fit.rates, fit.years, page), strict=True))
    output.write_folder(out, files, output.provenance(hashes) | record | {"notes": notes}, [flows])
    table = fit.table[list(HEADINGS)].rename(columns=lambda name: name.replace("_", " "))
    show(table, f"{len(series)} years of {column}, with spells in years")
    show(fit.rates.rename(columns={"standard_error": "standard error"}), "Rates a year")
    for note in notes:
        console().print(f"Note: {note}")
    console().print(f"Wrote {out / 'report.html'}. Add {out / 'risk.toml'} to the end of a study.")


def risk_section(fit: "RegimeFit", shock: dict[str, Any], pass_through: float, note: str) -> str:
    """The text of `[risk]`, with one such `shock` for each drought regime."""
    import tomli_w

    lines = ["", "[risk]", f"regimes = {fit.names}".replace("'", '"')]
    lines += [tomli_w.dumps({"notes": [note]}), "[risk.rates]  # a year"]
    for old, rows in fit.rates.groupby("from", sort=False):
        rates = (f"{new} = {round(rate, 4)}" for new, rate in rows[["to", "rate"]].to_numpy())
        lines.append(f"{old} = {{ {', '.join(rates)} }}")
    for name, change in fit.changes(pass_through).items():
        text = tomli_w.dumps(shock | {"change": round(change, 4)}).rstrip()
        lines += ["", "[[risk.shocks]]", f'regimes = ["{name}"]', f"{text}  # assumed"]
    return "\n".join(lines) + "\n"
