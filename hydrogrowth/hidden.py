"""Telling a user whose own file hides one of the packages that are installed with this one."""

import warnings
from importlib.util import find_spec
from pathlib import Path

# Each package, with something in it that a user's package of the same name will not have.
_PACKAGES = {
    "sam": "matrix.py",
    "calibration": "structure",
    "growth": "economy",
    "experiments": "builders",
}


def refuse_hidden_packages() -> None:
    """Python looks beside a script before it looks at what is installed."""
    for name, part in _PACKAGES.items():
        try:
            spec = find_spec(name)
        except ValueError:  # a module that was made without a file
            continue
        if not (spec and spec.origin):
            continue
        found, is_package = Path(spec.origin), bool(spec.submodule_search_locations)
        if is_package and found.with_name(part).exists():
            continue
        message = (
            f"Your own {found.parent if is_package else found} hides the package '{name}' that "
            f"comes with hydrogrowth. Give it another name, such as my_{name}."
        )
        if name != "experiments":
            raise ImportError(message, name="hydrogrowth")
        warnings.warn(
            f"{message} Until then, use `import hydrogrowth`, which works without it.", stacklevel=2
        )
