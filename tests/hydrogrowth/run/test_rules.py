"""A user's own stocks and rules."""

import json
import math

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from hydrogrowth import InputError, Rule, SolveError, Stock, load_study
from tests.economies import CASES, close, pick, valley

DROUGHT = {"kind": "endowment", "factor": "water", "change": -0.3, "start": 2030, "end": 2040}
RICE = {"kind": "productivity", "accounts": ["rice_north"]}
SALT = Stock(
    "salt",
    0.0,
    lambda now: (
        now.parameter("rate") * now.index("output", "rice_north") - 0.08 * now.stock("salt")
    ),
    parameters={"rate": 0.04},
)
DAMAGE = Rule(
    RICE,
    lambda now: -now.parameter("loss") * now.stock("salt"),
    name="damage",
    parameters={"loss": 0.2},
)
WORK = Rule(
    {"kind": "endowment", "factor": "labour"},
    lambda now: (now.index("factor_price", "labour") / now.index("cpi")) ** 0.3 - 1,
)


@pytest.fixture(scope="module")
def salty():
    drought = DROUGHT | {"accounts": ["rice_north", "fruit_north"]}
    return valley({"drought": [drought]}, elasticities__value_added=0.8).extend(SALT, DAMAGE, WORK)


def test_the_valley_agrees_with_an_independent_solver(salty, tmp_path):
    results = salty.run()
    totals = results.economy.query("account == ''")
    for name, table, labels in (("resources", results.resources, 4), ("economy", totals, 3)):
        expected = pd.read_csv(CASES / "valley-rules" / "expected" / f"{name}.csv")
        expected = expected.set_index(keys := list(expected.columns[:labels]))
        close(table.set_index(keys).loc[expected.index, expected.columns], expected, 1e-6)
    salt = pick(results.economy, variable="salt")
    assert salt[0] == 0
    close(pick(results.economy, variable="rule_size", account="damage"), -0.2 * salt, 0, 1e-10)
    results.write(tmp_path)
    assert "Your stocks and rules" in (tmp_path / "report.html").read_text()
    recorded = json.loads((tmp_path / "run.json").read_text())["settings"]["extensions"]
    assert [each["name"] for each in recorded] == ["stocks.salt", "rules.damage", "rules.2"]
    with pytest.raises(InputError, match="start in the base year"):
        results.at([2015])


def test_derivatives_agree_with_differences_of_runs(salty):
    keys = ["rules.damage.loss", "stocks.salt.rate", "stocks.salt.start", "growth.inverse_eis"]
    price = salty.function("drought").result("price", "rice_north", resource="water")
    gradient = jax.grad(price)({key: salty.value(key) for key in keys})
    for key in keys:
        runs = (salty.with_settings({key: salty.value(key) + h}).run() for h in (1e-4, -1e-4))
        labels = {"scenario": "drought", "account": "rice_north", "resource": "water"}
        above, below = (pick(each.resources, "price", **labels)[0] for each in runs)
        close(gradient[key], (above - below) / 2e-4, 1e-5)


def test_a_sweep_is_its_runs_and_resumes_only_with_the_same_rules(salty, tmp_path):
    vary = {"rules.damage.loss": "0.1:0.3"}
    sweep = salty.sweep(vary, 2, out=tmp_path)
    run = salty.with_settings({"rules.damage.loss": sweep.draws["rules.damage.loss"][1]}).run()
    drawn = sweep.outcomes(variable="salt").query("draw == draw.max()")
    close(drawn["value"], pick(run.economy, variable="salt"), 1e-7)
    other = salty.extend(Rule(RICE, lambda now: 0.01))
    with pytest.raises(InputError, match="settings"):
        other.sweep(vary, 2, out=tmp_path)
    sent = cloudpickle.loads(cloudpickle.dumps(salty.with_settings({})))  # as Dask sends it
    assert sent.structure.calibration_map.layout == salty.structure.calibration_map.layout


