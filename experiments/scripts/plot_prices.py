"""Draw the shadow price of water in Brazil through time, into water-prices.svg."""

from matplotlib.figure import Figure

from hydrogrowth import load_study

resources, _ = load_study("brazil2005").run().at(range(2005, 2106, 2))
water = resources.query("resource == 'water'")

figure = Figure(figsize=(8, 3.6), layout="constrained")
axis = figure.subplots()
colours = dict(zip(water["region"].unique(), ("#0072B2", "#D55E00", "#009E73"), strict=True))
styles = {"sugarcane": ":", "rice": "--", "other_crops": "-"}
for (account, region), rows in water.groupby(["account", "region"]):
    crop = account.removesuffix(f"_{region}")
    label = f"{crop.replace('_', ' ')}, {region}"
    axis.semilogy(rows["year"], rows["price"], styles[crop], color=colours[region], label=label)
axis.yaxis.set_major_formatter("{x:g}")
axis.set_title(
    "A permanent right to irrigation water, BRL of 2005 a m³ (estimated SAM)", loc="left"
)
axis.spines[["top", "right"]].set_visible(False)
axis.margins(x=0)
figure.legend(loc="outside right center", frameon=False, fontsize=9)
figure.savefig("water-prices.svg", metadata={"Date": None, "Creator": None})
