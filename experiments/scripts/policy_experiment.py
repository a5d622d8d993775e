"""A policy experiment: what does a drought cost, and what does a water market then gain?"""

from hydrogrowth import load_study

drought = {"kind": "endowment", "factor": "role:water", "change": -0.3}
market = {"kind": "market", "factor": "role:water", "scope": "nation"}
settings = {
    "scenarios": {"drought": [drought], "market": [market]},
    "builds_on": {"market": "drought"},  # so the market has the drought, and is measured against it
    "report.years": [2005, 2030, 2055],
}
results = load_study("brazil2005", settings).run()

print("Equivalent variation, in the SAM's unit (from an estimated SAM)")
print(results.welfare[["scenario", "equivalent_variation"]].round(1).to_string(index=False))
water = results.resources.query("resource == 'water' and year == 2005")
print("\nShadow price of water, in BRL of 2005 a m3")
print(water.pivot(index="account", columns="scenario", values="price").round(3))
