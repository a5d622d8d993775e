"""Who pays: the government's budget, and borrowing from abroad."""

from pydantic import Field

from calibration.settings.section import Names, Section


class Budget(Section):
    """`[budget]`: the tax that balances the government's budget, at once or over the years."""

    tax: str
    accounts: Names | None = None  # whose rates move; by default, all that pay the tax
    response: float | None = Field(
        default=None, ge=0, le=100
    )  # the share of the debt raised a year


class Borrowing(Section):
    """`[borrowing]`. Rates are continuous, per year, and in foreign currency."""

    premium: float = Field(gt=0, le=1e4)  # for a debt of the base year's factor income
    world_rate: float | None = Field(default=None, gt=-0.2, lt=1)


class Financing(Section):
    """`[financing.NAME]`: a way to pay for projects, to compare with the study's own."""

    budget: Budget | None = None
    borrowing: Borrowing | None = None
