"""Public SAMs through `start` and a run, and how well the roles of any SAM are drafted.

Usage: python -m benchmarks.public_sams FOLDER [runs | roles], where FOLDER holds the files named
below. Times are CPU seconds in one process, without the report. Roles are compared with
model-labelled keys, both as published and with the accounts shuffled and renamed.
"""

import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogrowth import load_study
from hydrogrowth.files.output import write_new
from hydrogrowth.study.starting import start_study
from sam import SAM, InputError, read_names, read_sam
from sam.repairs import MAX_CHANGE
from sam.roles.draft import drafted
from tests.sam import invented
from tests.sam.test_public import KEYED, key_of

# The two that are unbalanced on purpose need `--max-change`.
SAMS = {
    "sam-philippines-2018/002_IFPRI_SAM_PHL_2018_SAM.csv": MAX_CHANGE,
    "sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv": MAX_CHANGE,
    "sam-pakistan-2002/PakSAM02.gms": MAX_CHANGE,
    "sam-mongolia-2008/MON_SAM08.dat": MAX_CHANGE,
    "sam-pep/SAM-V2_0.xls": MAX_CHANGE,
    **dict.fromkeys(KEYED, MAX_CHANGE),
    "sam-thailand-2006/ThaiSAM2006.csv": MAX_CHANGE,
    "sam-south-africa-2015/SASAM-2015-Data-Resource.xlsx": MAX_CHANGE,
    "sam-south-africa-2003/1model.xls": MAX_CHANGE,
    "sam-brazil-2015/sam.csv": MAX_CHANGE,
    "sam-ceara/sam.csv": MAX_CHANGE,
    "sam-gams-tables/indonesia_sam.inc": MAX_CHANGE,
    "sam-gams-tables/lofgren_cge1_sam.inc": MAX_CHANGE,
    "sam-long-format/netherlands_macro_sam.csv": MAX_CHANGE,
    "hosoe/dyncge_japan_2005_sam.csv": MAX_CHANGE,
    "sam-unbalanced-teaching/unbalanced_sam.csv": 0.25,
    "balancing-examples/cesam2_prior_sam.csv": 0.12,
}
Case = tuple[SAM, dict[str, str], dict[str, str]]  # a SAM, its key and its descriptions


def runs(public: Path) -> None:
    print("SAM | accounts | largest repair | start | static | through time | notes")
    reading = dict.fromkeys(("sheet", "range", "decimal", "encoding"))
    for name, most in SAMS.items():
        clock = [time.process_time()]
        start = start_study(public / name, 2015, reading=reading, roles={}, max_change=most)
        clock.append(time.process_time())
        has_land = start.files["resources.csv"].shape[0] > 0
        with tempfile.TemporaryDirectory() as folder:
            write_new(Path(folder), start.files)
            for static in (True, False)[: 1 + has_land]:
                notes = load_study(folder, static=static).run().main_notes
                clock.append(time.process_time())
        times = [f"{each:.1f}" for each in pd.Series(clock).diff()[1:]] + [""] * (not has_land)
        largest = max((each.share for each in start.changes if not each.is_layout), default=0)
        print(name, len(start.draft), f"{largest:.2%}", *times, len(notes), sep=" | ", flush=True)


def score(cases: Iterable[Case], in_disguise: bool) -> list[object]:
    accounts, stops, wrong_gdp, count = [], 0, 0, 0
    for sam, key, descriptions in cases:
        shown, names = invented.disguised(sam) if in_disguise else (sam, list(sam.accounts))
        draft = drafted(shown, names={} if in_disguise else descriptions)
        table = draft.table.assign(key=[key.get(name) for name in names])
        accounts.append(table[shown.used()])
        count, stops = count + 1, stops + bool(draft.doubts)
        if not draft.doubts:
            roles = dict(zip(names, table["role"], strict=True))
            # A key's plain `tax` leaves the kind open.
            right = roles | {name: role for name, role in key.items() if role != "tax"}
            try:
                totals = invented.gdp(sam, roles), invented.gdp(sam, right)
                wrong_gdp += not np.allclose(*totals, rtol=0.002)
            except InputError:
                stops += 1
    table = pd.concat(accounts)
    right = np.array(list(map(invented.is_right, table["role"], table["key"])))
    kept = table["role"].map(invented.broad) == table["key"].map(invented.broad)
    sure = (table["confidence"] == "high").to_numpy()
    shares = [f"{each.mean():.1%}" for each in (right, kept, sure)]
    return [count, len(table), *shares, (sure & ~right).sum(), stops, wrong_gdp]


def roles(public: Path) -> None:
    sams = {name: read_sam(public / name) for name in SAMS}
    seen = [
        name for name in invented.LAYOUTS | invented.MORE_LAYOUTS if name not in invented.UNSEEN
    ]
    groups = {
        "public": [
            (sam, key_of(public, name, sam), read_names(public / name, sam.accounts))
            for name, sam in sams.items()
        ]
    }
    for group, layouts in (("invented", seen), ("invented, unseen", invented.UNSEEN)):
        draws = [
            (name, seed, sectors) for name in layouts for seed, sectors in enumerate((8, 3, 5))
        ]
        groups[group] = [(*invented.invented(*draw), {}) for draw in draws]
    print("SAMs | labels | count | accounts | right | kind right | sure | wrong and sure", end="")
    print(" | stops | wrong GDP")
    for group, cases in groups.items():
        for labels in ("published", "disguised"):
            print(group, labels, *score(cases, labels == "disguised"), sep=" | ", flush=True)


if __name__ == "__main__":
    for part in (runs, roles):
        if sys.argv[2:] in ([], [part.__name__]):
            part(Path(sys.argv[1]))
