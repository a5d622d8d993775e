"""The report of a run: its order, its opening figures and its labels."""

import shutil

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import load_study
from hydrogrowth.report import charts, fitting
from hydrogrowth.report.inputoutput_figures import ribbons
from hydrogrowth.report.names import named, named_corner, showing
from hydrogrowth.report.page import Page
from hydrogrowth.report.run import run_report
from tests.economies import CASES, close
from tests.hydrogrowth.report.labels import faults

LONG = "a_drought_that_lasts_for_ten_years_in_the_whole_of_the_northern_valley"
CUT = {"kind": "endowment", "factor": "water", "change": -0.3}
NAME = "{}, with all the other activities and services that are not classified elsewhere"


def solved(folder, case, settings, static=False):
    """A case in which every sector and household has a long name."""
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    accounts = pd.read_csv(folder / "accounts.csv")
    is_named = accounts["role"].isin(["sector", "household"])
    accounts["name"] = accounts["account"].str.title().map(NAME.format).where(is_named)
    accounts.to_csv(folder / "accounts.csv", index=False)
    results = load_study(folder, settings, static=static).run()
    return results, run_report(results)


@pytest.fixture(scope="module")
def growth(tmp_path_factory):
    settings = {"scenarios": {LONG: [CUT | {"start": 2030, "end": 2040}]}, "notes": ["Made up."]}
    settings["report.plus_or_minus"] = {"productivity_growth": 0.002}
    return solved(tmp_path_factory.mktemp("growth"), "valley", settings)


@pytest.fixture(scope="module")
def static(tmp_path_factory):
    settings = {"scenarios": {LONG: [CUT]}}
    return solved(tmp_path_factory.mktemp("static"), "valley-households", settings, static=True)


@pytest.fixture(scope="module")
def risk(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("risk"), "valley-risk", {"scenarios": {}})


def overview(page):
    table = next(block for block in page.blocks if block["kind"] == "table")
    return dict(zip(table["header"], table["rows"][0], strict=True))


def baseline_water(results):
    return results.at([2020], ["baseline"])[0].query("resource == 'water'")


@pytest.mark.parametrize("study", ["growth", "static", "risk"])
def test_the_answer_comes_first_and_no_label_is_cut_or_overlaps(study, request):
    results, page = request.getfixturevalue(study)
    labels = [card[0] for card in page.blocks[0]["cards"]]
    assert ["water" in label for label in labels] == [True, True, False, False]
    sections = [block["text"] for block in page.blocks if block["kind"] == "section"]
    opening = ["What each scenario changes"] * (study != "risk") + ["Water", "Land"]
    assert sections[: len(opening)] == opening and sections[-1] == "Assumptions"
    notes = [block["text"] for block in page.blocks if block["kind"] == "note"]
    assert sorted(notes) == sorted(results.notes)
    for table in (block for block in page.blocks if block["kind"] == "table"):
        if "Resource" in table["header"]:
            assert table["rows"][0][table["header"].index("Resource")] == "water"
        if table["text"] not in ("Shocks", "Parameters and closure"):
            assert not any("rice_north" in cell for row in table["rows"] for cell in row)
    figures = page.figures()
    assert len(figures) > 1
    assert {name: found for name, each in figures.items() if (found := [*faults(each)])} == {}


def test_a_tornado_keeps_its_labels_whole(static):
    derivatives = static[0].study.derivatives(["sam.water.*", f"scenarios.{LONG}.change"])
    assert [*faults(derivatives.figure("Tornado"))] == []


