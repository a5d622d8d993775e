"""Other people's SAMs, from the file to a result."""

import pytest

import growth
import sam
from benchmarks import cgelab_peer
from hydrogrowth import load_study
from tests.economies import GROWTH, TEXTBOOK, close, pick, write_study

# The file, a tax account, and a factor to cut.
SAMS = {
    "Kenya": ("sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv", "mtax", "flnd"),
    "South Africa": ("sam-south-africa-2003/1model.xls", "stax", "cap"),
    "PEP": ("sam-pep/SAM-V2_0.xls", "AG.TM", "K.LAND"),
    "Brazil": ("sam-brazil-2015/sam.csv", "AG.TI", "L.LAB"),
    "Ceará": ("sam-ceara/sam.csv", "ICMS", "K"),
}


def study_of(public, folder, name, **sections):
    matrix = sam.balance(sam.read_sam(public / SAMS[name][0]))
    roles = sam.draft_roles(matrix).set_index("account")["role"]
    return load_study(write_study(folder, matrix, roles, **sections))


@pytest.mark.parametrize("name", SAMS)
def test_every_cell_replicates_and_shocks_solve(public, tmp_path, name):
    _, tax, factor = SAMS[name]
    scenarios = {
        "tax": [{"kind": "tax", "tax": tax, "rate": 0.05}],
        "cut": [{"kind": "endowment", "factor": factor, "change": -0.2}],
    }
    study = study_of(public, tmp_path, name, scenarios=scenarios)
    results, doubled = study.run(), study.with_settings({"closure.numeraire_price": 2.0}).run()
    noise = 1e-11 * abs(study.sam.flows).sum()
    close(results.sam().flows, study.sam.flows, 1e-8, noise)
    for scenario in scenarios:
        assert results.sam(scenario).balanced
        close(doubled.sam(scenario).flows, 2 * results.sam(scenario).flows, 1e-9, noise)
    assert results.accuracy["walras"].max() < 1e-9
    used = pick(results.economy, variable="factor_use", account=factor)
    close(used / used[0], [1, 1, 0.8], 1e-9)
    gdp = pick(results.economy, variable="real_gdp")
    assert gdp[2] < gdp[0]
    for change in (-0.8, 3.0):
        cut = [scenarios["cut"][0] | {"change": change}]
        far = study.with_settings({"scenarios.cut": cut, "closure": TEXTBOOK})
        assert abs(growth.solve_static(far.model(scenario="cut")).period.core.walras) < 1e-9
    close(
        pick(results.economy, variable="market_gdp"),
        pick(results.economy, variable="expenditure_gdp"),
        1e-9,
    )


def test_kenya_solves_through_time_and_prices_its_land(public, tmp_path):
    rates = GROWTH | {"discount_rate": 0.08, "labour_growth": 0.025, "capital_output_ratio": 2.8}
    results = study_of(
        public, tmp_path, "Kenya", growth=rates, report={"years": [2020, 2900]}
    ).run()
    assert results.accuracy["walras"].item() < 1e-9
    assert (results.resources["value"] > 0).all()
    late = results.economy[results.economy["year"] == 2900]
    tax = pick(late, variable="income_tax_rate", account=results.resources["resource"][0])
    assert 0 < tax < 0.1
    close(
        pick(late, variable="wealth", account="land"),
        pick(late, variable="land_rent").sum() * (1 - tax) / 0.055,
        1e-8,
    )
    first = results.economy[results.economy["year"] == 2020]
    close(pick(first, variable="consumption"), 0.055 * pick(first, variable="wealth").sum(), 1e-7)
    assert results.sam(year=2040).balanced


@pytest.mark.filterwarnings("ignore::RuntimeWarning:cgelab")
def test_south_africa_agrees_with_cgelab(public, tmp_path):
    flows, roles = cgelab_peer.shared_sam(public / SAMS["South Africa"][0])
    economy, solve = cgelab_peer.theirs(flows, roles)
    theirs, results = solve(), cgelab_peer.ours(flows, roles, tmp_path).run()
    ours = (
        results.economy.query("scenario == 'shock'")
        .set_index(["variable", "account"])["value"]
        .sort_index()
    )
    close(ours["output"][list(economy.layout.activities)], theirs.X, 1e-7)
    close(ours["price"][list(economy.layout.commodities)], theirs.pq, 1e-7)
    close(ours["factor_price"][list(economy.factors)], theirs.factor_prices, 1e-7)
    close(ours["exchange_rate"], theirs.exchange_rate, 1e-7)
    close(ours["income"][list(economy.layout.households)], theirs.hh_income, 1e-7)
