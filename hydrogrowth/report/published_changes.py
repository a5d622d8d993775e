"""A static study's changes beside published ones, in the report of a run."""

import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.page import Page
from hydrogrowth.results.published_changes import agreement
from hydrogrowth.results.results import ResultTables

_SIDES = ["published", "exact", "linear"]
_NAMES = {
    **{"scenario": "Scenario", "group": "Results", "count": "Count"},
    **{"exact_signs": "Same sign, exact", "linear_signs": "Same sign, linear"},
    **{"exact_rank": "Rank correlation, exact", "linear_rank": "Rank correlation, linear"},
}


def add_published_changes(page: Page, results: ResultTables) -> None:
    compared, study = results.compared, results.study
    if compared.empty:
        return
    page.section("Beside the published figures")
    page.text(
        "Linear is the one-step (Johansen) answer, which is the one to set beside a model solved "
        "in percentage changes. Rank correlations are Spearman's, within five or more like results."
    )
    if study.settings:
        page.note(f"This run changes {', '.join(study.settings)}; the published figures do not.")
    summary = agreement(compared)
    formats = {name: ".2f" if "rank" in key else ".0f" for key, name in list(_NAMES.items())[3:]}
    page.table(summary[list(_NAMES)].rename(columns=_NAMES), "Signs and ranks", formats)
    ranked = set(summary.dropna(subset="exact_rank")["group"])
    for group, rows in compared.groupby("group", sort=False):
        scenarios = list(rows["scenario"].unique())
        in_percent = bool((rows["unit"] == "percent").all())
        if not in_percent:
            rows = rows.assign(
                label=rows["label"] + rows["unit"].map({"percent": ", %"}).fillna("")
            )
        wide = rows.pivot(index="label", columns="scenario", values=_SIDES)
        wide = wide.swaplevel(axis=1).loc[rows["label"].unique()]
        if group in ranked:
            _bars(
                page,
                f"{group}: ours and the published.",
                "% change" if in_percent else "Change, in each row's unit",
                {n: wide[n][_SIDES] for n in scenarios[:3]},
            )
        table = pd.DataFrame({f"{n}, {side}": wide[n, side] for n in scenarios for side in _SIDES})
        page.table(
            table.rename_axis("").reset_index(),
            f"{group}: change from the baseline{', in %' * in_percent}",
            dict.fromkeys(table.columns, "+z.4f" if in_percent else ""),
            folded=len(table) > 12,
        )


def _bars(page: Page, caption: str, unit: str, tables: dict[str, pd.DataFrame]) -> None:
    with page.figure(caption, 1.2 + 0.26 * max(map(len, tables.values()))) as figure:
        axes = charts.panels(figure, len(tables), sharey=True)
        for axis, (name, table) in zip(axes, tables.items(), strict=True):
            charts.bars(axis, table[["exact", "linear", "published"]], charts.name_of(name))
            axis.set_xlabel(unit)
        charts.legend(figure, axes, columns=3)
