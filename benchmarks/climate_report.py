"""The time and memory of the climate report's tutorial, from the download to the report:
`python -m benchmarks.climate_report [--whole]`. With `--whole`, no account is merged.

Each command runs in a fresh process, and the cache starts empty.
"""

import os
import resource
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import ROOT, command
from tests.test_docs import blocks

PAGE, PUBLIC = ROOT / "docs/tutorials/climate-report.md", ROOT.parent / "shared/public"
# What the tutorial's files and commands say instead, for the SAM as it is published.
WHOLE = {"start merged.csv": "start kenya.csv", "a_crops": "apuls"}


def main(is_whole: bool) -> None:
    if not PUBLIC.is_dir():
        raise SystemExit(f"This needs Kenya's SAM and the SSP projections in {PUBLIC}.")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        measured = []
        for comment, language, code in blocks(PAGE):
            action, _, target = comment.partition(": ")
            for old, new in WHOLE.items() if is_whole and target != "groups.csv" else ():
                code = code.replace(old, new)
            if action in ("file", "append"):
                with Path(target).open("a", encoding="utf-8") as file:
                    file.write(f"{code}\n")
            elif action == "public":
                shutil.copy(PUBLIC / target.split()[0], target.split()[1])
            for line in code.splitlines() if language == "sh" else ():
                measured.append(command(shlex.split(line)[1:], f"{folder}/cache"))
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, gigabytes = zip(*measured, strict=True)
    print(
        f"{sum(seconds):.0f} s, of which {used.ru_utime + used.ru_stime:.0f} s on the processor; "
        f"{max(gigabytes):.2f} GB at the peak"
    )


if __name__ == "__main__":
    main("--whole" in sys.argv[1:])
