"""What a gradient of brazil2005 costs, against a run: `python -m benchmarks.gradient`."""

import os
import subprocess
import sys
import tempfile

import jax

from benchmarks.timing import command, in_turn_ms, once
from hydrogrowth import load_study

FIRST = """
import jax, hydrogrowth
study = hydrogrowth.load_study("brazil2005")
price = study.function(years=[2005]).result("price", "rice_CentroSul", resource="water")
jax.value_and_grad(price)({"growth.discount_rate": 0.11, "elasticities.value_added": 0.9})
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run, _ = command(["run", "brazil2005", "--out", f"{folder}/out"], f"{folder}/cache")
        cold = os.environ | {"HYDROGROWTH_CACHE": "off"}
        _, first = once(lambda: subprocess.run([sys.executable, "-c", FIRST], env=cold, check=True))
    print(f"A cold run takes {run:.1f} s, and a first gradient {first:.1f} s: {first / run:.2f}")

    study = load_study("brazil2005")
    price = study.function(years=[2005]).result("price", "rice_CentroSul", resource="water")
    sectors = study.accounts.query("role == 'sector'").index
    keys = [f"elasticities.value_added.{name}" for name in sectors]
    for count in (1, len(keys)):
        point = dict.fromkeys(keys[:count], 0.9)
        both, value = in_turn_ms(
            lambda point=point: jax.value_and_grad(price)(point), lambda point=point: price(point)
        )
        print(f"{count} keys: {value:.0f} ms for the value, and {both:.0f} ms with its gradient")


if __name__ == "__main__":
    main()