@pytest.mark.parametrize(
    ("shock", "key", "size", "static"),
    [
        ({"kind": "charge", "indexed": True, "start": 2025}, "rate", 0.01, False),
        ({"kind": "quota", "factor": "water", "accounts": ["rice_north"]}, "change", -0.2, True),
        ({"kind": "tax", "tax": "tariff"}, "rate", 0.05, True),
    ],
)
def test_a_rule_of_constant_size_is_that_shock(shock, key, size, static):
    case = CASES / ("tariff" if shock["kind"] == "tax" else "valley")
    plain = load_study(case, {"scenarios": {"it": [shock | {key: size}]}}, static=static).run()
    ruled = load_study(case, {"scenarios": {}}, static=static).extend(Rule(shock, lambda now: size))
    ours = ruled.run().economy.set_index(["year", "variable", "account"])["value"]
    before, after = (
        plain.economy[plain.economy["scenario"] == name].set_index(ours.index.names)["value"]
        for name in ("baseline", "it")
    )
    close(ours[after.index], after, 1e-8, 1e-9)
    assert not np.allclose(before, after)


@pytest.mark.parametrize(("start", "inflow", "decay"), [(3e9, 1e8, 0.1), (0.0, 2e-7, 0.0)])
def test_a_stock_of_any_size_follows_its_closed_form(start, inflow, decay):
    results = valley().extend(Stock("x", start, lambda now: inflow - decay * now.stock("x"))).run()
    years = pick(results.economy, "year", variable="x") - 2020
    filled = -np.expm1(-decay * years) / decay if decay else years
    close(pick(results.economy, variable="x"), start + (inflow - decay * start) * filled, 1e-8)
    assert bool(results.solutions["baseline"].caveats) == (decay == 0)


def test_a_changed_rule_never_reuses_what_was_recorded():
    sizes = np.array([0.1, 0.0])
    rule = Rule(RICE, lambda now: (sizes * now.index("gdp")).sum() / now.index("gdp"))
    first = valley(static=True).extend(rule)
    sizes[0] += 1e-9
    second = valley(static=True).extend(rule)
    found = [pick(each.run().economy, variable="rule_size")[0] for each in (first, second)]
    close(found, [0.1, 0.1 + 1e-9], 1e-11)


def test_a_static_scenario_is_taken_apart_with_its_rules_in_force(tmp_path):
    shocks = [DROUGHT, {"kind": "productivity", "factor": "land", "change": 0.1}]
    results = valley({"both": shocks}, True).extend(WORK, Rule(RICE, lambda now: -0.1)).run()
    results.write(tmp_path)
    gdp = pick(results.economy, variable="real_gdp")
    close(
        pick(results.decomposition, "contribution", variable="real_gdp").sum(), np.diff(gdp), 1e-9
    )


def test_a_rule_works_under_risk_as_its_shock_does():
    risky = load_study(CASES / "valley-risk", {"scenarios": {"it": [RICE | {"change": -0.1}]}})
    ruled = risky.with_settings({"scenarios": {}}).extend(Rule(RICE, lambda now: -0.1))
    results = ruled.run()
    assert results.figure("rule's change").axes[0].get_title("left") == "Size of rule 1"
    close(results.resources["price"], pick(risky.run().resources, "price", scenario="it"), 1e-7)
    with pytest.raises(InputError, match=r"risk.*the stock 'salt'"):
        risky.extend(SALT)
    assert results.risk_cost["equivalent_variation"].isna().all()
    with pytest.raises(InputError, match="cannot ration 'water'"):
        risky.extend(Rule({"kind": "endowment", "factor": "water"}, lambda now: -0.1))


def test_a_rule_with_no_solution_is_named():
    ruin = Rule(RICE, lambda now: -2 * now.index("cpi"), name="ruin")
    with pytest.raises(SolveError, match="without the rule 'ruin'"):
        valley(static=True).extend(WORK, ruin).run()
    unknown = Rule({"kind": "charge"}, lambda now: now.index("foreign_saving"))
    with pytest.raises(SolveError, match="foreign_saving, which is 0 in the SAM"):
        valley(static=True).extend(unknown).run()


