"""Supply and use tables, and the SAM that they imply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.files.grid import listing
from sam.matrix import BALANCE_TOLERANCE, SAM
from sam.names import Names, fold

FINAL_USES = ("households", "government", "investment", "stocks", "exports")
PRODUCT_TAXES = ("tariff", "sales_tax")
INCOMES = ("compensation", "mixed_income", "surplus", "output_tax", "input_tax")
_SMALL_WORDS = {"a", "da", "das", "de", "do", "dos", "e", "em", "inclusive", "o", "para"}


@dataclass(frozen=True, eq=False, repr=False)
class SupplyUse:
    """One year's supply and use tables. Products label the rows of all but `value_added`.

    Attributes:
        make: Output at basic prices, by activity.
        use: Intermediate use at purchasers' prices, by activity.
        final_use: Its columns are among households, government, investment, stocks and exports.
        imports: A series.
        margins: A column for each margin, which is positive on the products that bear it, and
            negative on those that supply it.
        taxes: Net taxes on products, with columns among tariff and sales_tax.
        value_added: By activity, with rows among compensation, mixed_income, surplus, output_tax
            and input_tax (taxes on inputs, once uses are at basic prices).
    """

    make: pd.DataFrame
    use: pd.DataFrame
    final_use: pd.DataFrame
    imports: pd.Series
    margins: pd.DataFrame
    taxes: pd.DataFrame
    value_added: pd.DataFrame
    source: str = "The supply and use tables"
    history: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        products, activities = list(self.make.index), list(self.make.columns)
        for name, rows, columns in (
            ("make", products, activities),
            ("use", products, activities),
            ("final_use", products, FINAL_USES),
            ("imports", products, ()),
            ("margins", products, list(self.margins.columns)),
            ("taxes", products, PRODUCT_TAXES),
            ("value_added", INCOMES, activities),
        ):
            table = getattr(self, name)
            for axis, (given, known) in enumerate(zip(table.axes, (rows, columns), strict=False)):
                for label in given[given.duplicated() | ~given.isin(known)]:
                    raise InputError(
                        f"{self.source}: '{label}' in {name} is repeated or unknown. "
                        + suggest(str(label), map(str, known))
                    )
                table = table.reindex(list(known), axis=axis, fill_value=0.0)
            table = table.astype(float)
            if not np.isfinite(table.to_numpy()).all():
                raise InputError(f"{self.source}: {name} has a missing number. Write 0 for none.")
            object.__setattr__(self, name, table)

    def __repr__(self) -> str:
        return f"<SupplyUse of {len(self.make)} products and {self.make.shape[1]} activities>"

    def largest_gap(self) -> tuple[float, str]:
        """The worst relative gap between supply and use, or output and costs, and where it is."""
        supply = self.make.sum(axis=1) + self.imports + self.taxes.sum(axis=1)
        margins = self.margins.clip(lower=0), -self.margins.clip(upper=0)
        uses = self.use.sum(axis=1) + self.final_use.sum(axis=1) + margins[1].sum(axis=1)
        gaps = []
        for left, right, words in (
            (supply + margins[0].sum(axis=1), uses, ("supply", "use")),
            (self.make.sum(), self.use.sum() + self.value_added.sum(), ("output", "costs")),
            (margins[0].sum(), margins[1].sum(), ("charges", "supply")),
        ):
            relative = ((left - right).abs() / np.maximum(left.abs(), right.abs())).fillna(0)
            for worst, size in relative.nlargest(1).items():
                sides = f"{words[0]} of {left[worst]:,.10g} and {words[1]} of {right[worst]:,.10g}"
                gaps.append((float(size), f"'{worst}' has {sides}"))
        return max(gaps)

    def aggregate(
        self,
        products: Mapping[str, str] | None = None,
        activities: Mapping[str, str] | None = None,
    ) -> "SupplyUse":
        """Add up products and activities, each named by its label, its code or its name.

        Those that a mapping leaves out stay as they are.
        """
        rows = self._groups(self.make.index, products or {}, "a product")
        columns = self._groups(self.make.columns, activities or {}, "an activity")

        def down(table: pd.DataFrame) -> pd.DataFrame:
            return table.groupby(rows, sort=False).sum()

        def across(table: pd.DataFrame) -> pd.DataFrame:
            return table.T.groupby(columns, sort=False).sum().T

        step = f"Aggregated to {len(set(rows))} products and {len(set(columns))} activities."
        return replace(
            self,
            make=across(down(self.make)),
            use=across(down(self.use)),
            final_use=down(self.final_use),
            imports=down(self.imports),
            margins=down(self.margins),
            taxes=down(self.taxes),
            value_added=across(self.value_added),
            history=(*self.history, step),
        )

    def _groups(self, labels: pd.Index, mapping: Mapping[str, str], kind: str) -> np.ndarray:
        known: dict[str, str] = {}
        for label in labels:
            code, _, name = label.partition(" ")
            if code[0].isdigit() or (len(code) == 1 and code.isupper()):
                known |= dict.fromkeys((code, name), label)
        known |= {label: label for label in labels}
        names, groups = Names(known), dict[str, str]()
        for key, group in mapping.items():
            if (meant := names.get(str(key))) is None:
                raise InputError(f"'{key}' is not {kind} of {self.source}. {suggest(key, labels)}")
            label = known[meant]
            if groups.setdefault(label, group) != group:
                raise InputError(f"'{label}' is put in '{groups[label]}' and '{group}'. Keep one.")
        return np.array([groups.get(label, label) for label in labels], dtype=object)

    def at_basic_prices(self) -> "SupplyUse":
        """Take each product's taxes and margins out of its uses, in proportion to those uses.

        The margins become purchases of the products that supply them. Taxes on an activity's
        inputs become its `input_tax`; those on final uses leave the tables.
        """
        uses = np.hstack([self.use, self.final_use])
        total = uses.sum(axis=1, keepdims=True)
        shares = np.divide(uses, total, out=np.zeros_like(uses), where=total != 0)
        borne, supplied = self.margins.clip(lower=0), -self.margins.clip(upper=0)
        suppliers = (supplied / supplied.sum()).fillna(0).to_numpy()
        taxes = shares * self.taxes.sum(axis=1).to_numpy()[:, None]
        basic = uses - taxes - shares * borne.sum(axis=1).to_numpy()[:, None]
        basic += suppliers @ (borne.to_numpy().T @ shares)
        count = self.use.shape[1]
        value_added = self.value_added.copy()
        value_added.loc["input_tax"] += taxes[:, :count].sum(axis=0)
        step = "Moved uses to basic prices, taking taxes and margins out in proportion to use."
        return replace(
            self,
            use=pd.DataFrame(basic[:, :count], *self.use.axes),
            final_use=pd.DataFrame(basic[:, count:], *self.final_use.axes),
            margins=self.margins * 0.0,
            taxes=self.taxes * 0.0,
            value_added=value_added,
            history=(*self.history, step),
        )

    def product_by_product(self) -> "SupplyUse":
        """One activity for each product, assuming that an activity makes all its products alike."""
        mix = (self.make / self.make.sum()).fillna(0).T
        output = self.make.sum(axis=1)
        return replace(
            self,
            make=pd.DataFrame(np.diag(output), output.index, output.index),
            use=self.use @ mix,
            value_added=self.value_added @ mix,
            history=(*self.history, "Made the tables product by product (industry technology)."),
        )

    def to_sam(self, *, mixed_income_to_labour: float = 1.0, government_saving: float = 0.0) -> SAM:
        """A SAM with activities (`a_...`), commodities (`c_...`), margins and taxes.

        The tables say nothing of who receives income, so these are assumed: households receive
        all factor income; they pay the net direct tax that leaves government with
        `government_saving`; and foreign saving is the trade deficit. Empty accounts are left out.

        Args:
            mixed_income_to_labour: Labour's fraction of the income of the self-employed.
            government_saving: In the tables' unit.

        Returns:
            A balanced SAM in the tables' unit, with these assumptions in its history.

        Raises:
            InputError: The fraction is not between 0 and 1, or the tables do not balance.
        """
        if not 0 <= mixed_income_to_labour <= 1 or not np.isfinite(government_saving):
            raise InputError(
                "Give labour a share of mixed income from 0 to 1, and government a finite saving."
            )
        activities = [f"a_{name}" for name in _account_names(self.make.columns)]
        goods = [f"c_{name}" for name in _account_names(self.make.index)]
        margins = [f"{name}_margin" for name in self.margins.columns]
        taxes = ["output_tax", *PRODUCT_TAXES, "income_tax"]
        buyers = [*FINAL_USES[:-1], "world"]
        names = [*activities, *goods, *margins, "labour", "capital", *taxes, *buyers]
        cells = pd.DataFrame(0.0, index=names, columns=names)
        income = {name: row.to_numpy() for name, row in self.value_added.iterrows()}
        own_labour = mixed_income_to_labour * income["mixed_income"]

        cells.loc[activities, goods] = self.make.to_numpy().T
        cells.loc[goods, activities] = self.use.to_numpy()
        cells.loc[goods, buyers] = self.final_use.to_numpy()
        cells.loc[margins, goods] = self.margins.clip(lower=0).to_numpy().T
        cells.loc[goods, margins] = -self.margins.clip(upper=0).to_numpy()
        cells.loc[list(PRODUCT_TAXES), goods] = self.taxes.to_numpy().T
        cells.loc["world", goods] = self.imports.to_numpy()
        cells.loc["labour", activities] = income["compensation"] + own_labour
        cells.loc["capital", activities] = income["surplus"] + income["mixed_income"] - own_labour
        cells.loc["output_tax", activities] = income["output_tax"] + income["input_tax"]

        def pass_on(payer: str, receiver: str) -> None:
            cells.loc[receiver, payer] = cells.loc[payer].sum() - cells[payer].sum()

        for factor in ("labour", "capital"):
            pass_on(factor, "households")
        for tax in taxes:
            pass_on(tax, "government")
        cells.loc["investment", "government"] = government_saving
        direct = cells["government"].sum() - cells.loc["government"].sum()
        cells.loc["income_tax", "households"] = cells.loc["government", "income_tax"] = direct
        cells.loc["stocks", "investment"] = cells["stocks"].sum()
        pass_on("households", "investment")
        pass_on("world", "investment")

        used = cells.any(axis=0) | cells.any(axis=1)
        steps = [
            f"Built a SAM, giving labour {mixed_income_to_labour:.0%} of mixed income.",
            "Assumed that households receive all factor income, that they pay a net direct tax of "
            f"{direct:,.0f} so that government saves {government_saving:,.0f}, and that foreign "
            "saving is the trade deficit.",
        ]
        losses = [a for a in activities if cells.loc["capital", a] < 0]
        if losses:
            steps.append(
                f"Warning: capital earns a negative amount in {listing(losses)}: aggregate them."
            )
        sam = SAM.from_frame(cells.loc[used, used], self.source, (*self.history, *steps))
        if sam.gaps()["relative_gap"].max() > BALANCE_TOLERANCE:
            return sam.noting("Warning: the tables' own gaps remain. Balance the SAM before use.")
        return sam


def _account_names(labels: pd.Index) -> list[str]:
    """Short names without spaces or accents, lengthened only as far as tells them apart."""
    words = [re.findall(r"\w+", fold(str(label))) for label in labels]
    words = [each[:1] + [word for word in each[1:] if word not in _SMALL_WORDS] for each in words]
    names = ["_".join(each[:3]) for each in words]
    for length in range(4, 12):
        names = [
            "_".join(each[:length]) if names.count(name) > 1 else name
            for name, each in zip(names, words, strict=True)
        ]
    # A name that the user chose is kept as typed.
    return [
        str(label) if names.count(name) > 1 or " " not in str(label) else name
        for name, label in zip(names, labels, strict=True)
    ]
