"""What a gradient of brazil2005 costs, against a run: `python -m benchmarks.gradient`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from benchmarks.timing import command, in_turn_ms, once
from calibration.keys import find_key
from hydrogrowth import Study, load_study

FIRST = """
import json, sys, jax, hydrogrowth
study = hydrogrowth.load_study("brazil2005")
price = study.function(years=[2005]).result("price", "rice_CentroSul", resource="water")
jax.value_and_grad(price)(json.loads(sys.argv[1]))
"""


def main() -> None:
    study = load_study("brazil2005")
    values = [(key, 0.99 * study.value(key)) for key in many_keys(study, 100)]
    with tempfile.TemporaryDirectory() as folder:
        run, _ = command(["run", "brazil2005", "--out", f"{folder}/out"], f"{folder}/cache")
    cold = os.environ | {"HYDROGROWTH_CACHE": "off"}
    for count in (1, 100):
        arguments = [sys.executable, "-c", FIRST, json.dumps(dict(values[:count]))]
        _, first = once(partial(subprocess.run, arguments, env=cold, check=True))
        print(f"{count} keys, cold: {first:.1f} s, or {first / run:.2f} runs of {run:.1f} s")

    price = study.function(years=[2005]).result("price", "rice_CentroSul", resource="water")
    for count in (1, 10, 100):
        point = dict(values[:count])
        calls = [jax.value_and_grad(price), price]
        for how, each in (("as it is", calls), ("under jit", list(map(jax.jit, calls)))):
            both, value = in_turn_ms(*(partial(_at_a_new_point, call, point) for call in each))
            print(
                f"{count} keys, {how}: a value takes {value:.0f} ms, and with its gradient "
                f"{both:.0f} ms, which is {both / value - 1:.1f} more solves"
            )


def many_keys(study: Study, count: int) -> list[str]:
    """An elasticity for each sector, and then cells of the SAM that can move apart."""
    sectors = study.accounts.query("role == 'sector'").index
    keys = [f"elasticities.value_added.{name}" for name in sectors]
    names, ways = study.sam.accounts, []
    for row, column in zip(*np.nonzero(study.sam.flows), strict=True):
        cell = find_key(study.structure, f"sam.{names[row]}.{names[column]}")
        if len(keys) < count and np.linalg.matrix_rank([*ways, cell.direction], 1e-3) > len(ways):
            keys.append(cell.name)
            ways.append(cell.direction)
    return keys


def _at_a_new_point(call: Callable[[dict], Any], point: dict[str, float]) -> None:
    """A compiled function keeps its last solution, so no two calls have the same values."""
    first = next(iter(point))
    point[first] += 1e-9
    jax.block_until_ready(call(point))


if __name__ == "__main__":
    main()
