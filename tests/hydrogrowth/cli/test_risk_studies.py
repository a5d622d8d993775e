"""A study under risk as its user meets it: what is written, and what is refused."""

import pandas as pd
import pytest

from hydrogrowth import InputError, load_study
from tests.economies import CASES, valley

CASE = CASES / "valley-risk"
HAZARD = {"kind": "hazard", "from": "normal", "to": "dry", "change": 1.0}
CUT = {"kind": "endowment", "factor": "water", "change": -0.2}
AQUIFER = {"stock": 1e10, "recharge": 1e8, "pumping_cost": 0.01, "discharge": 0.01}
TWO_AQUIFERS = {name: AQUIFER | {"accounts": [name]} for name in ("rice_north", "fruit_north")}


def test_a_run_writes_prices_by_regime_and_by_class(tmp_path, cli):
    done = cli("run", CASE, "--out", tmp_path, "--set", "scenarios={}")
    headers = {
        "regimes": "scenario,regime,resource,account,use,rent,price,value",
        "rights": "scenario,regime,resource,account,class,delivery,price",
    }
    for name, header in headers.items():
        assert ",".join(pd.read_csv(tmp_path / f"{name}.csv").columns) == header
    printed, page = done.out, (tmp_path / "report.html").read_text("utf-8")
    for text in ("price, severe", "reliability"):
        assert text in printed
    for text in ("Rights by seniority", "Price, severe", "simulated histories", "are expectations"):
        assert text in page


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"risk.rates.normal.dry": -0.1}, r"risk.rates.normal.dry is -0.1"),
        ({"risk.rates.normal.dry": float("nan")}, r"risk.rates.normal.dry is nan"),
        ({"risk.rates.normal.normal": 0.1}, "normal.normal: a regime cannot give way to itself"),
        ({"risk.rates.normal.dryy": 0.1}, "rates.normal.dryy: there is no regime 'dryy'"),
        ({"risk.regimes": ["normal", "dry", "severe", "Dry"]}, "regimes has a name twice"),
        ({"risk.shocks.1.regimes": ["wet"]}, "risk.shocks.1.regimes: there is no regime 'wet'"),
        ({"risk.shocks.2.change": -1.5}, "risk.shocks.2.change is -1.5"),
        ({"risk.shocks": [CUT]}, "shocks.1.regimes is missing"),
        ({"scenarios.drier_climate.to": "arid"}, "drier_climate.1.to: there is no regime 'arid'"),
        ({"scenarios.drier_climate.to": "severe"}, "multiplies a rate of zero"),
        ({"rights.water.classes.low": 0.3}, "rights.water: the shares in classes add up to 0.9"),
        ({"rights.labour.classes": {"all": 1.0}}, "rights.labour"),
        ({"capital": {"adjustment_cost": 2.0, "by": "sector"}}, "several capital stocks"),
        ({"aquifers": TWO_AQUIFERS}, r"one stock of water \(aquifers.rice_north, aquifers.fruit"),
        ({"basin": {"network": "river"}}, "together with a basin"),
        ({"report.years": [2010, 2020]}, "report.years has 2010"),
        ({"solver.method": "backward"}, r"'backward' cannot take \[risk\]"),
    ],
)
def test_a_bad_study_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        load_study(CASE, settings).run()


@pytest.mark.parametrize("shock", [HAZARD, CUT | {"regimes": ["dry"]}])
def test_regimes_need_a_risk_section(shock):
    with pytest.raises(InputError, match=r"scenarios.it.1.*Add a \[risk\] section"):
        valley({"it": [shock]}).run()


def test_what_would_ignore_risk_is_refused(tmp_path, cli):
    study = load_study(CASE)
    with pytest.raises(InputError, match=r"cannot take \[risk\] into account"):
        study.model()
    done = cli("export", CASE, "--out", tmp_path)
    assert done.status == 2
    assert "export cannot take [risk]" in done.err


def test_a_static_run_says_that_it_leaves_risk_out():
    results = load_study(CASE, static=True).run()
    assert any("A static run leaves risk out" in note for note in results.notes)
    assert results.failed_checks == []
