"""The exact derivative of water's prices with respect to every elasticity of every account."""

from hydrogrowth import load_study

derivatives = load_study("brazil2005", {"report.years": [2005]}).derivatives(["elasticities.*"])
prices = derivatives.table.query("resource == 'water' and variable == 'price'")
largest = prices.loc[prices["elasticity"].abs().nlargest(10).index]

print(f"{len(derivatives.parameters)} elasticities. The largest effects on a price of water,")
print("as the % change in that price for 1% of the elasticity (from an estimated SAM):")
print(largest[["account", "parameter", "elasticity"]].round(3).to_string(index=False))
