"""Balancing and reshaping, against closed forms and an independent optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

from sam import SAM, InputError, aggregate, balance, gras, largest_changes, read_sam, split


def random_sam(seed, size=None, spread=3.0):
    """A balanced SAM made of loops of payments, some negative."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(3, 12))
    flows = np.zeros((size, size))
    for k in range(2 * size):
        loop = rng.permutation(size)[: size if k == 0 else rng.integers(1, 5)]
        flows[loop, np.roll(loop, 1)] += np.exp(spread * rng.normal()) * (-0.1 if k % 7 == 6 else 1)
    return SAM(tuple(f"n{k}" for k in range(size)), flows), rng


def disturbed(sam, rng, noise=0.2):
    return SAM(sam.accounts, sam.flows * np.exp(noise * rng.normal(size=sam.flows.shape)))


def test_two_accounts_meet_at_the_geometric_mean():
    after = balance(SAM(("a", "b"), [[3, 4], [9, 0]]))
    np.testing.assert_allclose(after.flows, [[3, 6], [6, 0]], rtol=1e-14)
    assert "cross-entropy" in after.history[-1]


def test_gras_meets_at_the_mean_totals():
    before = SAM(tuple("abc"), [[1, 4, 2], [9, 2, -1], [3, 3, 3]])
    means = (before.flows.sum(axis=0) + before.flows.sum(axis=1)) / 2
    np.testing.assert_allclose(balance(before, "gras").flows.sum(axis=0), means, rtol=1e-13)


def test_gras_recovers_known_multipliers():
    rng = np.random.default_rng(0)
    prior = rng.normal(1, 1, (4, 6))
    truth = prior * np.outer(rng.uniform(0.5, 2, 4), rng.uniform(0.5, 2, 6)) ** np.sign(prior)
    assert (prior < 0).any()
    np.testing.assert_allclose(gras(prior, truth.sum(axis=1), truth.sum(axis=0)), truth, rtol=1e-11)


def test_cross_entropy_agrees_with_a_general_optimiser():
    rng = np.random.default_rng(1)
    prior = rng.uniform(1, 9, (4, 4)) * np.where(rng.random((4, 4)) < 0.2, -0.3, 1)

    def gaps(z):
        flows = prior * z.reshape(4, 4)
        return [*(flows.sum(axis=0) - flows.sum(axis=1))[1:], flows[0].sum() - 20, z[6] - 1]

    best = minimize(
        lambda z: np.abs(prior).ravel() @ (z * np.log(z) - z + 1),
        np.ones(16),
        bounds=[(1e-6, None)] * 16,
        constraints={"type": "eq", "fun": gaps},
        tol=1e-14,
    )
    after = balance(SAM(tuple("abcd"), prior), totals={"a": 20}, fixed=[("b", "c")])
    np.testing.assert_allclose(after.flows, prior * best.x.reshape(4, 4), rtol=1e-5)


@pytest.mark.parametrize("method", ["cross-entropy", "gras"])
def test_balancing_keeps_signs_zeros_fixed_cells_and_totals(method):
    for seed in range(40):
        truth, rng = random_sam(seed)
        assert balance(truth, method).flows is truth.flows
        before = disturbed(truth, rng)
        row, column = rng.choice(np.argwhere(truth.flows))
        fixed = {(f"n{row}", f"n{column}"): truth.flows[row, column]}
        after = balance(before, method, totals={"n0": truth.flows[0].sum()}, fixed=fixed)
        assert after.gaps()["relative_gap"].max() < 1e-11
        assert (np.sign(after.flows) == np.sign(truth.flows)).all()
        assert after.flows[row, column] == truth.flows[row, column]
        assert after.flows[0].sum() == pytest.approx(truth.flows[0].sum(), rel=1e-10)


def test_balancing_ignores_the_unit_and_the_order():
    truth, rng = random_sam(3, 9)
    before, order = disturbed(truth, rng), rng.permutation(9)
    other = SAM(before.accounts, 1e9 * before.flows[np.ix_(order, order)])
    expected = 1e9 * balance(before).flows[np.ix_(order, order)]
    np.testing.assert_allclose(balance(other).flows, expected, rtol=1e-9)


