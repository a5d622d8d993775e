import os
from contextlib import closing
from itertools import product

import numpy as np
import pytest
from SALib.analyze import sobol as salib

from hydrogrowth.analysis.sweeps import designs, indices, sampling, tables
from sam import InputError
from tests.economies import close


def draw(*asked):
    return sampling.sample(designs.checked_design(*asked)).values


def distributions(*texts):
    return {f"key{n}": designs.parse_distribution(f"key{n}", text) for n, text in enumerate(texts)}


def test_draws_have_the_moments_of_their_laws_and_follow_the_seed():
    four = distributions("1:3", "triangular:0:1:5", "normal:2:0.5", ("lognormal", 2, 0.25))
    values = draw(four, "sobol", 4096, 1)
    close(values.mean(0), [2, 2, 2, 2 * np.exp(0.25**2 / 2)], 1e-3)
    close(values.var(0)[:3], [1 / 3, 7 / 6, 0.25], 5e-3)
    assert np.array_equal(values[:100], draw(four, "sobol", 100, 1))
    assert not np.allclose(values[:100], draw(four, "sobol", 100, 2))
    assert draw(distributions("0:1", "-2:2"), "grid", 3, 0).tolist() == [
        list(p) for p in product((0, 0.5, 1), (-2, 0, 2))
    ]


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_strouds_rule_is_exact_for_cubics(count):
    points = draw(distributions(*["normal:0:1"] * count), "stroud", None, 0)
    close(points.mean(0), 0, 0, 1e-14)
    close(points.T @ points / len(points), np.eye(count), 0, 1e-14)
    close(np.einsum("pi,pj,pk->ijk", points, points, points), 0, 0, 1e-13)


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def test_both_estimators_cover_the_ishigami_indices_and_agree_with_salib():
    exact = np.array([[0.3139, 0.4424, 0.0], [0.5576, 0.4424, 0.2437]])
    three = distributions(*[(-np.pi, np.pi)] * 3)
    results = ishigami(draw(three, "saltelli", 2048, 0))
    blocks = indices.from_blocks(results.reshape(-1, 5, 1), 0)[..., 0]
    theirs = salib.analyze(
        {"num_vars": 3, "names": list(three)}, results, calc_second_order=False, seed=1
    )
    close(blocks[:, 0], [theirs["S1"], theirs["ST"]], 0, 1e-3)
    close((blocks[:, 2] - blocks[:, 1]) / 2, [theirs["S1_conf"], theirs["ST_conf"]], 0.35)

    points = draw(three, "sobol", 1024, 0)
    fitted, explained = indices.from_polynomial(
        points / (2 * np.pi) + 0.5, ishigami(points)[:, None], 0
    )
    assert 0.99 < explained.item() < 1
    for found in (blocks, fitted[..., 0]):
        assert (found[:, 1] - 1e-4 <= exact).all() and (exact <= found[:, 2] + 1e-4).all()
        assert (found[:, 2] - found[:, 1]).max() < 0.15


@pytest.mark.parametrize(
    "text", ["2:1", "1", "0,5:1,5", "nan:1", "normal:1:0", "triangular:1:5:3", "beta:1:2"]
)
def test_a_malformed_law_names_its_key(text):
    with pytest.raises(InputError, match="key0"):
        distributions(text)


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_another_process_samples_the_very_same_values(name, monkeypatch):
    laws = distributions("0.1:0.7", "-2:2" if name == "grid" else "normal:0.3:0.1")
    design = designs.checked_design(laws, name, None if name == "stroud" else 10, 5)
    expected = sampling.sample(design)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.delattr(sampling, "sample")
    with closing(sampling.Sampler(has_time=True)) as sampler:
        assert all(map(np.array_equal, sampler.sample(design), expected))


def test_the_design_is_sampled_here_if_the_other_process_dies(monkeypatch):
    design = designs.checked_design(distributions("0:1"), "sobol", 8, 0)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    with closing(sampling.Sampler(has_time=True)) as sampler:
        sampler._process.kill()
        assert np.array_equal(sampler.sample(design).values, sampling.sample(design).values)


def test_quantiles_are_numpys():
    rows = np.random.default_rng(0).normal(size=(3, 37))
    rows[1, 5] = np.nan
    expected = np.quantile(rows, [*tables.QUANTILES.values()], 1)
    np.testing.assert_allclose([*tables._quantiles(rows).values()], expected, 1e-14)
