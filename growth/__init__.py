"""The model as JAX functions of pytrees: the economy, its solvers and its valuation.

`solve_path`, `evaluate` and `steady_state` are pure, for `jit`, `vmap` and `grad`.
`solve` and `solve_static` add error control and continuation, and raise `SolveError`.
"""

import jax

jax.config.update("jax_enable_x64", True)

from growth.economy.model import Model  # noqa: E402
from growth.errors import SolveError  # noqa: E402
from growth.solution import Solution, solve  # noqa: E402
from growth.solvers.static import solve_static  # noqa: E402
from growth.solvers.steady import steady_state  # noqa: E402
from growth.trajectory import evaluate, solve_path  # noqa: E402

__all__ = [
    "Model",
    "Solution",
    "SolveError",
    "evaluate",
    "solve",
    "solve_path",
    "solve_static",
    "steady_state",
]
