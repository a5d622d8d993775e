"""`irrigated_share`: an activity becomes an irrigated and a rainfed one, which sell one good."""

import shutil

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import InputError, load_study
from tests.economies import CASES, GROWTH, close, pick, taxed

DROUGHT = {"kind": "endowment", "factor": "water", "change": -0.4}


def with_share(path, account, share):
    table = pd.read_csv(path.parent / "resources.csv")
    line = (table["resource"] == "water") & (table["account"] == account)
    table.assign(irrigated_share=np.where(line, share, np.nan)).to_csv(
        path.parent / "resources.csv", index=False
    )
    return path


@pytest.fixture(params=["a_farm", "rice_north", "fodder_south"])
def farm(request, tmp_path):
    """An activity that also sells to households, a world-priced sector and a home one."""
    if request.param == "a_farm":
        return "a_farm", taxed(tmp_path / "study", growth=GROWTH)
    return request.param, shutil.copytree(CASES / "valley-debt", tmp_path / "study") / "study.toml"


def test_the_parts_add_up_to_the_account_and_only_one_uses_water(farm):
    name, path = farm
    whole = load_study(path)
    share = np.random.default_rng(len(name)).uniform(0.3, 0.9)
    study = load_study(with_share(path, name, share))
    sam, parts = study.sam.to_frame(), [f"{name}_irrigated", f"{name}_rainfed"]
    close(sam.sum(), sam.sum(axis=1), 1e-12)
    close(sam[parts].sum() / sam[parts].sum(axis=None), [share, 1 - share], 1e-12)
    close(sam.loc["water", parts], [whole.sam.to_frame().loc["water", name], 0], 1e-12)
    joined = dict.fromkeys(parts, name)
    merged = (
        sam.rename(index=joined, columns=joined).groupby(level=0).sum().T.groupby(level=0).sum().T
    )
    merged.loc[name, name] -= sam.loc[parts, name].sum() if name in sam else 0
    close(merged.loc[list(whole.sam.accounts), list(whole.sam.accounts)], whole.sam.flows, 0, 1e-12)
    totals = [each.resources.groupby("resource")["quantity"].sum() for each in (study, whole)]
    close(*totals, 1e-12)


@pytest.mark.parametrize("static", [True, False])
def test_in_a_drought_rainfed_output_takes_over_at_one_price(farm, static, cli, tmp_path):
    name, path = farm
    scenarios = {"dry": [DROUGHT | {"accounts": [name]}]}
    results = load_study(with_share(path, name, 0.5), {"scenarios": scenarios}, static=static).run()
    first = results.at([2020])[1]

    def change(variable, kind):
        before, after = pick(first, variable=variable, account=f"{name}_{kind}")
        return after / before

    assert change("output", "irrigated") < min(0.95, change("output", "rainfed") - 0.05)
    close(change("price", "irrigated"), change("price", "rainfed"), 1e-9)
    sam = results.sam("dry")
    close(sam.flows.sum(0), sam.flows.sum(1), 1e-9, 1e-9)
    assert (sam.to_frame().loc[f"{name}_irrigated"] >= 0).all()


def test_an_exported_year_still_has_one_good(cli, tmp_path):
    sections = {"elasticities": {"value_added": {"a_farm": 0.7}}, "budget": {"tax": "stax"}}
    path = with_share(taxed(tmp_path / "study", growth=GROWTH, **sections), "a_farm", 0.5)
    assert cli("export", path, "--year", 2025, "--out", tmp_path / "year").status == 0
    again = load_study(tmp_path / "year", {"scenarios": {"dry": [DROUGHT]}}).run().economy
    close(
        *(pick(again, variable="price", account=f"a_farm_{k}") for k in ("irrigated", "rainfed")),
        1e-9,
    )


@pytest.mark.parametrize("tax", ["vat", "excise"])
def test_a_tax_on_a_split_sector_is_paid_once(tmp_path, tax):
    path = shutil.copytree(CASES / "valley-budget", tmp_path / "study") / "study.toml"
    shock = {"kind": "tax", "tax": tax, "accounts": ["fodder_south"], "rate": 0.1}
    settings = {"scenarios": {"taxed": [shock]}, "budget": None}
    sam = (
        load_study(with_share(path, "fodder_south", 0.5), settings, static=True).run().sam("taxed")
    )
    sam = sam.to_frame()
    close(sam.loc[tax].filter(like="fodder").sum(), sam.loc["fodder_south"].sum() / 11, 1e-9)


def test_a_sam_without_water_gets_irrigation_from_one_line(tmp_path):
    path = shutil.copytree(CASES / "valley-budget", tmp_path / "study") / "study.toml"
    (path.parent / "resources.csv").write_text(
        "Resource;Account;Quantity;Unit;Total_rent;Irrigated_share;Owner\n"
        "water;CATTLE_south;1000;m3;2;0,25;households\nland;cattle_south;400;ha;;;households\n"
    )
    study = load_study(path)
    irrigated = (0.25 * 39 - 2) / 37  # of the factors other than water
    close(study.resources["quantity"], [1000, 400 * irrigated, 400 * (1 - irrigated)], 1e-12)
    assert list(study.accounts.loc["cattle_south_rainfed"]) == ["activity", "south", ""]
    assert any("into irrigated and rainfed" in note for note in study.notes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("water,rice_north,1,m3,20", "line 2: irrigated_share is 20"),
        ("water,rice_north,1,m3,0.1", "raise irrigated_share above 0.129"),
        ("land,cattle_south,1,ha,0.5", "pays no rent for water"),
        ("water,labour,1,m3,0.5", "'labour' is not an activity"),
        (
            "water,rice_north,1,m3,0.5\nland,rice_north,1,ha,0.4",
            "line 3: .* another irrigated_share",
        ),
    ],
)
def test_a_bad_share_is_refused_with_its_line(tmp_path, line, message):
    path = shutil.copytree(CASES / "valley-budget", tmp_path / "study") / "study.toml"
    header = "resource,account,quantity,unit,irrigated_share"
    (path.parent / "resources.csv").write_text(f"{header}\n{line}\n")
    with pytest.raises(InputError, match=message):
        load_study(path)
