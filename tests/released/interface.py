"""List the public names with their arguments, and the commands with their flags, as JSON."""

import importlib
import inspect
import json
import pkgutil

import typer

# As in docs/api.
NAMESPACES = [
    *("hydrogrowth", "hydrogrowth.basin", "hydrogrowth.results.validation", "growth", "sam"),
    *("sam.inputoutput", "sam.regions", "sam.regions.spatial", "calibration"),
    *("calibration.climate", "calibration.water_use", "calibration.water_demand"),
    "calibration.panel",
]
RETURNED = [
    *("hydrogrowth.api.results:RiskResults", "hydrogrowth.api.sensitivity:Derivatives"),
    *("hydrogrowth.api.sensitivity:Sweep", "hydrogrowth.analysis.estimation:Fit"),
    "hydrogrowth.analysis.function:StudyFunction",
]


def arguments(function):
    """Each as `name` or `name=default`, after a `*` if it must be given by its name."""
    return [
        "*" * (each.kind == each.KEYWORD_ONLY)
        + name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for name, each in inspect.signature(function).parameters.items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def members(kind):
    """A class's fields, and its members that are documented. A method comes with its arguments."""
    fields = [name for each in kind.__mro__ for name in vars(each).get("__annotations__", ())]
    own = [n for each in kind.__mro__ if each.__module__ != "builtins" for n in vars(each)]
    found = {name: getattr(kind, name, None) for name in [*fields, *own] if name[0] != "_"}
    return {
        name: arguments(v) if inspect.isroutine(v) and callable(v) else None
        for name, v in found.items()
        if name in fields or inspect.getdoc(v)
    }


def describe(value):
    return (
        members(value) if inspect.isclass(value) else arguments(value) if callable(value) else None
    )


def defined(module):
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    return sorted(name for name in getattr(module, "__all__", own) if name[0] != "_")


def commands(group, prefix=""):
    """Each command's arguments in order, and then its flags, with `!` if they are required."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
            continue
        yield (
            prefix + name,
            [
                (each.opts[0] if each.param_type_name == "option" else f"argument {place + 1}")
                + ("!" if each.required else f"={each.default!r}")
                for place, each in enumerate(command.params)
            ],
        )


if __name__ == "__main__":
    from hydrogrowth.cli.app import app

    public = [f"{m}:{name}" for m in NAMESPACES for name in defined(importlib.import_module(m))]
    listing = {
        "names": {name: describe(pkgutil.resolve_name(name)) for name in [*public, *RETURNED]},
        "commands": dict(commands(typer.main.get_command(app))),
    }
    parts = [
        f'"{part}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in listing.items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
