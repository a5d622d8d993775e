"""Virtual water between places and activities, added up from invoices (Soares, 2023)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files.grid import listing
from sam.names import key
from sam.regions.names import distinct, positions

ENDS = ["seller_place", "seller_activity", "buyer_place", "buyer_activity"]
LEVELS = ("place", "activity", "region")


@dataclass(frozen=True, eq=False)
class InvoiceFlows:
    """Virtual water, which moves with the goods: from the seller to the buyer.

    It is the water that the producing activity uses directly, counted again at every sale. So
    the total is a turnover, and not a footprint.

    Attributes:
        flows: `from_region`, `from_place`, `from_activity`, the same three for `to`, the
            invoices' `value` and the `water` in them. The regions are there only if known.
        left_out: The `lines` and `value` that each `reason` left out, with `examples`.
        returns: How many of the lines kept have a negative value. They are netted.
    """

    flows: pd.DataFrame
    left_out: pd.DataFrame
    returns: int

    def between(self, by: str = "place") -> pd.DataFrame:
        """The water that each row sells to each column, by `place`, `activity` or `region`."""
        pairs = self.flows.groupby(self._ends(by))["water"].sum().unstack(fill_value=0.0)
        names = pairs.index.union(pairs.columns)
        square = pairs.reindex(index=names, columns=names, fill_value=0.0)
        return square.rename_axis(index="from", columns="to")

    def balances(self, by: str = "place") -> pd.DataFrame:
        """The water sold to others, bought from others and traded within, as in `between`.

        The columns are `outflow`, `inflow`, `internal` and `net_inflow`, inflow less outflow.
        """
        seller, buyer = (self.flows[end] for end in self._ends(by))
        crossing = self.flows["water"].where(seller != buyer, 0.0)
        columns = {
            "outflow": crossing.groupby(seller).sum(),
            "inflow": crossing.groupby(buyer).sum(),
            "internal": (self.flows["water"] - crossing).groupby(seller).sum(),
        }
        table = pd.DataFrame(columns).fillna(0.0).rename_axis(by)
        return table.assign(net_inflow=table["inflow"] - table["outflow"])

    def _ends(self, by: str) -> list[str]:
        if f"from_{by}" not in self.flows:
            known = [level for level in LEVELS if f"from_{level}" in self.flows]
            raise InputError(f"These flows are not known by '{by}'. Choose from {listing(known)}.")
        return [f"from_{by}", f"to_{by}"]


def invoice_flows(
    invoices: pd.DataFrame,
    productivity: pd.Series,
    *,
    products: pd.DataFrame | None = None,
    regions: pd.Series | None = None,
) -> InvoiceFlows:
    """Turn the value of each invoice line into water, and add the lines up.

    A line's water is its value over the productivity of the seller's activity or, if that
    activity does not make the product, of the product's principal activity. Names and codes
    match whatever their letter case, accents and leading zeros.

    Args:
        invoices: The columns `seller_place`, `seller_activity`, `buyer_place`, `buyer_activity`
            and `value`, and `product` if `products` is given.
        productivity: Each activity's output per unit of water, in the invoices' currency. The
            water is then in that unit, such as m3. An activity that only buys may be NaN, or
            left out.
        products: A row for each `product` and each `activity` that makes it. Where several do,
            `principal` is true for one. Without this table, every seller makes what it sells.
        regions: The region of each place. Lines with an end at another place are left out.

    Returns:
        The flows, and a count of the lines left out: those with no value, an unknown place,
        seller's activity or product, no buyer's activity, or the same place and activity at
        both ends.

    Raises:
        InputError: If a column or a value is missing, a productivity is not positive, a product
            has no single principal activity, or every line is left out.
    """
    for name in (*ENDS, "value", *["product"] * (products is not None)):
        if name not in invoices:
            raise InputError(f"The invoices have no column '{name}'. Add it.")
    value = pd.to_numeric(invoices["value"], errors="coerce").to_numpy(float)
    for label in invoices.index[~np.isfinite(value)]:
        row = invoices.index.name or "row"
        raise InputError(f"The invoices, {row} {label}: the value is not a number. Give one, or 0.")
    per_unit = pd.to_numeric(productivity, errors="coerce").to_numpy(float)
    for name in productivity.index[productivity.notna() & ~((per_unit > 0) & (per_unit < np.inf))]:
        raise InputError(f"The productivity of '{name}' is not a positive number. Correct it.")

    listed = distinct(productivity.index, "The productivities")
    # A line's water does not depend on what its buyer does, so a buyer need not be listed.
    buyers = _spellings(invoices["buyer_activity"])
    activity_names = productivity.index.append(buyers[positions(buyers.to_series(), listed) < 0])
    activities = distinct(activity_names, "The activities")
    place_names = (
        _spellings(invoices["seller_place"], invoices["buyer_place"])
        if regions is None
        else regions.index
    )
    places = distinct(place_names, "The places")
    ends = pd.DataFrame(
        {end: positions(invoices[end], places if "place" in end else activities) for end in ENDS}
    )
    ends["seller_activity"] = ends["seller_activity"].where(lambda each: each < len(listed), -1)
    maker = ends["seller_activity"].to_numpy()
    reasons = {"no value": (value == 0, "")}
    reasons |= {f"unknown {end.replace('_', ' ')}": (ends[end].to_numpy() < 0, end) for end in ENDS}
    if products is not None:
        maker = _makers(invoices["product"], maker, products, listed)
        reasons["unknown product"] = (maker < 0, "product")
    same = (ends[ENDS[:2]].to_numpy() == ends[ENDS[2:]].to_numpy()).all(axis=1)
    reasons["same place and activity"] = (same, "")
    kept, left_out = _sifted(invoices, value, reasons)

    water = value[kept] / per_unit[maker[kept]]
    for name in productivity.index[maker[kept][np.isnan(water)][:1]]:
        raise InputError(f"The activity '{name}' sells, but has no productivity. Give it one.")
    sums = ends[kept].assign(value=value[kept], water=water).groupby(ENDS, as_index=False).sum()
    flows = {}
    for side, end in (("from", "seller"), ("to", "buyer")):
        if regions is not None:
            flows[f"{side}_region"] = _regions(regions).to_numpy()[sums[f"{end}_place"]]
        flows[f"{side}_place"] = place_names.to_numpy()[sums[f"{end}_place"]]
        flows[f"{side}_activity"] = activity_names.to_numpy()[sums[f"{end}_activity"]]
    table = pd.DataFrame(flows).join(sums[["value", "water"]])
    return InvoiceFlows(table, left_out, int((value[kept] < 0).sum()))


def _spellings(*columns: pd.Series) -> pd.Index:
    """Every name in these columns, in its first spelling."""
    names = pd.Index([name for column in columns for name in column.unique()])
    keys = names.map(key)
    return names[~keys.duplicated() & (keys != "")]


def _regions(regions: pd.Series) -> pd.Series:
    keys = regions.map(key)
    for place in regions.index[keys == ""]:
        raise InputError(f"The place '{place}' has no region. Give it one.")
    return regions.groupby(keys).transform("first")


def _makers(
    sold: pd.Series, seller: np.ndarray, products: pd.DataFrame, activities: pd.Index
) -> np.ndarray:
    """For each line, the activity whose productivity applies, or -1 for an unknown product."""
    if not {"product", "activity"} <= set(products) or products.empty:
        raise InputError("The products need the columns product and activity, and some rows.")
    product, names = pd.factorize(products["product"].map(key))
    activity = positions(products["activity"], activities)
    for k in np.flatnonzero((activity < 0) | (names[product] == "")):
        raise InputError(
            f"The products: '{products['product'].iloc[k]}' made by "
            f"'{products['activity'].iloc[k]}' needs a name, and an activity that is listed among "
            "the productivities."
        )
    flags = products.get("principal", pd.Series(False, products.index))
    if not flags.dropna().isin([True, False]).all():
        raise InputError("The products: principal must be true or false, or 1 or 0.")
    makes, leads = np.zeros((2, len(names), len(activities)), bool)
    makes[product, activity] = True
    np.logical_or.at(leads, (product, activity), flags.isin([True]).to_numpy())
    leads |= makes & (makes.sum(axis=1, keepdims=True) == 1)
    for name in products["product"][leads.sum(axis=1)[product] != 1]:
        raise InputError(
            f"The products: several activities make '{name}'. Mark exactly one as principal."
        )
    line = positions(sold, names)
    return np.where(line < 0, -1, np.where(makes[line, seller], seller, leads.argmax(axis=1)[line]))


def _sifted(
    invoices: pd.DataFrame, value: np.ndarray, reasons: dict[str, tuple[np.ndarray, str]]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Which lines are kept, and a count of the others under the first reason that applies."""
    kept, rows = np.ones(len(value), bool), []
    for reason, (applies, column) in reasons.items():
        if (dropped := kept & applies).any():
            names = invoices[column][dropped].value_counts().index if column else []
            rows.append((reason, dropped.sum(), value[dropped].sum(), listing([*map(str, names)])))
        kept &= ~applies
    if not kept.any():
        why = "; ".join(f"{reason} {examples}".strip() for reason, _, _, examples in rows)
        raise InputError(
            f"No invoice line can be used: {why or 'there are none'}. Check that the tables use "
            "the same names and codes."
        )
    return kept, pd.DataFrame(rows, columns=["reason", "lines", "value", "examples"])
