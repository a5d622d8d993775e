"""How sure is the price of water? A sweep whose draws are solved in batches, on a CPU or a GPU."""

import argparse

from hydrogrowth import InputError, load_study

# These ranges are assumed.
VARY = {
    "elasticities.value_added": "0.7:1.3",
    "growth.discount_rate": "0.10:0.115",
    "growth.capital_output_ratio": "2.4:2.9",
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", help="cpu, which is the default, gpu or gpu:N.")
parser.add_argument("--draws", type=int, default=1024)
parser.add_argument("--out", help="A folder for the report. A sweep that is stopped resumes there.")
options = parser.parse_args()

study = load_study("brazil2005", {"report.years": [2005, 2030, 2055]})
try:
    sweep = study.sweep(VARY, options.draws, device=options.device, out=options.out, show="water")
    if options.out:
        sweep.write(options.out)
except InputError as error:
    parser.error(str(error))

prices = sweep.summary.query("resource == 'water' and variable == 'price' and year == 2005")
print(f"Solved {sweep.solved.sum():,} of {len(sweep.draws):,} draws.")
print("Shadow price of water, in BRL of 2005 a m3 (from an estimated SAM)")
print(prices.filter(regex="^(account|p05|median|p95)").round(3).to_string(index=False))
