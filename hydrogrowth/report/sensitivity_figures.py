"""Tornado, fan and Sobol figures. Each takes the rows of a few results, and gives each a panel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.analysis.sweeps.tables import LABELS, SweepTables
from hydrogrowth.report import labels
from hydrogrowth.report.names import named
from hydrogrowth.report.page import COLOURS
from hydrogrowth.report.sketch import Mark, Panel, Scale, Sketch, numbers, rows
from hydrogrowth.study.data import StudyData

MOST_KEYS = 15
_SHADES, _GREY = ("#cfe3f0", "#8fbedc"), "#444444"
_ROOM = 28  # letters along the axis of a panel that has keys beside it


def _title(study: StudyData, row: Any, is_dated: bool = True) -> str:
    what = labels.result_label(study, {**row, "account": ""})
    is_dated &= not (study.is_static or row["variable"] == "equivalent_variation")
    account = named(row["account"])
    lines = [what + f", {row['year']:g}" * is_dated, account]
    return "\n".join(labels.wrapped(line, 34) for line in lines if line)


def _key_rows(study: StudyData, keys: Sequence[str], shown: Any) -> Scale:
    names = labels.key_labels(study, keys)
    return rows([labels.wrapped(names[key], 22) for key in shown])


def _height(panels: list[Panel]) -> float:
    """In inches, for panels with a row for each key."""
    needed = [
        len(panel.y.ticks) * 0.17 * max(2, label.count("\n") + 1)
        for panel in panels
        for label in panel.y.ticks.values()
    ]
    return 0.2 + max(needed, default=0)


def _bars(lengths: Any, offset: float, thickness: float, colour: str, label: str) -> Mark:
    places = np.arange(len(lengths))[:, None] + offset + np.array([-0.5, 0.5]) * thickness
    return Mark("bars", np.outer(lengths, [0, 1]).ravel(), places.ravel(), colour, label)


def _upright(x: float, scale: Scale, colour: str, label: str = "") -> Mark:
    return Mark("line", [x, x], [scale.start, scale.end], colour, label)


def tornado(study: StudyData, results: list[pd.DataFrame], keys: Sequence[str]) -> Sketch:
    panels, count = [], min(len(keys), MOST_KEYS)
    for result in results:
        effect = result.set_index("parameter")["elasticity"].fillna(0).round(9)
        effect = effect[effect.abs().nlargest(count).index]
        x = numbers([*effect, *-effect], "% change", room=_ROOM)
        y = _key_rows(study, keys, effect.index)
        marks = [_bars(effect, 0, 0.6, COLOURS[0], "key up 1%")]
        marks += [_bars(-effect, 0, 0.6, COLOURS[1], "key down 1%"), _upright(0, y, _GREY)]
        panels.append(Panel(_title(study, result.iloc[0]), x, y, marks))
    return Sketch(panels, _height(panels))


def sobol(study: StudyData, results: list[pd.DataFrame], keys: Sequence[str]) -> Sketch:
    panels, count = [], min(len(keys), MOST_KEYS)
    for result in (each.nlargest(count, "total") for each in results):
        y, places, marks = _key_rows(study, keys, result["parameter"]), np.arange(len(result)), []
        for offset, kind, label, colour in (
            (-0.18, "first", "alone", COLOURS[0]),
            (0.18, "total", "with interactions", COLOURS[1]),
        ):
            ends = np.column_stack([result[f"{kind}_low"], result[f"{kind}_high"], places * np.nan])
            marks.append(_bars(result[kind], offset, 0.36, colour, label))
            marks.append(Mark("line", ends.ravel(), np.repeat(places + offset, 3), "black"))
        marks.append(Mark("points", result["delta_share"], places, COLOURS[2], "delta method"))
        reach = np.concatenate([[0, 1], *(mark.x for mark in marks)])
        x = numbers(reach, "share of the variance", 0.03, room=_ROOM)
        panels.append(Panel(_title(study, result.iloc[0]), x, y, marks))
    return Sketch(panels, _height(panels))


def spread(sweep: SweepTables, results: list[pd.DataFrame]) -> Sketch:
    """A fan for a result that has several years, and a histogram for one that has not."""
    draw = [(_fan if len(result) > 1 else _histogram)(sweep, result) for result in results]
    return Sketch(draw, 1.7)


def _fan(sweep: SweepTables, result: pd.DataFrame) -> Panel:
    bands = {("p05", "p95"): "90% of draws", ("p25", "p75"): "50% of draws"}
    if sweep.design == "stroud":
        bands = {("low", "high"): "Chebyshev band, at least 90%"}
    years, first = result["year"].to_numpy(), result.iloc[0]
    around = np.append(years, years[::-1])
    marks = [
        Mark("area", around, np.append(result[low], result[high].iloc[::-1]), shade, label)
        for ((low, high), label), shade in zip(bands.items(), _SHADES, strict=False)
    ]
    marks.append(Mark("line", years, result["mean"], COLOURS[0], "mean"))
    marks.append(Mark("line", years, result["delta_mean"], COLOURS[1], "at the keys' means"))
    unit = labels.wrapped(labels.unit_label(sweep.study, first), 24)
    y = numbers(np.concatenate([mark.y for mark in marks]), unit, may_be_log=True, room=99)
    x = numbers(years, margin=0)
    whole = {year: f"{year:.0f}" for year in x.ticks if abs(year - round(year)) < 1e-6}
    return Panel(_title(sweep.study, first, False), replace(x, ticks=whole), y, marks)


def _counts(edges: np.ndarray, low: Any, high: Any, colour: str, label: str = "") -> Mark:
    corners = np.column_stack([0 * high + low, high]).ravel()
    return Mark("bars", np.repeat(edges, 2)[1:-1], corners, colour, label)


def _count_scale(most: int) -> Scale:
    return numbers([0, 1.05 * max(most, 6)], "draws", 0, room=99)


def _histogram(sweep: SweepTables, result: pd.DataFrame) -> Panel:
    row = result.iloc[0]
    values = sweep.outcomes(**row[LABELS])["value"].dropna()
    unit = labels.wrapped(labels.unit_label(sweep.study, row), 48)
    x = numbers([*values.agg(["min", "max"]), row["delta_mean"]], unit, room=46)
    counts, edges = np.histogram(
        values, min(int(len(values) ** 0.5), 30) | 1, range=(x.start, x.end)
    )
    y = _count_scale(counts.max())
    marks = [_counts(edges, 0, counts, _SHADES[1]), _upright(row["mean"], y, COLOURS[0], "mean")]
    marks.append(_upright(row["delta_mean"], y, COLOURS[1], "at the keys' means"))
    return Panel(_title(sweep.study, row), x, y, marks)


def failures(sweep: SweepTables) -> Sketch:
    panels = []
    for key, label in labels.key_labels(sweep.study, list(sweep.distributions)).items():
        counts, edges = np.histogram(sweep.draws[key], 20)
        solved = np.histogram(sweep.draws[key][sweep.solved], edges)[0]
        marks = [_counts(edges, 0, solved, COLOURS[0], "solved")]
        marks.append(_counts(edges, solved, counts, COLOURS[1], "failed"))
        x, y = numbers(edges, room=46), _count_scale(counts.max())
        panels.append(Panel(labels.wrapped(label, 36), x, y, marks))
    return Sketch(panels, 1.4)
