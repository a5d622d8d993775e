"""Holdings whose rent goes to one household, and not to all who share its factor's income."""

from collections import defaultdict

from calibration.structure.numbers import ZERO, Amount, add
from calibration.structure.sets import IndexSets
from sam import InputError

_ROUNDING = 1e-3  # of a factor's income


def read_owners(sets: IndexSets) -> None:
    """Give each holding its owner, and share only the rest of each factor's income as in the SAM.

    Raises `InputError` if the SAM does not pay an owner its rents.
    """
    owners, owned = sets.accounts.owners, defaultdict(dict)  # type: ignore[var-annotated]
    for use in sets.uses:
        if owner := owners.get((use.factor, use.account)):
            use.held_by = owner.household
            owned[use.factor].setdefault(owner.household, []).append(use)
    for factor, by_owner in owned.items():
        income = sets.income(factor)
        tax = add(t.paid for t in sets.levies if t.base == "income" and t.payer == factor)
        shares = {payee: t for (payee, payer), t in sets.transfers.items() if payer == factor}
        left: dict[str, Amount] = {payee: each.of_remainder for payee, each in shares.items()}
        for household, uses in by_owner.items():
            rents = add(use.payment for use in uses)
            rents -= sets.numbers.share_of(tax, rents, income)
            paid = left.get(household, ZERO)
            if not paid.terms or rents.value > paid.value + _ROUNDING * income.value:
                raise InputError(
                    f"{owners[factor, uses[0].account].place}: '{household}' owns the {factor} of "
                    f"{', '.join(use.account for use in uses)}, whose rents are {rents.value:.6g}"
                    f"{' after tax' * bool(tax.terms)}, but in {sets.accounts.sam.name} '{factor}' "
                    f"pays it {paid.value:.6g}. Correct the owner or the SAM."
                )
            left[household] = paid - rents
        is_all_owned = add(left.values()).value <= _ROUNDING * income.value
        for payee, amount in left.items():
            if is_all_owned:  # what is left is rounding, which gives no shares
                shares[payee].real += amount
            else:
                shares[payee].of_remainder = amount