def test_the_opening_figures_are_those_of_the_tables(growth):
    results, page = growth
    water, (total, price, *_) = baseline_water(results), page.blocks[0]["cards"]
    close(float(total[1]), water["value"].sum(), 1e-3)
    close(float(price[1]), 1e6 * water["value"].sum() / water["quantity"].sum(), 1e-3)
    assert (total[2], price[2]) == ("million BRL", "BRL per m3, for ever")
    ends = results.ranges.query("resource == 'water'")[["value_low", "value_high"]].sum()
    for card, scale in ((total, 1), (price, 1e6 / water["quantity"].sum())):
        close([float(word) for word in card[3].split()[1::2]], scale * ends, 5e-3)
    row = overview(page)
    assert 2030 <= int(row["In the year"]) <= 2040
    close(float(row["Welfare, million BRL"]), results.welfare["equivalent_variation"][0], 5e-3)


def test_a_static_overview_adds_up_the_households_and_weights_the_rents(static):
    results, page = static
    row, welfare, before = overview(page), results.welfare, baseline_water(results)
    gains = welfare["equivalent_variation"]
    share = gains.sum() / (gains / welfare["share_of_consumption"]).sum()
    assert len(gains) > 1
    close(float(row["Welfare, % of consumption"]), 100 * share, 5e-3)
    after = results.resources.query("scenario == @LONG and resource == 'water'")
    old, new = (each["rent"].to_numpy() @ before["quantity"] for each in (before, after))
    close(float(row["Rent of water per unit, %"]), 100 * (new / old - 1), 5e-3)


def test_the_terminal_gives_water_first_and_by_name(cli, tmp_path):
    printed = cli("run", CASES / "two-regions", "--static", "--out", tmp_path).out
    rows = [line.split()[0] for line in printed.splitlines() if "Irrigated farming" in line]
    assert rows[0] == "water"


@pytest.mark.parametrize("seed", range(4))
def test_labels_of_any_length_fit(seed):
    random = np.random.default_rng(seed)

    def text():
        words = ["W" * random.integers(1, 14) for _ in range(random.integers(1, 7))]
        return str(random.choice([" ", "_", ""])).join(words) + str(random.integers(999))

    size, page = 10.0 ** random.integers(-5, 9), Page("")
    rows, columns = [text() for _ in range(7)], [text() for _ in range(4)]
    table = pd.DataFrame(size * random.normal(size=(7, 4)), rows, columns)
    with page.figure("") as figure:
        charts.heading(figure, text())
        axes = charts.panels(figure, 2 + seed // 2, sharey=seed > 0)
        for axis in axes:
            charts.bars(axis, table, text())
        charts.legend(figure, axes, columns=4 if seed % 2 == 0 else None)
    assert [*faults(figure)] == []
    shown = [label.get_text() for label in axes[0].get_yticklabels()]
    assert ["".join(each.split()) for each in shown] == [each.replace(" ", "") for each in rows]


def test_long_names_of_regions_fit_beside_their_flows():
    names = [NAME.format(number) for number in range(9)]
    flows = pd.DataFrame(np.outer(10.0 ** np.arange(9), np.arange(1, 10)), names, names)
    with Page("").figure("") as figure:
        ribbons(figure.subplots(), flows, "million BRL")
    assert [*faults(figure)] == []


def test_the_check_of_labels_can_fail():
    with Page("").figure("") as figure:
        axis = figure.subplots()
    axis.text(0.5, 0.5, "one")
    axis.text(0.5, 0.5, "other")
    axis.set_title("long " * 60)
    assert [fault.split()[-1] for fault in faults(figure)] == ["cut", "'other'"]


def test_a_text_is_broken_at_spaces_and_underscores():
    room = fitting.width("Irrigated rice_", 9)
    assert fitting.wrap("Irrigated rice_north and south", room + 10, 9) == (
        "Irrigated rice_\nnorth and south"
    )


def test_an_activity_keeps_the_name_that_its_commodity_shares():
    roles = {"a1": "activity", "c1": "commodity", "h1": "household", "h2": "household"}
    with showing({"a1": "Rice", "c1": "Rice", "h1": "Rural", "h2": "Rural"}, roles):
        assert [*map(named, roles)] == ["Rice", "Rice (commodity)", "Rural (h1)", "Rural (h2)"]
        assert named_corner("water of a1 is partly idle") == "water of Rice is partly idle"
