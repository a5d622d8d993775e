"""Every public SAM through `start`, a static run and, with land or water, a run through time.

Usage: python -m benchmarks.public_sams FOLDER, where FOLDER holds the files named below. Times are
CPU seconds in one process, without the report. The last column is the share of accounts that keep
their broad kind when they are shuffled and renamed, against the draft of the original.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from hydrogrowth import load_study
from hydrogrowth.files.output import write_new
from hydrogrowth.study.starting import start_study
from sam import draft_roles, read_sam
from sam.repairs import MAX_CHANGE
from tests.sam.invented import broad, disguised

# The two that are unbalanced on purpose need `--max-change`.
SAMS = {
    "sam-philippines-2018/002_IFPRI_SAM_PHL_2018_SAM.csv": MAX_CHANGE,
    "sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv": MAX_CHANGE,
    "sam-pakistan-2002/PakSAM02.gms": MAX_CHANGE,
    "sam-mongolia-2008/MON_SAM08.dat": MAX_CHANGE,
    "sam-pep/SAM-V2_0.xls": MAX_CHANGE,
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


def kept_in_disguise(path: Path, draft: pd.DataFrame) -> float:
    hidden, names = disguised(read_sam(path))
    key = draft.set_index("account")["role"][names].map(broad).to_numpy()
    return float((draft_roles(hidden)["role"].map(broad) == key)[hidden.used()].mean())


def main(public: Path) -> None:
    print("SAM | accounts | largest repair | start | static | through time | kinds kept")
    reading = dict.fromkeys(("sheet", "range", "decimal", "encoding"))
    for name, most in SAMS.items():
        clock = [time.process_time()]
        start = start_study(public / name, 2015, reading=reading, roles={}, max_change=most)
        clock.append(time.process_time())
        has_land = start.files["resources.csv"].shape[0] > 0
        with tempfile.TemporaryDirectory() as folder:
            write_new(Path(folder), start.files)
            for static in (True, False)[: 1 + has_land]:
                load_study(folder, static=static).run()
                clock.append(time.process_time())
        times = [f"{each:.1f}" for each in pd.Series(clock).diff()[1:]] + [""] * (not has_land)
        largest = max((each.share for each in start.changes if not each.is_layout), default=0)
        kept = kept_in_disguise(public / name, start.draft)
        row = name, len(start.draft), f"{largest:.2%}", *times, f"{kept:.0%}"
        print(*row, sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
