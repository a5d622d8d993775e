"""Fit brazil2005's capital-output ratio to the published land rents and prices.

The water tables have too few digits to fit to. The result is a fit, and no test of the model.
"""

from hydrogrowth import load_study
from hydrogrowth.results.validation import read_published

study = load_study("brazil2005")
fit = study.fit(["growth.capital_output_ratio"], read_published(study).query("resource == 'land'"))
errors = 100 * (fit.table["fitted"] / fit.table["value"] - 1).abs()
print(f"Fitted to {len(errors)} published cells: {fit.values}")
print(f"Root mean square error: {fit.rms_before:.1%} before the fit, {fit.rms:.1%} after")
print(
    f"Median error {errors.median():.1f}%, largest {errors.max():.1f}%. These are fitted figures."
)
