"""The best values of a policy, which open the report of the run at them."""

from hydrogrowth.analysis.optimum.optimise import OptimumTables
from hydrogrowth.report import charts, labels
from hydrogrowth.report.names import showing
from hydrogrowth.report.page import COLOURS, Page, number
from hydrogrowth.report.summary import Part

_MOST_PANELS = 12


def _objective(found: OptimumTables) -> tuple[str, str]:
    """Its name and its unit."""
    row, study = found.rows.iloc[0].to_dict(), found.study
    unit, is_sum = labels.unit_label(study, row), len(found.rows) > 1
    if is_sum:
        row |= {
            "account": "",
            "resource": row["resource"] * (found.rows["resource"].nunique() == 1),
        }
    is_dated = not (study.is_static or row["variable"] == "equivalent_variation")
    name = labels.result_label(study, row) + f" in {row['year']:g}" * is_dated
    return name + f", added up over {len(found.rows)} accounts" * is_sum, unit


def best_values(found: OptimumTables) -> list[Part]:
    name, unit = _objective(found)
    table = found.table[["key", "value", "position", "low", "high"]]
    best = "greatest" if found.goal.is_maximum else "least"
    return [
        (
            f"The best values for scenario '{found.goal.scenario}'",
            table.assign(value=[f"{value:z.6g}" for value in table["value"]]),
        ),
        f"{name}: {number(found.table['objective'].iloc[0], 6)} {unit}, the {best} that "
        "the search found within the bounds.",
    ]


def with_optimum(report: Page, found: OptimumTables) -> Page:
    page, study = Page(""), found.study
    with showing(study.tables.names, study.tables.role):
        page.section("The best policy")
        for part in best_values(found):
            if isinstance(part, str):
                page.text(f"{part} The rest of this report is the run at those values.")
            else:
                page.table(part[1].rename(columns=str.capitalize), part[0])
        page.notes(found.findings)
        _draw(page, found)
    report.blocks[:0] = page.blocks
    return report


def _draw(page: Page, found: OptimumTables) -> None:
    name, unit = _objective(found)
    shown = found.table.head(_MOST_PANELS)
    caption = f"The objective around the optimum: {name[0].lower()}{name[1:]}."
    caption += " Each panel keeps the other keys at their best." * (len(shown) > 1)
    columns = 3 if len(shown) > 4 else 2
    with page.figure(caption, 0.5 + 2.6 * -(-len(shown) // columns)) as figure:
        axes = charts.panels(figure, len(shown), columns)
        for axis, row in zip(axes, shown.itertuples(), strict=True):
            line = found.profile[found.profile["key"] == row.key]
            axis.plot(line["value"], line["objective"], ".-", label="solved values")
            axis.plot(row.value, row.objective, "o", color=COLOURS[1], label="best")
            label = labels.key_labels(found.study, [str(row.key)])[str(row.key)]
            axis.set(xlabel=labels.wrapped(label, 40), ylabel=labels.wrapped(unit, 28))
            axis.set_title(f"Best at {row.value:z.4g} ({row.position})")
            axis.locator_params(axis="x", nbins=5)
        charts.legend(figure, axes, columns=2)
