"""The closures of interregional models in the ORANI tradition, by name."""

from typing import Any

# Neither balances saving and investment at home: the trade balance takes up the difference.
_BOTH = {"saving": "investment-driven", "foreign": "residual", "exports": "homogeneous"}
PRESETS: dict[str, dict[str, Any]] = {
    "short-run": _BOTH
    | {
        "investment": "fixed",
        "government": "saving",
        # One national market keeps wage differentials, and deflates by national prices.
        "mobility": {"role:labour": "national", "role:capital": "specific"},
        "supply": {"role:labour": "fixed-real-return"},
    },
    "long-run": _BOTH
    | {
        "investment": "follows-capital",
        "government": "follows-consumption",
        # A market in each region ties the rental to that region's cost of capital goods.
        "mobility": {"role:labour": "national", "role:capital": "regional"},
        "supply": {"role:capital": "fixed-real-return"},
    },
}
# The long runs of Rocha (2021), as its model files have it, and of Santos (2012). Neither says
# what becomes of a markup, nor Santos how much of government is federal: those keys are assumed.
_THESES = PRESETS["long-run"] | {"investment": "by-sector"}
PRESETS["bmaria-h2o"] = _THESES | {
    "markups": "real-cost",
    "consumption": "follows-wages",
    "government": "follows-revenue",
    "migration": "utility-differentials",
}
PRESETS["energy-br"] = _THESES | {"markups": "rebate", "federal_share": 0.5}


def _plain(word: object) -> str:
    return str(word).strip().casefold().replace("_", "-")


def with_preset(closure: Any) -> Any:
    """A `[closure]` table with its preset's keys filled in. The keys that it gives prevail."""
    if not isinstance(closure, dict):
        return closure
    given = {_plain(key): value for key, value in closure.items()}
    preset = dict(PRESETS.get(_plain(given.get("preset")), {}))
    if preset and _plain(given.get("saving")) == "saving-driven":
        del preset["investment"], preset["foreign"]  # saving now sets investment
    if preset:
        # These rules need a market for each region's labour, and for each sector's capital.
        mobility = preset["mobility"] = dict(preset["mobility"])
        if _plain((preset | given).get("migration")) == "utility-differentials":
            mobility["role:labour"] = "mobile"
        if given.keys() & {"return-slope", "investors"}:
            mobility["role:capital"] = "specific"
    filled = {key: value for key, value in preset.items() if _plain(key) not in given}
    for key, value in closure.items():
        usual = preset.get(_plain(key))
        if isinstance(usual, dict) and isinstance(value, dict):
            # Of two entries that cover an account, the later holds.
            value = {role: rule for role, rule in usual.items() if role not in value} | value
        filled[key] = value
    return filled
