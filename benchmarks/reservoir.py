"""A run of the valley with a reservoir under risk, against one under risk alone.

The two take turns, each time in a fresh process and with the report. A cold run starts with an
empty cache, and a cached one follows it.
"""

import argparse
import statistics

from benchmarks.risk import CASE, measure

TARGET, MOST_MEMORY = 5, 1.0  # times as long, and gigabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    studies = CASE, CASE.with_name("valley-reservoir")
    turns = [[measure(each) for each in studies] for _ in range(parser.parse_args().turns)]
    print(
        f"{'Run':8}{'Risk, s':>9}{'Reservoir, s':>14}{'Ratio':>7}{'Target':>8}{'GB':>6}{'Most':>6}"
    )
    for run, name in enumerate(("cold", "cached")):
        alone, stored = ([turn[side][run][1] for turn in turns] for side in (0, 1))
        ratio = statistics.median(b / a for a, b in zip(alone, stored, strict=True))
        memory = max(turn[1][run][2] for turn in turns)
        print(
            f"{name:8}{statistics.median(alone):9.1f}{statistics.median(stored):14.1f}"
            f"{ratio:7.2f}{TARGET:8}{memory:6.2f}{MOST_MEMORY:6}"
        )


if __name__ == "__main__":
    main()
