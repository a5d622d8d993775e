"""From IFPRI's 2018 SAM for the Philippines to a paper's folder, by five commands.

Only the national SAM is data. The regions' shares, their distances and all the figures for land and
water are invented, to show the route. Replace them with your own before you quote any result.
"""

import argparse
import subprocess
import sys
from pathlib import Path

# IFPRI's codes, without the `a` of an activity or the `c` of a commodity.
SECTORS = {
    "rice": "rice",
    "crops": "maiz ocer oils root vege sugr toba frui coff ocrp",
    "animals": "catt poul oliv fore fish",
    "industry": "mine food beve text wood chem nmet metl mach oman elec watr cons",
    "services": "trad tran hotl comm fsrv real bsrv padm educ heal osrv",
}
MERGED = {
    **{
        f"{k}_{name}": [k + code for code in SECTORS[name].split()]
        for k in "ac"
        for name in SECTORS
    },
    "labour": ["flab-n", "flab-p", "flab-s"],
    "land": ["flnd"],
    "capital": ["fcap"],
    "households": [f"hhd-{area}{fifth}" for area in "ru" for fifth in range(1, 6)],
}
REGIONS = ("Luzon", "Visayas", "Mindanao")
OUTPUT = {  # each region's percentage
    "rice": (60, 20, 20),
    "crops": (30, 20, 50),
    "animals": (50, 20, 30),
    "industry": (70, 15, 15),
    "services": (70, 15, 15),
}
HELD = {
    ("water", "rice", "m3"): (20e9, 5e9, 10e9),
    ("water", "crops", "m3"): (2e9, 1e9, 4e9),
    ("land", "rice", "ha"): (2.5e6, 1e6, 1e6),
    ("land", "crops", "ha"): (2e6, 2e6, 4e6),
}
TABLES = {
    "groups.csv": ["account,group", *(f"{a},{g}" for g, each in MERGED.items() for a in each)],
    "water.csv": ["resource,account,capital_share", "water,a_rice,0.5", "water,a_crops,0.2"],
    "totals.csv": ["sector,region,output"]
    + [f"{s},{r},{n}" for s, each in OUTPUT.items() for r, n in zip(REGIONS, each, strict=True)],
    "distances.csv": [
        "from,to,distance",
        *("Luzon,Visayas,500", "Visayas,Mindanao,400", "Luzon,Mindanao,900"),
    ],
    "holdings.csv": ["resource,sector,unit,region,quantity"]
    + [
        f"{resource},a_{sector},{unit},{region},{quantity:.0f}"
        for (resource, sector, unit), each in HELD.items()
        for region, quantity in zip(REGIONS, each, strict=True)
    ],
}
# `start` drafts a scenario with less water. This one adds a national market to it.
SCENARIOS = """
[[scenarios.market]]
kind = "market"
factor = "water"
scope = "nation"

[builds_on]
market = "less_water"
"""

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sam", type=Path, help="002_IFPRI_SAM_PHL_2018_SAM.csv, as it is published.")
parser.add_argument("--out", type=Path, default=Path("philippines"), help="A new folder.")
parser.add_argument("--draws", default="64")
options = parser.parse_args()
if options.out.exists():
    parser.error(f"{options.out} exists. Give --out a new folder.")


def hydrogrowth(words: str, *more: str) -> None:
    command = [sys.executable, "-m", "hydrogrowth", *words.split(), *more]
    if status := subprocess.run(command, cwd=options.out).returncode:
        sys.exit(status)


options.out.mkdir(parents=True)
for name, lines in TABLES.items():
    (options.out / name).write_text("\n".join(lines) + "\n")

# A workbook keeps the record of this step, which so reaches the paper's appendix.
hydrogrowth("sam aggregate --mapping groups.csv --out sam.xlsx", str(options.sam.resolve()))
hydrogrowth(
    "start sam.xlsx --base-year 2018 --money-unit 1e9 --currency PHP --resources water.csv "
    "--out nation"
)
with (options.out / "nation" / "study.toml").open("a") as study:
    study.write(SCENARIOS)
hydrogrowth(
    "regionalise nation --totals totals.csv --distances distances.csv --holdings holdings.csv "
    "--out regions"
)
hydrogrowth(
    "publish regions --out paper --show water.price "
    "--wrt elasticities.value_added --wrt elasticities.armington "
    "--wrt growth.capital_output_ratio --wrt growth.productivity_growth "
    "--vary elasticities.value_added=0.5:1.1 --vary growth.productivity_growth=0.01:0.02 "
    "--vary growth.capital_output_ratio=3.3:4.3 "
    f"--draws {options.draws} --set report.years=[2018,2030,2040,2050]",
    *("--set", "title=The price of water in three regions of the Philippines"),
    *(
        "--set",
        "description=The national SAM is IFPRI's for 2018. Every figure by region, and "
        "every figure for water and for hectares, is invented, so all results are illustrative.",
    ),
)
hydrogrowth("verify paper")
