"""How close brazil2005 comes to its thesis's tables, at our capital-output ratio and at its own."""

import pandas as pd

from hydrogrowth import load_study
from hydrogrowth.results.validation import against_published

rows = {}
for ratio in (2.63, 2.7025):
    results = load_study("brazil2005", {"growth.capital_output_ratio": ratio}).run()
    table = against_published(results).query("measure == 'price' or year > 2005")
    errors = (100 * table["error"].abs()).groupby([table["resource"], table["measure"]])
    rows[ratio] = errors.agg(["median", "max"])
print("Errors in %, after allowing for the published figures' rounding")
print(pd.concat(rows, axis=1).round(1))
