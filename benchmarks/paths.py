"""brazil2005's path at an error of 1e-8, by this package, SciPy's solve_bvp and CasADi.

Each method gets its cheapest setting whose true error, against a far finer solution, is within
1e-8, and starts from the base year. Ours also values every holding and estimates its own error.
Name `one`, `many` or `gradient` to run that part alone.
"""

import os

os.environ["HYDROGROWTH_CACHE"] = "off"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for every method: the matrices are small

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import product
from typing import Any

import jax
import numpy as np
from scipy.stats import qmc

import growth
from benchmarks import peers
from benchmarks.timing import in_turn_ms, once
from growth.solvers.steady import rough_tail
from hydrogrowth import load_study

ERROR, DRAWS, BATCH, SWEPT = 1e-8, 1024, 16, 65_536
KEYS = [f"growth.{key}" for key in peers.KEYS]
RANGES = np.array([[0.105, 0.112], [0.8, 1.25], [2.6, 2.66]])
study = load_study("brazil2005")
model, reduced = jax.device_put(study.model()), peers.Reduced(study)
TAIL = float(rough_tail(model))


def varied(values: Any) -> growth.Model:
    return study.model(dict(zip(KEYS, values, strict=True)))


@cache
def finest(values: tuple[float, ...]) -> Any:
    return growth.solve(varied(values), tolerance=1e-10).paths[0]


def error(values: Any, times: np.ndarray, states: Any) -> float:
    path = finest(tuple(values))
    return float(np.abs(states - path.mesh.interpolate(path.nodes.state, times)).max())


def error_at_nodes(values: Any, tail: float, states: Any) -> float:
    return error(values, -tail * np.log1p(-peers.chebyshev(len(states))[0][:-1]), states[:-1])


def cheapest(settings: Any, build: Callable, check: Callable) -> tuple[Any, Any, float, float]:
    """The first setting that is accurate enough, its solver, its cold seconds and its error."""
    for setting in settings:
        solver, cold = once(partial(build, setting))
        if (found := check(solver)) <= ERROR:
            return setting, solver, cold, found
    raise SystemExit("No setting is accurate enough.")


def ours(model: growth.Model, nodes: int) -> tuple[Any, Any]:
    """NaN unless the path's own error estimate is within the tolerance too."""
    path = growth.solve_path(model, nodes=nodes, depth=0, tolerance=ERROR).paths[0]
    return path.nodes.state[0], path.values[0]


def warmed(function: Callable, argument: Any) -> Callable:
    jax.clear_caches()
    compiled = jax.jit(function)
    jax.block_until_ready(compiled(argument))
    return compiled


def casadi_for(cases: Any) -> tuple[int, Callable, float, float]:
    return cheapest(
        range(7, 40),
        lambda nodes: peers.with_casadi(reduced, nodes, TAIL),
        lambda newton: np.max([error_at_nodes(each, TAIL, newton(each)) for each in cases]),
    )


def one_path() -> None:
    own, times = reduced.values, np.linspace(0, 100, 201)
    nodes, newton, *casadi = casadi_for([own])
    tolerance, _, *scipy = cheapest(
        (1e-7, 3e-8, 1e-8, 3e-9, 1e-9),
        partial(peers.with_solve_bvp, reduced, 150),
        lambda curve: error(own, times, curve(times).T),
    )
    count, solve, *mine = cheapest(
        range(nodes, 40),
        lambda nodes: warmed(partial(ours, nodes=nodes), model),
        lambda solve: error_at_nodes(own, TAIL, np.asarray(solve(model)[0])),
    )
    spent = in_turn_ms(
        lambda: peers.with_solve_bvp(reduced, 150, tolerance),
        lambda: newton(own),
        lambda: jax.block_until_ready(solve(model)),
    )
    names = (f"solve_bvp, tol {tolerance:g}", f"CasADi, {nodes} nodes", f"Ours, {count} nodes")
    print(f"{'One path':24}{'Error':>9}{'Cold, s':>9}{'Compiled, ms':>14}")
    for name, (cold, found), compiled in zip(names, (scipy, casadi, mine), spent, strict=True):
        print(f"{name:24}{found:9.1e}{cold:9.2f}{compiled:14.2f}")
    ratios = np.divide(spent[:2], spent[2])
    print(f"Our speed is {ratios[0]:.0f} times solve_bvp's and {ratios[1]:.2f} times CasADi's.")
    (controlled,) = in_turn_ms(lambda: growth.solve(model), seconds=2)
    print(f"growth.solve, with error control: {controlled:.1f} ms\n", flush=True)


