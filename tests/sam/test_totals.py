"""Totals are known by their labels, and by arithmetic that allows for rounding and no more."""

import numpy as np
import pytest

from sam.totals import adds_up, is_total, mentions_total, rounding_unit, run_added_up


def test_labels():
    assert all(map(is_total, ["Totales", "GRAND TOTAL", "Total das despesas", "Celkem"]))
    assert not is_total("Total industries") and mentions_total("Total industries")
    assert not mentions_total("Totalisators")


@pytest.mark.parametrize("digits", [-2, 0, 1, 4])
def test_rounding_never_breaks_a_total_and_a_slip_does(digits):
    exact = np.random.default_rng(digits + 2).lognormal(4, 1, (30, 500)) / 10.0**digits
    parts, total = exact.round(digits), exact.sum(axis=0).round(digits)
    unit = rounding_unit(parts)
    assert unit == 10.0**-digits
    assert adds_up(total, parts, unit).all()
    parts[3, 7] += 20 * unit
    assert np.flatnonzero(~adds_up(total, parts, unit)).tolist() == [7]


def test_a_few_round_numbers_are_not_taken_for_coarse_rounding():
    assert rounding_unit(np.array([100.0, 2000, 300])) == 1
    assert rounding_unit(np.array([1 / 3, 2])) == 0


def test_a_subtotal_is_found_above_or_below_its_parts():
    lines = np.random.default_rng(0).lognormal(5, 1, (9, 6))
    lines[4], lines[5] = lines[1:4].sum(axis=0), lines[6:8].sum(axis=0)
    found = {k: run for k in range(9) if (run := run_added_up(lines.round(), k, 1))}
    assert found == {4: range(1, 4), 5: range(6, 8)}
