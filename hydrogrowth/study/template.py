"""The commented study file that `hydrogrowth start` writes, and the numbers that it assumes."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from calibration.settings.baseline import Baseline
from sam import SAM
from sam.obstacles import Flows
from sam.roles.names import FACTORS, SELLERS, TAXES

_DEPRECIATION, _PRODUCTIVITY_GROWTH, _LABOUR_GROWTH = 0.05, 0.015, 0.01
_LEAST_NET_RETURN = 0.01  # the interest rate less the growth rate, below which values explode
_LEAST_CAPITAL = 1.5  # over factor income
_CAPITAL_DOUBT, _GROWTH_DOUBT = 0.25, 0.005  # a share of the stock, and a yearly rate
_MOST_DISCOUNT_DOUBT = 0.04


def growth_section(sam: SAM, roles: Mapping[str, str]) -> str:
    """A `[growth]` section under which the SAM's year is near a steady state, if it can be.

    Every number that it implies is continuous in the SAM: where the capital stock reaches its
    upper limit, the discount rate that is then stated is the one that was being calibrated.
    """
    table = Flows(sam.flows, np.array([roles[name] for name in sam.accounts]))
    users = (*SELLERS, "household", "enterprise", "government")
    earned = sam.flows[table.block(FACTORS, users)].sum()
    profits = (sam.flows * table.block(("capital",), users)).sum(axis=1) @ _kept(table) / earned
    invested = sam.flows[table.block((*SELLERS, *TAXES), ("investment",))].sum() / earned
    growth = _PRODUCTIVITY_GROWTH + _LABOUR_GROWTH
    ratio = max(invested / (_DEPRECIATION + growth), _LEAST_CAPITAL)
    basis = "the stock that the SAM's investment would keep growing with the economy"
    basis += f", or else {_LEAST_CAPITAL}" * bool(ratio == _LEAST_CAPITAL)
    most = profits / (_DEPRECIATION + growth + _LEAST_NET_RETURN)
    if ratio > most:
        ratio, basis = most, "the most that earns a point above the growth rate"
    excess, doubt = invested / (_DEPRECIATION + growth) / most - 1, ""
    if excess > 0:  # the more the SAM invests, the less it says of the discount rate
        above = min(excess / 5, _MOST_DISCOUNT_DOUBT)
        doubt = f"discount_rate = [0, {above:.3g}]  # ASSUMED: below, above\n"
        saving = _comment(
            "The SAM invests nearly all that capital earns after tax, or more, and no finite value "
            "of wealth fits that. So the first year will save less than the SAM does, and values "
            "are as high as they can plausibly be. A higher rate lowers them."
        )
        saving += f"discount_rate = {_LABOUR_GROWTH + _LEAST_NET_RETURN}  # ASSUMED\n"
    else:
        saving = _comment(
            "With neither discount_rate nor saving_rate, the discount rate is calibrated so that "
            "the first year saves the same share of GDP as the SAM does."
        )
    return (
        "[growth]\n"
        "# Yearly rates. `hydrogrowth sam growth-accounting` estimates them from series.\n"
        f"depreciation = {_DEPRECIATION}  # ASSUMED\n"
        f"productivity_growth = {_PRODUCTIVITY_GROWTH}  # ASSUMED\n"
        f"labour_growth = {_LABOUR_GROWTH}  # ASSUMED\n"
        "inverse_eis = 1.0  # ASSUMED: log utility\n"
        + saving
        + _comment(
            f"Capital over factor income: {basis}. It implies an interest rate of about "
            f"{100 * (profits / ratio - _DEPRECIATION):.1f}% after income tax, which matters more "
            "to the price of land than any other figure."
        )
        + f"capital_output_ratio = {ratio:.3g}  # ASSUMED\n\n[report.plus_or_minus]\n"
        + _comment(
            "How far those numbers may be off. A run gives the range of values over them. Narrow "
            "or delete a line once you have an estimate."
        )
        + f"capital_output_ratio = {_CAPITAL_DOUBT * ratio:.3g}  # ASSUMED\n"
        f"productivity_growth = {_GROWTH_DOUBT}  # ASSUMED\n"
        f"labour_growth = {_GROWTH_DOUBT}  # ASSUMED\n{doubt}"
    )


def baseline_section(table: str, files: Sequence[Path], chosen: Baseline) -> str:
    """A `[baseline]` section for a `table` of projections, which was joined from these `files`."""
    whose = ", ".join(filter(None, [*(chosen.country or ()), chosen.scenario, chosen.model]))
    source = f"From {' and '.join(path.name for path in files)}{f' ({whose})' * bool(whose)}"
    told = _comment(
        f"{_text(source)[1:-1]}, as multiples of the base year. The rates of [growth] hold after "
        "the last year of each series."
    )
    return f'\n[baseline]\n{told}projections = "{table}"\n'


def _kept(table: Flows) -> np.ndarray:
    """The share of each account's income that income taxes leave, as it passes to households."""
    owners = ("household", "enterprise")
    private = (*FACTORS, *owners)
    is_tax = table.block(("income_tax", "tax"), private) | table.block(("factor_tax",), FACTORS)
    if not table.block(("income_tax",), private).any() and not table.block(("tax",), owners).any():
        # A regional household only passes on the taxes that it collects.
        is_tax |= table.block(("government",), owners) & ~table.block(owners, TAXES).any(axis=1)
    income = table.flows.sum(axis=0)
    shares = table.flows / np.where(income > 0, income, np.inf)
    passed = (shares * table.block(private, private)).T
    return 1 - np.linalg.lstsq(np.eye(len(income)) - passed, (shares * is_tax).sum(axis=0))[0]


