"""The first answer for brazil2005's baseline, beside Dynare under Octave, each from a cold start.

Dynare solves the economy of `peers.py` by the trapezoidal rule, with its perfect-foresight solver.
It gives the path alone, where hydrogrowth reads and calibrates the SAM and values every holding
too. The error is the largest in log capital and its log marginal utility over a century,
against CasADi's solution on 40 nodes. Needs Debian's package `dynare`.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial, partialmethod
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.timing import ROOT, once
from growth.numerics.mesh import Mesh
from growth.solvers.steady import rough_tail
from hydrogrowth import load_study

TURNS, YEARS = 3, 200
OURS = """
import growth, hydrogrowth, numpy
path = growth.solve(hydrogrowth.load_study("brazil2005").model()).paths[0]
numpy.savetxt("path.txt", path.mesh.interpolate(path.nodes.state, numpy.arange(101.0)))
"""


class Formula(str):
    """Arithmetic that writes itself out in Dynare's language."""

    __array_ufunc__ = None

    def _with(self, form: str, other: Any) -> "Formula":
        return Formula(form.format(self, f"({other})"))

    __add__ = __radd__ = partialmethod(_with, "({} + {})")
    __mul__ = __rmul__ = partialmethod(_with, "({} * {})")
    __sub__, __rsub__ = partialmethod(_with, "({} - {})"), partialmethod(_with, "({1} - {0})")
    __truediv__ = partialmethod(_with, "({} / {})")

    def __neg__(self) -> "Formula":
        return Formula(f"(-{self})")


def model_file(economy: peers.Reduced, steps_a_year: int) -> str:
    state, unknown = [Formula("k"), Formula("m")], [Formula(f"u{n}") for n in range(economy.size)]
    exp, log = (lambda x, name=name: Formula(f"{name}({x})") for name in ("exp", "log"))
    (dk, dm), residuals = economy.equations(state, unknown, economy.values, exp, log)
    conditions, half = "\n".join(f"{each} = 0;" for each in residuals), 0.5 / steps_a_year
    return f"""
var k m dk dm {" ".join(unknown)};
varexo first;
model;
k = (1 - first) * (k(-1) + {half} * (dk(-1) + dk));
m = m(+1) - {half} * (dm + dm(+1));
dk = {dk};
dm = {dm};
{conditions}
end;
steady(tolf = 1e-12, nocheck);
shocks; var first; periods 1; values 1; end;
perfect_foresight_setup(periods = {YEARS * steps_a_year});
perfect_foresight_solver(tolf = 1e-11, tolx = 1e-11);
dlmwrite('path.txt', oo_.endo_simul(1:2, 2:{steps_a_year}:{2 + 100 * steps_a_year})', ' ');
"""


def main() -> None:
    study = load_study("brazil2005")
    economy, tail = peers.Reduced(study), float(rough_tail(study.model()))
    finest = peers.with_casadi(economy, 40, tail)(economy.values)
    exact = Mesh(np.zeros(1), tail, nodes=40).interpolate(finest[None], np.arange(101.0))
    octave = ["octave-cli", "--quiet", "--eval", "dynare brazil nolog"]
    jobs = {
        "Dynare, yearly steps": (octave, 1),
        "Dynare, monthly steps": (octave, 12),
        "hydrogrowth": ([sys.executable, "-c", OURS], 1),
    }
    settings = os.environ | {"HYDROGROWTH_CACHE": "off", "PYTHONPATH": str(ROOT)}
    seconds, errors = {name: [] for name in jobs}, {}
    for name, (command, steps) in [*jobs.items()] * TURNS:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "brazil.mod").write_text(model_file(economy, steps))
            run = partial(subprocess.run, cwd=folder, env=settings, capture_output=True, text=True)
            done, spent = once(partial(run, command))
            if done.returncode:
                raise SystemExit(f"{name} failed:\n{done.stdout}{done.stderr}")
            seconds[name].append(spent)
            errors[name] = np.abs(np.loadtxt(Path(folder, "path.txt")) - exact).max()
    print(f"{'':24}{'Cold, s':>9}{'Error':>10}")
    for name in jobs:
        print(f"{name:24}{statistics.median(seconds[name]):9.1f}{errors[name]:10.0e}")


if __name__ == "__main__":
    main()
