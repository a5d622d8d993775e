"""The import paths of release 0.1.0, each of which gives the names of its successors."""

from importlib import abc, import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType

# A module of one of these packages kept its own name, unless MODULES lists it.
PACKAGES = {
    **{"basin": "basin", "commands": "cli", "coupling": "run.coupling", "report": "report"},
    **{"inputoutput": "analysis.inputoutput", "outcomes": "results", "sensitivity": "analysis"},
    "sweeps": "analysis.sweeps",
}
# Where several successors have a name, the last one's is taken.
MODULES = {
    **{"bundled": "study.bundled", "cache": "files.cache", "cli": "cli.app", "study": "api.study"},
    **{"output": "files.output", "solving": "run.solving", "study_file": "study.file"},
    **{"basin.picture": "report.network_picture", "basin.report": "report.network"},
    **{"coupling.keys": "study.basin_keys", "coupling.users": "study.water_users"},
    **{"coupling.published": "results.published_water", "coupling.report": "report.basin"},
    **{"coupling.results": "api.results", "outcomes.export": "api.results"},
    "commands.terminal": "cli.terminal cli.progress",
    "inputoutput.figures": "report.inputoutput_figures",
    "inputoutput.regional_files": "files.output analysis.inputoutput.regional_files",
    **{"inputoutput.report": "report.inputoutput", "outcomes.measures": "run.measures"},
    "outcomes.results": "results.results api.results",
    "sensitivity.derivatives": "analysis.derivatives api.sensitivity",
    "sweeps.sweep": "analysis.sweeps.sweep api.sensitivity",
}
NAMES = {
    "cache": {"enable_cache": "folder"},  # the cache no longer has to be enabled
    "coupling.results": {"BasinResults": "Results", "run_with_basin": "run"},
    "report.phase": {"is_large": "ResultTables.is_large"},
    "report.transition": {"drawn_years": "ResultTables.drawn_years"},
    "sweeps.designs": {"Law": "Distribution", "parse_law": "parse_distribution"},
}


class ReleasedPaths(abc.MetaPathFinder, abc.Loader):
    """Finds the modules under `experiments` that have no file any longer."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        root, _, old = fullname.partition(".")
        if root != "experiments" or not _successors(old):
            return None
        return ModuleSpec(fullname, self, is_package=old in PACKAGES)

    def exec_module(self, module: ModuleType) -> None:
        old, names = module.__name__.partition(".")[2], vars(module)
        for successor in map(import_module, _successors(old)):
            names |= {
                name: value
                for name, value in vars(successor).items()
                if name[:2] != "__" and not (old in PACKAGES and isinstance(value, ModuleType))
            }
        names |= {name: attrgetter(new)(module) for name, new in NAMES.get(old, {}).items()}
        if old == "sweeps":  # whose function `sweep` hides the module of that name
            sweeps = import_module("experiments.sweeps.sweep")
            names |= {"Sweep": sweeps.Sweep, "sweep": sweeps.sweep}


def _successors(old: str) -> list[str]:
    if old in MODULES:
        return [f"hydrogrowth.{name}" for name in MODULES[old].split()]
    package, dot, rest = old.partition(".")
    new = f"hydrogrowth.{PACKAGES.get(package)}{dot}{rest}"
    return [new] if package in PACKAGES and find_spec(new) else []
