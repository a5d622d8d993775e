"""What a permanent right to irrigation water is worth in Brazil, by crop and region."""

from hydrogrowth import load_study

results = load_study("brazil2005").run()
water = results.resources.query("resource == 'water' and year in (2005, 2055, 2105)")
print("Shadow price of water, in BRL of 2005 a m3 (from an estimated SAM)")
print(water.pivot(index="account", columns="year", values="price").round(3))
