"""The report of a run: the answer first, then the detail, and last what it all rests on."""

import pandas as pd

from hydrogrowth.report import comparison, regional, risk, scenarios, static, transition
from hydrogrowth.report.appraisal import add_appraisal
from hydrogrowth.report.budget import add_budget
from hydrogrowth.report.holdings import add_holdings, leaves_the_sam
from hydrogrowth.report.names import named_corner, showing
from hydrogrowth.report.overview import add_overview
from hydrogrowth.report.page import Page
from hydrogrowth.report.published_changes import add_published_changes
from hydrogrowth.report.storage import add_storage
from hydrogrowth.report.summary import basis
from hydrogrowth.report.worth import add_worth
from hydrogrowth.results.checks import checks_passed
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables
from hydrogrowth.study.parts import Rule, numbers_of
from sam.errors import some

_ERRORS = dict.fromkeys(
    ("Estimated error", "Largest residual", "Walras' law", "Error at its ends", "Error in welfare"),
    ".1e",
)
_NAMES = {
    **{"scenario": "Scenario", "error": "Estimated error", "residual": "Largest residual"},
    **{"walras": "Walras' law", "pieces": "Pieces of time", "half_life": "Half-life, years"},
    **{"newton_steps": "Newton steps", "welfare_error": "Error in welfare"},
    **{"nodes": "Nodes", "least_capital": "Least capital", "most_capital": "Most capital"},
}


def run_report(results: ResultTables) -> Page:
    with showing(results.study.tables.names, results.study.tables.role):
        return _run_report(results)


def _run_report(results: ResultTables) -> Page:
    study = results.study
    described = f"{study.file.description.rstrip('.')}. " if study.file.description else ""
    page = Page(study.title, described + basis(study))
    add_worth(page, results)
    add_overview(page, results)
    add_holdings(page, results)
    if isinstance(results, RiskTables):
        risk.add_risk(page, results)
    elif not study.is_static:
        risk.add_rights(page, results)
        add_storage(page, results)
    regional.add_physical(page, results)
    if results.basin:
        from hydrogrowth.report.basin import add_basin  # slow to import

        add_basin(page, results)
    if study.is_static:
        static.add_scenarios(page, results)
    else:
        scenarios.add_scenarios(page, results)
        scenarios.add_own_parts(page, results)
        add_appraisal(page, results)
    add_budget(page, results)
    regional.add_regions(page, results)
    if study.is_static:
        static.add_economy(page, results)
    elif isinstance(results, RiskTables):
        page.section("The economy")
        transition.add_balance_sheet(page, results)
    else:
        transition.add_economy(page, results)
    add_published_changes(page, results)
    comparison.add_published(page, results)
    comparison.add_observed(page, results)
    _accuracy(page, results)
    _assumptions(page, results)
    return page


def _accuracy(page: Page, results: ResultTables) -> None:
    page.section("Accuracy")
    text = (
        "Residuals are relative to the size of each market or budget. Walras' law is the one "
        "condition that the solver does not impose, as a share of base-year GDP."
    )
    if isinstance(results, RiskTables):
        text = f"{risk.accuracy_text(results)} {text}"
    elif not results.study.is_static:
        steady = results.long_run
        roots = ", ".join(
            f"{root:.4f}" for root in steady.roots[:: max(1, len(steady.roots) // 12)]
        )
        text = (
            f"Solved by the {results.method} method to a relative tolerance of "
            f"{results.study.file.solver.tolerance:g}, over the whole infinite horizon. The error "
            f"is estimated between the solver's nodes. {text} The baseline's steady state has as "
            f"many stable roots as stocks, so its path is unique; its roots include {roots}."
        )
    page.text(text)
    page.text(checks_passed(results.study.is_static))
    page.table(results.accuracy.rename(columns=_NAMES), "Diagnostics by scenario", _ERRORS)
    if len(corners := results.corners):
        names = ["Scenario", "Corner", "From", "Until", "Error at its ends"]
        corners = corners.assign(corner=corners["corner"].map(named_corner))
        table = corners.set_axis(names, axis=1).iloc[:, : 2 if results.study.is_static else 5]
        caption = "Corners" + ("" if results.study.is_static else ". A blank end means for ever.")
        page.table(table, caption, _ERRORS | {"From": ".2f", "Until": ".2f"})


def _assumptions(page: Page, results: ResultTables) -> None:
    study = results.study
    page.section("Assumptions")
    sets = study.structure.sets
    page.notes([note for note in sets.notes if note not in sets.caveats])
    page.notes(results.caveats["first_year"] * (not leaves_the_sam(results)))
    page.notes(results.caveats["values"] * results.resources.empty)
    used = sets.numbers.keys
    given = study.file.model_dump(exclude_none=True)
    given["elasticities"] = {
        k: v for k, v in given["elasticities"].items() if f"elasticities.{k}" in used
    }
    shown = study.file.closure.model_dump(exclude_none=True, exclude_unset=not study.is_static)
    given["closure"] = {key: value for key, value in shown.items() if value != {}}
    if not study.is_static:
        given["growth"]["discount_rate"] = results.long_run.discount_rate
    given["risk"] = {k: v for k, v in given.get("risk", {}).items() if k in ("regimes", "rates")}
    del given["baseline"]["shocks"]
    sections = (
        "risk",
        "rights",
        "growth",
        "elasticities",
        "nests",
        "closure",
        "capital",
        "aquifers",
        "budget",
        "borrowing",
        "financing",
        "reservoirs",
        "physical",
        "baseline",
        "builds_on",
    )
    rows = [
        (f"{s}.{key}", _text(value)) for s in sections for key, value in given.get(s, {}).items()
    ]
    rows += [(key, _text(value)) for key, value in numbers_of(study.parts).items()]
    page.table(pd.DataFrame(rows, columns=["Key", "Value"]), "Parameters and closure")
    shocks = [
        (name, shock.kind, _text(shock.model_dump(exclude_unset=True, exclude={"kind"})))
        for name, _, shock in study.file.every_shock
    ]
    rules = [part for part in study.parts if isinstance(part, Rule)]
    shocks += [("all", f"rule {rule.name}", _text(dict(rule.shock))) for rule in rules]
    if shocks:
        page.table(pd.DataFrame(shocks, columns=["Scenario", "Shock", "Settings"]), "Shocks")
    page.text(f"Data: {', '.join(path.name for path in study.inputs)}.")
    page.bullets(study.sam.history)


def _text(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{key} = {_text(each)}" for key, each in value.items()]
    if isinstance(value, list):
        return some(map(_text, value), 12)
    return f"{value:.10g}" if isinstance(value, float) else str(value)
