"""How the cost of a scenario grows with its number of shock dates, on brazil2005."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import growth
from benchmarks.timing import median_ms
from hydrogrowth import load_study

if __name__ == "__main__":
    print(f"{'Dates':>6}{'Pieces':>8}{'ms':>10}{'ms a date':>11}{'Peak, MB':>10}")
    for dates in (3, 30, 300):
        changes = np.random.default_rng(0).uniform(-0.3, 0.1, dates)
        with tempfile.TemporaryDirectory() as folder:
            series = Path(folder) / "rain.csv"
            lines = (f"{2006 + year},{change:.4f}" for year, change in enumerate(changes))
            series.write_text("\n".join(["year,change", *lines]))
            rain = {"kind": "endowment", "factor": "water", "series": str(series)}
            model = load_study("brazil2005", {"scenarios": {"rain": [rain]}}).model(scenario="rain")
        pieces = len(growth.solve(model).paths[0].error)
        tracemalloc.start()
        growth.solve(model)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        spent = median_ms(lambda model=model: growth.solve(model), 1, 3)
        print(f"{dates:6}{pieces:8}{spent:10.0f}{spent / dates:11.1f}{peak:10.0f}")
