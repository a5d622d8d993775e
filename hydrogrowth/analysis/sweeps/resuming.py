"""Deciding whether saved batches belong to a sweep, and whether their numbers still hold."""

import hashlib
import json
import logging
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.analysis.sweeps.batches import OK, Solver
from hydrogrowth.analysis.sweeps.store import CURE, FORMAT, Store, saved_plan
from hydrogrowth.analysis.sweeps.tables import LABELS
from hydrogrowth.files.code import source_hash
from hydrogrowth.results.record import own_settings
from hydrogrowth.study.data import StudyData
from sam import InputError

_NAMES = {"laws": "distributions"}
_CHECKED = 16  # saved draws that are solved again, beside those at the ends of each key's range
# Release 0.1.0 did not label its columns. It saved these variables, and those of --keep.
_WELFARE = ["share_of_consumption", "equivalent_variation"]
_RELEASED = [
    *("use", "rent", "price", "value", "gdp", "real_gdp", "consumption", "real_consumption"),
    *("investment", "capital", "interest_rate", "aquifer_stock", "groundwater_value", "output"),
    *("factor_price", "regional_gdp", "real_market_gdp", "cpi", "exchange_rate", *_WELFARE),
]


def saved_keys(folder: Path) -> list[str]:
    """The keys that the saved sweep varies, in its order."""
    return [str(each).rpartition("=")[0] for each in (saved_plan(folder) or {}).get("laws", ())]


def saved_variables(folder: Path, rows: pd.DataFrame) -> list[str]:
    """The variables of the saved sweep, so that the draws still to come have them too."""
    try:
        saved = {label[3] for label in (saved_plan(folder) or {})["results"] if not label[2]}
    except (LookupError, TypeError):
        return []
    return [name for name in rows.loc[rows["resource"] == "", "variable"].unique() if name in saved]


def open_store(
    folder: Path,
    plan: Mapping[str, Any],
    restart: bool,
    solver: Solver,
    values: np.ndarray,
) -> Store:
    """The store of a sweep, with whichever of its saved draws can be used.

    Draws that other code saved, or settings in another order, are used only if a sample of them
    solves to the same numbers now. So a corrected definition is never mixed with the old one.
    """
    study, saved = solver.task.study, None if restart else saved_plan(folder)
    store = Store(folder, len(values), solver.rows[LABELS].to_numpy().tolist())
    plan = {**plan, "fingerprint": _fingerprint(plan["settings"])}
    try:
        if saved is None:
            store.clear(restart)
        elif _resume(store, saved, plan, solver):
            if saved.get("fingerprint") == plan["fingerprint"]:
                return _noting_new_results(store, solver)
            if _still_hold(store, solver, values, study.file.solver.tolerance):
                store.write_plan(fingerprint=plan["fingerprint"])
                store.status = [OK if each == OK else None for each in store.status]
                return _noting_new_results(store, solver)
        if saved is not None:
            _note(
                store,
                "The saved draws no longer solve to the same results, as happens when a new "
                "version corrects a definition. Every draw is solved again, and the saved "
                f"batches are kept in {store.set_aside()}.",
            )
        store.begin(plan)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give --out another folder."
        ) from error
    return store


def _resume(store: Store, saved: dict[str, Any], plan: Mapping[str, Any], solver: Solver) -> bool:
    """Whether the saved batches can be read. Raises `InputError` if they are another sweep's."""
    study = solver.task.study
    try:
        needed = _earlier_closure(saved["settings"], plan["settings"], study)
        if changed := _differences(saved, plan, study):
            raise InputError(
                f"{store.folder} holds a sweep with other {' and '.join(changed)}. {CURE}"
            )
        if needed:
            raise InputError(
                f"{store.folder} holds a sweep that was saved under another closure. To resume it, "
                f"add {' '.join(needed)}. Otherwise: {CURE}"
            )
        if "results" not in saved:
            return store.resume(saved | {"results": _released_labels(saved, solver.rows)})
        if not store.resume(saved):
            raise store.damaged()
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError) as error:
        raise store.damaged() from error
    return True


def _earlier_closure(saved: dict[str, Any], now: Mapping[str, Any], study: StudyData) -> list[str]:
    """The options that would give this study the closure of a saved sweep, where that matters.

    A plan without a numeraire is from a release in which an open economy's was its exchange rate.
    The three keys whose defaults have changed since are settled here, and copied into `saved`.
    """
    was, closure, sets = saved["closure"], now["closure"], study.structure.sets
    floats = sets.partners and (sets.grows or was["foreign"] != "fixed-exchange-rate")
    was.setdefault("numeraire", sets.partners[0] if floats else "cpi")
    saving = "investment-driven" if sets.is_investment_driven else "saving-driven"
    named = [sets.accounts.matching(each["numeraire"]) or ["cpi"] for each in (was, closure)]
    differs = {
        "numeraire": named[0] != named[1] and not {*named[0], *named[1]} <= {*sets.partners},
        "saving": study.is_static
        and sets.active("investment")
        and was["saving"] not in (saving, closure["saving"]),
        "government": study.is_static
        and sets.active("government")
        and was["government"] != closure["government"],
    }
    options = [f"--set closure.{key}={shlex.quote(was[key])}" for key in differs if differs[key]]
    was |= {key: closure[key] for key in differs}
    return options


