"""A sweep gives what runs give, whether or not its draws can be solved together."""

import pytest

from hydrogrowth import load_study
from tests.economies import CASES, close, pick

DRY = {"kind": "endowment", "factor": "water", "change": -0.2}
REFERENCES = {"scenarios": {"drier": [DRY], "dry": [DRY]}, "builds_on": {"drier": "dry"}}
KEY = "growth.labour_growth"


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("valley-projections", {}),
        ("valley-fixed-saving", {}),
        (
            "valley",
            {
                "elasticities.frisch": -2.0,
                "baseline.shocks": {"kind": "depreciation", "rate": 0.01},
            },
        ),
    ],
)
def test_a_draw_is_a_run(case, settings, tmp_path):
    settings = settings | REFERENCES | {"report.years": [2020, 2040]}
    if case == "valley":  # without GDP, draws are solved together
        (tmp_path / "people.csv").write_text("year,population\n2020,8\n2030,10\n2050,12\n")
        settings["baseline.projections"] = str(tmp_path / "people.csv")
    study = load_study(CASES / case, settings)
    sweep = study.sweep({KEY: (0.002, 0.01)}, draws=8)
    run = study.with_settings({KEY: sweep.draws[KEY].iloc[-1]}).run()
    last = sweep.outcomes().query("draw == draw.max()")
    close(pick(last, variable="price"), run.resources["price"], 1e-7)
    close(pick(last, variable="equivalent_variation"), run.welfare["equivalent_variation"], 1e-6)
