"""The opening of `run.json`."""

import json
from typing import Any

from hydrogrowth.files.output import provenance
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.parts import Rule, Stock, numbers_of


def study_record(study: StudyData) -> dict[str, Any]:
    """What `run.json` says of the study, whichever command wrote it."""
    return provenance(study.hashes or study.inputs) | {
        "study": study.title,
        "model": "static" if study.is_static else "growth",
        "settings": study.file.model_dump(mode="json", exclude_none=True) | own_settings(study),
        "changed_settings": list(study.settings),
        "sam_history": list(study.sam.history),
    }


def own_settings(study: StudyData) -> dict[str, Any]:
    """The study's own stocks and rules, each with a hash of its function, if it has any."""
    described: list[dict[str, Any]] = []
    for part in study.parts:
        if isinstance(part, Stock | Rule):
            formula: Any = part.change if isinstance(part, Stock) else part.size
            shock = (
                {} if isinstance(part, Stock) else {"shock": json.dumps(part.shock, default=str)}
            )
            described.append({"name": part.key, "function": formula.digest, **shock})
            described[-1] |= {key: float(value) for key, value in numbers_of([part]).items()}
        else:
            described.append({"name": type(part).__name__, "function": part.identity})
    return {"extensions": described} if described else {}