def many_paths() -> None:
    """Nodes are chosen at the corners of the ranges. Each of our draws is calibrated afresh."""
    draws = qmc.scale(qmc.Sobol(len(KEYS), rng=0).random(DRAWS), *RANGES.T)
    corners = np.resize(list(product(*RANGES)), (BATCH, len(KEYS)))
    nodes, newton, _, theirs = casadi_for(corners)

    def batch(nodes: int, rows: Any) -> Any:
        return jax.lax.map(lambda row: ours(varied(row), nodes), rows)

    def worst(solve: Callable) -> float:
        tails = [float(rough_tail(varied(each))) for each in corners]
        return np.max(list(map(error_at_nodes, corners, tails, np.asarray(solve(corners)[0]))))

    count, solve, _, mine = cheapest(
        range(nodes, 40), lambda nodes: warmed(partial(batch, nodes), corners), worst
    )

    def in_a_loop() -> np.ndarray:
        return np.array([newton(values)[0] for values in draws])

    def in_batches() -> np.ndarray:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            chunks = draws.reshape(-1, BATCH, len(KEYS))
            found = list(pool.map(lambda rows: jax.device_get(solve(rows)), chunks))
        return np.concatenate([states[:, 0] for states, _ in found])

    gap = np.abs(in_a_loop() - in_batches()).max()
    spent = in_turn_ms(in_batches, whole_sweep, in_a_loop)
    batches, whole, loop = 1000 * np.divide([DRAWS, SWEPT, DRAWS], spent)
    print(f"{'Many paths':42}{'A second':>9}{'Times':>7}{'Error':>10}")
    print(f"{f'A CasADi loop, {nodes} nodes':42}{loop:9.0f}{1:7.2f}{theirs:10.1e}")
    name = f"Our batches, {count} nodes, {os.cpu_count()} cores"
    print(f"{name:42}{batches:9.0f}{batches / loop:7.2f}{mine:10.1e}")
    print(f"{'Study.sweep, with eleven years of results':42}{whole:9.0f}{whole / loop:7.2f}")
    print(f"Over {DRAWS} draws, ours and CasADi's differ by at most {gap:.0e}.\n", flush=True)


def whole_sweep() -> None:
    """With every draw's values and results, saved to disk."""
    study.sweep({k: f"{a}:{b}" for k, (a, b) in zip(KEYS, RANGES, strict=True)}, SWEPT)


def gradient() -> None:
    keys = [key for key, places in study.structure.sets.numbers.keys.items() if len(places) == 1]
    values = jax.device_put({key: study.value(key) for key in keys if "default" not in key})

    def price(values: dict[str, Any]) -> Any:
        varied = study.model(values)
        return growth.evaluate(varied, growth.solve_path(varied), 0.0).assets["price"][0]

    alone, both = jax.jit(price), jax.jit(jax.value_and_grad(price))
    solve, slopes = in_turn_ms(
        *(lambda f=f: jax.block_until_ready(f(values)) for f in (alone, both))
    )
    print(
        f"A price takes {solve:.2f} ms, and with its gradient in {len(values)} parameters "
        f"{slopes:.2f} ms: {slopes / solve:.2f} solves."
    )


if __name__ == "__main__":
    parts = {"one": one_path, "many": many_paths, "gradient": gradient}
    for name in sys.argv[1:] or parts:
        parts[name]()
