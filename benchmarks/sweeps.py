"""Whole sweeps of brazil2005 at a tolerance of 1e-8, with their statistics and report."""

import argparse
import tempfile

import pandas as pd

from benchmarks.timing import command

RANGES = {
    "narrow": ("0.9:1.1", "0.8:1.25", "0.105:0.112", "2.6:2.66"),
    "wide": ("0.5:1.5", "0.5:4", "0.09:0.12", "2.3:2.9"),
}
KEYS = (
    *("elasticities.value_added", "growth.inverse_eis"),
    *("growth.discount_rate", "growth.capital_output_ratio"),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["narrow:10000", "narrow:100000", "wide:4096"])
    parser.add_argument("--device", default="cpu")
    options = parser.parse_args()
    print(f"{'Ranges':8}{'Draws':>8}{'Solved':>8}{'Seconds':>9}{'Peak, GB':>10}")
    with tempfile.TemporaryDirectory() as cache:
        # A short sweep compiles nothing.
        for run in ["narrow:64", *options.runs]:
            ranges, draws = run.split(":")
            vary = [f"{key}={span}" for key, span in zip(KEYS, RANGES[ranges], strict=True)]
            with tempfile.TemporaryDirectory() as out:
                sweep = ["sweep", "brazil2005", "--vary", *vary, "--draws", draws, "--out", out]
                seconds, peak = command([*sweep, "--device", options.device], cache)
                solved = (pd.read_csv(f"{out}/draws.csv")["status"] == "ok").sum()
            print(f"{ranges:8}{draws:>8}{solved:8}{seconds:9.1f}{peak:10.2f}", flush=True)