def test_a_bend_has_derivatives_and_a_jump_has_none():
    def study(size):
        return valley().extend(SALT, Rule(RICE, size, parameters={"at": 0.2}))

    bent = study(lambda now: -0.5 * jnp.maximum(now.stock("salt") - now.parameter("at"), 0))
    price = bent.function().result("price", "rice_north", resource="land")
    near, far = (
        price({"rules.1.at": 0.2 + h}) - price({"rules.1.at": 0.2 - h}) for h in (1e-3, 2e-3)
    )
    close(jax.grad(price)({"rules.1.at": 0.2})["rules.1.at"], (8 * near - far) / 12e-3, 2e-6)
    broken = study(lambda now: jnp.where(now.stock("salt") > now.parameter("at"), -0.1, 0.0))
    with pytest.raises(InputError, match=r"rules\.1: .* may jump"):
        broken.derivatives(["rules.1.at"])
    price = broken.function().result("price", "rice_north", resource="land")
    value, gradient = jax.value_and_grad(price)({"rules.1.at": 0.2})
    assert np.isfinite(value)
    assert np.isnan(gradient["rules.1.at"])


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda: Stock("gdp", 0, lambda now: 0), "stocks.gdp: the tables have"),
        (lambda: Stock("a b", 0, lambda now: 0), "Use letters"),
        (lambda: Stock("x", math.nan, lambda now: 0), "finite number"),
        (lambda: Stock("x", 0, 0.1), "Give a function"),
        (lambda: Stock("x", 0, lambda now: now.stock("y")), "no stock 'y'"),
        (lambda: Stock("x", 0, lambda now: now.index("ouput")), "no variable 'ouput'.*output"),
        (lambda: Stock("x", 0, lambda now: now.index("output")), "has no account ''"),
        (lambda: Stock("x", 0, lambda now: now.index("interest_rate")), "later years"),
        (lambda: Stock("x", 0, lambda now: now.parameter("p")), "no parameter 'p'"),
        (lambda: Stock("x", 0, lambda now: math.exp(now.stock("x"))), "Use jax.numpy"),
        (lambda: Stock("x", 0, lambda now: max(now.stock("x"), 0)), "in place of max"),
        (lambda: Stock("x", 0, lambda: 1), "must take `now`"),
        (lambda: Stock("x", 0, lambda now: None), "give one number"),
        (lambda: Stock("x", 0, lambda now: 1 / now.stock("x")), "in the base year"),
        (lambda: Rule(RICE | {"change": 0.1}, lambda now: 0), "rules.1.change"),
        (lambda: Rule({"kind": "market"}, lambda now: 0), "no size to set"),
        (lambda: Rule(RICE | {"acounts": []}, lambda now: 0), "rules.1.acounts"),
        (lambda: Rule(RICE | {"accounts": ["rise"]}, lambda now: 0), "rules.1.accounts"),
        (lambda: [SALT], "as an argument"),
    ],
)
def test_a_mistake_is_named_at_once(part, message):
    with pytest.raises(InputError, match=message):
        valley().extend(part())


def test_a_name_given_twice_and_an_unknown_key_are_refused(salty):
    with pytest.raises(InputError, match="given twice"):
        salty.extend(SALT)
    with pytest.raises(InputError, match=r"rules\.damage\.loss"):
        salty.with_settings({"rules.damage.los": 1})


def test_a_small_jump_is_the_limit_of_a_steep_step_and_a_power_of_nothing_is_nothing():
    def price(size):
        return valley().extend(SALT, Rule(RICE, size)).run().resources["price"]

    jump = price(lambda now: jnp.where(now.stock("salt") > 0.2, -0.02, 0.0))
    narrow, wide = (
        price(lambda now, w=width: -0.01 * (1 + jnp.tanh((now.stock("salt") - 0.2) / w)))
        for width in (2e-3, 4e-3)
    )
    close(jump, 2 * narrow - wide, 2e-6)  # the gap is in proportion to the width
    power = price(lambda now: -0.3 * now.stock("salt") ** 1.5)
    close(power, price(lambda now: -0.3 * (now.stock("salt") + 1e-10) ** 1.5), 1e-7)
