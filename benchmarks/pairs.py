"""Every pair of mechanisms against the identities of `tests/pairs.py`:
`python -m benchmarks.pairs [SEED [MECHANISM ...]]`. With mechanisms, only the pairs that have one.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from hydrogrowth import SolveError
from tests.pairs import PAIRS, check_pair


def main(seed: int, chosen: set[str]) -> int:
    counts: Counter[str] = Counter()
    for number, pair in enumerate(PAIRS):
        if chosen and not chosen & set(pair):
            continue
        started = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            try:
                detail = check_pair(pair, Path(folder), seed * len(PAIRS) + number)
                outcome, detail = "refused" if detail else "solved", detail.split("toml: ")[-1]
            except (AssertionError, SolveError) as error:
                outcome, detail = "failed", " ".join(str(error).split())[:400]
        counts[outcome] += 1
        seconds = time.process_time() - started
        print(f"{' + '.join(pair):24} {outcome:8}{seconds:5.1f} s  {detail}", flush=True)
    print(", ".join(f"{counts[name]} {name}" for name in ("solved", "refused", "failed")))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 0, set(sys.argv[2:])))