def _differences(saved: Mapping[str, Any], plan: Mapping[str, Any], study: StudyData) -> list[str]:
    chosen = study.file.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
    chosen |= own_settings(study)
    same = {
        "format": saved["format"] == FORMAT,
        "settings": _same_settings(saved["settings"], plan["settings"], chosen),
        "input files": set(saved["input files"])
        in (set(plan["input files"]), _without_names(plan["input files"], study)),
        "variables": set(saved["variables"]) == set(plan["variables"]),
        **{key: saved[key] == plan[key] for key in ("laws", "draws")},
    }
    return [_NAMES.get(key, key) for key, is_same in same.items() if not is_same]


def _without_names(hashes: list[str], study: StudyData) -> set[str]:
    """The inputs' hashes before the accounts table had a last column `name`, which is no data."""
    path = Path(study.tables.source)
    lines = path.read_bytes().splitlines() if path.is_file() else []
    if not lines or not lines[0].endswith(b",name"):
        return set(hashes)
    earlier = b"".join(re.sub(rb',("[^"]*"|[^,"]*)$', b"", line) + b"\n" for line in lines)
    return set(hashes) - {study.hashes[path]} | {hashlib.sha256(earlier).hexdigest()}


def _same_settings(saved: Any, now: Any, chosen: Any) -> bool:
    """`chosen` leaves defaults out. A key that the saved plan lacks must be at its default."""
    if isinstance(saved, dict) and isinstance(now, dict):
        return chosen.keys() <= saved.keys() <= now.keys() and all(
            _same_settings(each, now[key], chosen.get(key, {})) for key, each in saved.items()
        )
    if isinstance(saved, list) and isinstance(now, list) and len(saved) == len(now):
        return all(map(_same_settings, saved, now, chosen or [{}] * len(now)))
    return saved == now


def _released_labels(saved: Mapping[str, Any], rows: pd.DataFrame) -> list[list[Any]]:
    """Release 0.1.0 saved each scenario's results in turn, and then each measure of welfare."""
    rows = rows[rows["variable"].isin([*_RELEASED, *saved["variables"]])]
    scenario = pd.Index(["baseline", *saved["settings"]["scenarios"]]).get_indexer(rows["scenario"])
    order = np.lexsort([scenario, pd.Index(_WELFARE).get_indexer(rows["variable"])])
    return rows[LABELS].iloc[order].to_numpy().tolist()


def _fingerprint(settings: Mapping[str, Any]) -> str:
    """A hash of all that computes results: the source code, and the settings in their order."""
    return hashlib.sha256((json.dumps(settings) + source_hash()).encode()).hexdigest()


def _still_hold(
    store: Store,
    solver: Solver,
    values: np.ndarray,
    tolerance: float,
) -> bool:
    """A correction may act only past a kink, so the sample has each key's least and greatest."""
    solved = np.flatnonzero([status == OK for status in store.status])
    if not len(solved):
        return True
    spread = np.linspace(0, len(solved) - 1, _CHECKED).astype(int)
    draws = solved[np.unique([*spread, *values[solved].argmin(0), *values[solved].argmax(0)])]
    results, _ = solver(values[draws])
    now, saved = results[:, store.stored], store.rows(draws)
    # A result near zero is as accurate as the largest of its kind, and welfare is as GDP is.
    kinds = solver.rows["variable"].iloc[store.stored].replace("equivalent_variation", "real_gdp")
    largest = pd.Series(np.abs(saved).max(0)).groupby(kinds.to_numpy()).transform("max")
    allowed = 10 * min(tolerance, 1e-6) * (10 * np.abs(saved) + largest.clip(lower=1).to_numpy())
    return bool((np.abs(now - saved) <= allowed).all())


def _noting_new_results(store: Store, solver: Solver) -> Store:
    if len(new := solver.rows.drop(index=store.stored)["variable"].unique()):
        _note(
            store,
            f"The saved batches have no {', '.join(new)}, so the sweep leaves these out. "
            "Add --restart to have them.",
        )
    return store


def _note(store: Store, note: str) -> None:
    store.notes.append(note)
    logging.getLogger("hydrogrowth").warning(note)
