"""A scenario without a solution does not cost the user the others."""

import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

from hydrogrowth import SolveError, load_study
from hydrogrowth.run import scenarios
from hydrogrowth.run.solving import solve_scenario
from tests.economies import CASES, close

# No economy can pay the world 99% of its GDP while its investment stays as it was.
DEBT = {
    "closure.saving": "investment-driven",
    "closure.numeraire": "world",
    "scenarios": {
        "debt": [{"kind": "foreign_saving", "of": "gdp", "change": -0.99}],
        "cut": [{"kind": "endowment", "factor": "water", "change": -0.3}],
    },
}
OPTIONS = [
    *("--static", "--set", "closure.saving=investment-driven", "--set", "closure.numeraire=world"),
    "--set",
    'scenarios={debt=[{kind="foreign_saving",of="gdp",change=-0.99}],'
    'cut=[{kind="endowment",factor="water",change=-0.3}]}',
]


def test_the_error_holds_what_solved():
    study = load_study(CASES / "valley", DEBT, static=True)
    with pytest.raises(SolveError, match="scenario 'debt'") as raised:
        study.run()
    results = raised.value.results
    assert (list(results.solutions), list(results.failures)) == (["baseline", "cut"], ["debt"])
    whole = study.with_settings({"scenarios.debt.change": -0.01}).run()
    close(results.economy["value"], whole.economy.query("scenario != 'debt'")["value"], 1e-9, 1e-9)
    assert study.scenarios == ["baseline", "debt", "cut"]
    assert isinstance(pickle.loads(pickle.dumps(raised.value)), SolveError)


def test_the_command_writes_what_solved_and_marks_the_rest(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("published.csv").write_text("scenario,variable,percent\ndebt,gdp,1\ncut,gdp,-1\n")
    text = (CASES / "valley" / "study.toml").read_text()
    data = text[: text.index("[growth]")].replace('sam = "', f'sam = "{CASES.as_posix()}/valley/')
    for name in ("accounts", "resources"):
        data = data.replace(f'{name} = "', f'{name} = "{CASES.as_posix()}/valley/')
    Path("study.toml").write_text(data + '[report]\npublished = "published.csv"\n')
    done = cli("run", "study.toml", *OPTIONS, "--out", "out")
    assert done.status == 3
    assert "scenario 'debt'" in done.err and "INCOMPLETE: out holds only baseline, cut" in done.err
    for table in ("welfare", "compared"):
        assert set(pd.read_csv(f"out/{table}.csv")["scenario"]) == {"cut"}
    record = json.loads(Path("out/run.json").read_text())
    assert (list(record["failed"]), list(record["scenarios"])) == (["debt"], ["baseline", "cut"])
    assert "NO SOLUTION" in Path("out/report.html").read_text()
    export = ("export", "study.toml", *OPTIONS, "--scenario")
    assert [cli(*export, name, "--out", name).status for name in ("cut", "debt")] == [0, 3]


@pytest.mark.parametrize(
    ("static", "published"),
    [
        (True, "scenario,variable,percent\ndebt,gdp,1\n"),
        (
            False,
            "scenario,resource,measure,account,year,value\ndebt,land,use,rice_north,2030,1\n",
        ),
    ],
)
def test_the_baseline_alone_is_written_when_every_scenario_fails(
    cli, tmp_path, monkeypatch, static, published
):
    def solve(study, model, method, near):
        if near is not None:
            raise SolveError("no root")
        return solve_scenario(study, model, method)

    monkeypatch.setattr(scenarios, "solve_scenario", solve)
    folder = shutil.copytree(CASES / "valley", tmp_path / "valley")
    text = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(text.partition("[growth]")[0] if static else text)
    (folder / "published.csv").write_text(published)
    debt = 'scenarios={debt=[{kind="foreign_saving",of="gdp",change=-0.1}]}'
    settings = ("--set", debt, "--set", "report.published=published.csv")
    assert cli("run", folder, *settings, "--out", tmp_path / "out").status == 3
    assert set(pd.read_csv(tmp_path / "out" / "economy.csv")["scenario"]) == {"baseline"}