def test_large_sams_take_the_iterative_route():
    truth, rng = random_sam(5, 900, spread=1.0)
    assert balance(disturbed(truth, rng)).gaps()["relative_gap"].max() < 1e-11


def test_gras_refuses_exactly_what_a_linear_programme_finds_impossible():
    rng, verdicts = np.random.default_rng(2), set()
    for _ in range(120):
        signs = rng.choice([0, 1, -1], (3, 4), p=[0.3, 0.6, 0.1])
        rows = rng.integers(1, 9, 3)
        columns = rng.multinomial(rows.sum(), [0.25] * 4)
        sums = np.vstack([np.kron(np.eye(3), np.ones(4)), np.tile(np.eye(4), 3)]) * signs.ravel()
        possible = linprog(np.zeros(12), A_eq=sums, b_eq=[*rows, *columns], bounds=(1e-3, None))
        verdicts.add(possible.success)
        if possible.success:
            np.testing.assert_allclose(gras(signs, rows, columns).sum(axis=1), rows, rtol=1e-10)
        else:
            with pytest.raises(
                InputError, match=r"cannot be balanced.*(fall to zero|no free cell)"
            ):
                gras(signs, rows, columns)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {("a", "c"): 0}}, r"'c' only carry money in.*\(c, b\)"),
        ({"fixed": [("a", "c"), ("c", "b")]}, "'c' are out by 1, and no free cell"),
        ({"totals": {"c": -4}}, "row c|column c"),
        ({"totals": {"x": 4}}, "'x' is not an account"),
        ({"totals": {"a": np.nan}}, "finite"),
        ({"method": "grass"}, "Did you mean 'gras'"),
    ],
)
def test_impossible_cases_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        balance(SAM(tuple("abc"), [[0, 50, 2], [70, 0, 0], [0, 3, 0]]), **options)


def test_largest_changes():
    before = SAM(("a", "b"), [[3, 4], [9, 0]])
    table = largest_changes(before, balance(before))
    assert table[["row", "column"]].values.tolist() == [["b", "a"], ["a", "b"]]
    np.testing.assert_allclose(table[["change", "percent"]], [[-3, -100 / 3], [2, 50]])


def test_an_unbalanced_sam_lists_its_worst_accounts():
    sam = SAM(tuple("abc"), [[0, 5, 2], [7, 0, 0], [0, 3, 0]], "mine.csv")
    with pytest.raises(InputError, match=r"(?s)b: receives 7, pays 8.*sam balance mine\.csv"):
        sam.require_balanced()


def test_aggregating_and_splitting_keep_the_accounts_balanced():
    for seed in range(25):
        sam, rng = random_sam(seed)
        groups = {name: f"g{rng.integers(3)}" for name in sam.accounts[1:]}
        expected = sam.to_frame().rename(index=groups, columns=groups)
        expected = (
            expected.groupby(level=0, sort=False).sum().T.groupby(level=0, sort=False).sum().T
        )
        merged = aggregate(sam, groups)
        pd.testing.assert_frame_equal(merged.to_frame(), expected, check_names=False)
        parts = split(sam, "n1", dict(zip("xyz", rng.dirichlet([1, 1, 1]), strict=True)))
        back = aggregate(parts, dict.fromkeys("xyz", "n1"))
        assert merged.balanced and parts.balanced and back.accounts == sam.accounts
        np.testing.assert_allclose(back.flows, sam.flows, rtol=1e-13)
        assert len(back.history) == 2


def test_bad_reshaping(cases):
    valley = read_sam(cases / "valley" / "sam.csv")
    with pytest.raises(InputError, match="Did you mean 'industry'"):
        aggregate(valley, {"industri": "x"})
    with pytest.raises(InputError, match=r"add up to 0\.9"):
        split(valley, "land", {"wet": 0.4, "dry": 0.5})
    with pytest.raises(InputError, match="already has an account 'water'"):
        split(valley, "land", {"water": 0.5, "dry": 0.5})
