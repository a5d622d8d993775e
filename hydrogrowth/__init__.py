"""What water and land are worth in a growing economy.

Start with `load_study`. Each name is imported when it is first used, so that importing the
package is quick and does not load JAX.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from hydrogrowth.hidden import refuse_hidden_packages

if TYPE_CHECKING:
    from growth import SolveError
    from hydrogrowth.api.results import Results
    from hydrogrowth.api.study import Study, load_study
    from hydrogrowth.api.verifying import verify
    from hydrogrowth.study.parts import Rule, Stock
    from sam import SAM, InputError, read_sam

__all__ = [
    "SAM",
    "InputError",
    "Results",
    "Rule",
    "SolveError",
    "Stock",
    "Study",
    "load_study",
    "read_sam",
    "verify",
]
_MODULES = {
    **dict.fromkeys(["SAM", "InputError", "read_sam"], "sam"),
    **dict.fromkeys(["Study", "load_study"], "hydrogrowth.api.study"),
    **dict.fromkeys(["Rule", "Stock"], "hydrogrowth.study.parts"),
    **{"Results": "hydrogrowth.api.results", "SolveError": "growth"},
    "verify": "hydrogrowth.api.verifying",
}

refuse_hidden_packages()

try:
    __version__ = metadata.version("hydrogrowth")
except metadata.PackageNotFoundError:  # a checkout that was never installed
    __version__ = "unknown"


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'hydrogrowth' has no attribute '{name}'")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
