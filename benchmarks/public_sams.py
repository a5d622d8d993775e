"""Every public SAM through `start`, `run --static` and, with land or water, a run through time.

Usage: python -m benchmarks.public_sams FOLDER, where FOLDER holds the files named below. Each time
is that of a whole command in a new process. The last column is the share of accounts that keep
their broad kind when they are shuffled and renamed, against the draft of the original.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from sam import draft_roles, read_sam
from tests.sam.invented import broad, disguised

# The two that are unbalanced on purpose need `--max-change`.
SAMS = {
    "sam-philippines-2018/002_IFPRI_SAM_PHL_2018_SAM.csv": (),
    "sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv": (),
    "sam-pakistan-2002/PakSAM02.gms": (),
    "sam-mongolia-2008/MON_SAM08.dat": (),
    "sam-pep/SAM-V2_0.xls": (),
    "sam-thailand-2006/ThaiSAM2006.csv": (),
    "sam-south-africa-2015/SASAM-2015-Data-Resource.xlsx": (),
    "sam-south-africa-2003/1model.xls": (),
    "sam-brazil-2015/sam.csv": (),
    "sam-ceara/sam.csv": (),
    "sam-gams-tables/indonesia_sam.inc": (),
    "sam-gams-tables/lofgren_cge1_sam.inc": (),
    "sam-long-format/netherlands_macro_sam.csv": (),
    "hosoe/dyncge_japan_2005_sam.csv": (),
    "sam-unbalanced-teaching/unbalanced_sam.csv": ("--max-change", "25"),
    "balancing-examples/cesam2_prior_sam.csv": ("--max-change", "12"),
}


def timed(*arguments: object) -> str:
    started = time.perf_counter()
    command = [sys.executable, "-m", "hydrogrowth", *map(str, arguments)]
    status = subprocess.run(command, capture_output=True, check=False).returncode
    return f"exit {status}" if status else f"{time.perf_counter() - started:.0f} s"


def kept_in_disguise(path: Path) -> float:
    sam = read_sam(path)
    hidden, names = disguised(sam)
    key = draft_roles(sam).set_index("account")["role"][names].map(broad).to_numpy()
    return float((draft_roles(hidden)["role"].map(broad) == key)[hidden.used()].mean())


def main(public: Path) -> None:
    print("SAM | start | run --static | run | kinds kept")
    for name, options in SAMS.items():
        with tempfile.TemporaryDirectory() as scratch:
            study, results = Path(scratch, "study"), Path(scratch, "results")
            times = [timed("start", public / name, "--base-year", 2015, "--out", study, *options)]
            times.append(timed("run", study, "--static", "--out", results))
            has_land = pd.read_csv(study / "accounts.csv")["role"].isin(["land", "water"]).any()
            times.append(timed("run", study, "--out", results) if has_land else "")
        print(name, *times, f"{kept_in_disguise(public / name):.0%}", sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
