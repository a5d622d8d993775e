"""Reading `[reservoirs]`: whose water passes through each, and the numbers that describe it."""

from calibration.structure.markets import measured
from calibration.structure.numbers import Amount
from calibration.structure.sets import IndexSets, Use
from sam import InputError


def read_reservoirs(sets: IndexSets) -> None:
    """Raises `InputError`. A reservoir without capacity is left out."""
    accounts, given = sets.accounts, sets.assumptions.reservoirs
    if given and not sets.grows:
        sets.note("[reservoirs] act only through time, and are left out of a static run.")
        return
    taken: dict[Use, str] = {}
    for name, reservoir in given.items():
        key, water = f"reservoirs.{name}", accounts.of("water")
        if reservoir.factor is not None:
            water = accounts.select([reservoir.factor], water, f"{key}.factor", "water")
        uses = [use for use in sets.uses if use.factor in water]
        users = accounts.select(
            reservoir.accounts, (u.account for u in uses), f"{key}.accounts", "a user of water"
        )
        uses = [use for use in uses if use.account in users]
        if len(factors := sorted({use.factor for use in uses})) > 1:
            raise InputError(
                f"{key}: its accounts use several kinds of water ({', '.join(factors)}). "
                f"Name the one that it stores in {key}.factor."
            )
        for use in measured(sets, uses, key, named=True):
            if taken.setdefault(use, name) != name:
                raise InputError(
                    f"{key}.accounts: '{use.account}' is also in reservoirs.{taken[use]}. Keep it "
                    "in one, or merge the two reservoirs."
                )
            if use.aquifer >= 0:
                raise InputError(
                    f"{key}.accounts: '{use.account}' pumps that water from aquifers."
                    f"{list(sets.assumptions.aquifers)[use.aquifer]}. Keep it in one of the two."
                )
        if reservoir.capacity == 0:
            sets.note(f"{key} has no capacity, and is left out.")
            continue
        for use in uses:
            use.reservoir = len(sets.reservoirs)
        sets.reservoirs.append(name)


def yearly_use(sets: IndexSets, number: int) -> float:
    """What a reservoir's users take in the base year, in the unit of the resources table."""
    holdings = sets.accounts.holdings
    return sum(holdings[u.factor, u.account].quantity for u in sets.uses if u.reservoir == number)


def reservoir_amounts(sets: IndexSets) -> list[list[Amount]]:
    """By reservoir: its capacity and first stock, in years of use, and its evaporation."""

    def amount(number: int, key: str) -> Amount:
        name = sets.reservoirs[number]
        given = getattr(sets.assumptions.reservoirs[name], key)
        scale = 1 if key == "evaporation" else 1 / yearly_use(sets, number)
        return sets.numbers.parameter(f"reservoirs.{name}.{key}", given) * scale

    keys = "capacity", "stock", "evaporation"
    return [[amount(number, key) for key in keys] for number in range(len(sets.reservoirs))]