def study_text(
    sam: SAM,
    roles: Mapping[str, str],
    title: str,
    data: Mapping[str, object],
    notes: Sequence[str],
    growth: str,
) -> str:
    """The whole study file. `data` has `base_year`, and `money_unit` and `currency` if known."""
    has = set(roles.values())
    scale = (
        f"money_unit = {data['money_unit']:.12g}\n"
        if data["money_unit"] is not None
        else "# Prices per hectare or cubic metre are in the SAM's own unit until you give it:\n"
        "# money_unit = 1e6  # for a SAM in millions\n"
    )
    currency = f"currency = {_text(data['currency'])}" if data["currency"] else '# currency = "USD"'
    elasticities = "value_added = 0.8  # ASSUMED: among the factors of an activity\n"
    if "world" in has:
        elasticities += (
            "armington = 2.0  # ASSUMED: imports against home sales\n"
            "transformation = 2.0  # ASSUMED: exports against home sales\n"
        )
    factor = next((role for role in ("water", "land", "labour") if role in has), "capital")
    return (
        "# Drafted by `hydrogrowth start`. A number marked ASSUMED does not come from your data:\n"
        "# replace it with an estimate before you publish.\n"
        f"format = 1\ntitle = {_text(title)}\n"
        "# Every report shows these notes. Delete each one when it no longer holds.\n"
        "notes = [\n" + "".join(f"    {_text(note)},\n" for note in notes) + "]\n\n"
        '[data]\nsam = "sam.csv"\naccounts = "accounts.csv"\nresources = "resources.csv"\n'
        f"base_year = {data['base_year']}\n{scale}{currency}\n\n{growth}\n"
        f"[elasticities]\n{elasticities}\n"
        f"# An example: a tenth less {factor}, from the base year on.\n"
        f'[[scenarios.less_{factor}]]\nkind = "endowment"\nfactor = "role:{factor}"\n'
        "change = -0.1  # ASSUMED\n"
    )


def no_growth_section(reason: str) -> str:
    """What stands in place of `[growth]` when a SAM can only be run as a static model."""
    return _comment(f"There is no [growth] section, so this study is static. {reason}")


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") + "\n"


def _text(value: object) -> str:
    """JSON's strings are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")
