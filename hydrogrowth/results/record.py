"""The opening of `run.json`."""

from typing import Any

from hydrogrowth.files.output import provenance
from hydrogrowth.study.data import StudyData


def study_record(study: StudyData) -> dict[str, Any]:
    """What `run.json` says of the study, whichever command wrote it."""
    return provenance(study.hashes or study.inputs) | {
        "study": study.title,
        "model": "static" if study.is_static else "growth",
        "settings": study.file.model_dump(mode="json", exclude_none=True),
        "changed_settings": list(study.settings),
        "sam_history": list(study.sam.history),
    }
