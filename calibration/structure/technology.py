"""An activity's inputs, arranged in the CES trees that the study declares."""

from calibration.accounts import ACTIVITIES, FACTORS, SELLERS
from calibration.structure.numbers import add
from calibration.structure.sets import Buyer, Good, IndexSets, Input, Node, Producer, Use
from calibration.structure.taxes import collectors, taxed_uses
from sam import InputError

VALUE_ADDED = "value_added"
MOST_LEVELS = 50  # of nests within nests


def purchases(sets: IndexSets, account: str, *roles: str) -> dict[str, Input]:
    """An account's purchases of goods, by seller. Each good is settled once all are known."""
    sellers = sets.numbers.paid_by(account, *(roles or SELLERS))
    return {
        seller: Input(Good(seller), sets.numbers.cell(seller, account), (seller, account))
        for seller in sellers
    }


def factor_inputs(sets: IndexSets, owner: Producer | Buyer) -> dict[str, Input]:
    account, numbers = owner.account, sets.numbers
    cure = "Move the loss to a subsidy (an output_tax account), or merge the account with another."
    uses = [
        Use(factor, account, numbers.positive(factor, account, "a factor payment", cure), owner)
        for factor in numbers.paid_by(account, *FACTORS)
    ]
    sets.uses += uses
    inputs = {use.factor: Input(use, use.payment) for use in uses}
    for collector in collectors(sets, account, "use"):
        taxed = taxed_uses(sets, collector, uses)
        whole = add(use.payment for use in taxed)
        for use in taxed:
            tax = numbers.cell(collector, account, read=False)
            inputs[use.factor].amount += numbers.share_of(tax, use.payment, whole)
    return inputs


class Trees:
    """The study's nests. Those that no other holds go in value added if they hold only factors."""

    def __init__(self, sets: IndexSets) -> None:
        self.sets, self.nests = sets, sets.assumptions.nests
        accounts = sets.accounts
        self.users: dict[str, set[str]] = {}
        self.members: dict[str, list[str]] = {}
        for name, nest in self.nests.items():
            key = f"nests.{name}"
            if name == VALUE_ADDED or name in accounts.role:
                cure = "Set elasticities.value_added" if name == VALUE_ADDED else "Rename the nest"
                raise InputError(f"{key}: that name is taken. {cure}.")
            among = accounts.of(*ACTIVITIES)
            chosen = accounts.select(
                nest.accounts or ["*"], among, f"{key}.accounts", "an activity"
            )
            self.users[name] = set(chosen)
            inner = [each for each in nest.inputs if each in self.nests or each == VALUE_ADDED]
            outer = [each for each in nest.inputs if each not in inner]
            among = accounts.of(*SELLERS, *FACTORS)
            self.members[name] = inner + accounts.select(
                outer, among, f"{key}.inputs", "a good, a factor or a nest"
            )
        self.of_factors = set(accounts.of(*FACTORS))  # with the nests that hold nothing else
        self._depth: dict[str, int] = {}
        for name in self.nests:
            self._descend(name, ())

    def _descend(self, name: str, above: tuple[str, ...]) -> int:
        """The levels of nests in `name`, which must neither loop nor go too deep."""
        if name in above:
            raise InputError(
                f"nests.{name} holds itself: {' > '.join((*above, name))}. Break the loop."
            )
        if name in self.nests and len(above) + self._depth.get(name, 1) > MOST_LEVELS:
            raise InputError(
                f"nests.{(*above, name)[0]} is more than {MOST_LEVELS} nests deep, which is the "
                "limit. Merge nests that have the same elasticity, or only one input."
            )
        if name in self.nests and name not in self._depth:
            members = self.members[name]
            self._depth[name] = 1 + max(self._descend(each, (*above, name)) for each in members)
            if set(members) <= self.of_factors:
                self.of_factors.add(name)
        return self._depth.get(name, 0)

    def arrange(self, account: str, inputs: dict[str, Input]) -> list[Input]:
        """The top of an activity's tree, whose inputs are used in fixed proportions."""
        sets, mine = self.sets, [name for name in self.nests if account in self.users[name]]
        parent: dict[str, str] = {}
        for name in mine:
            for member in self.members[name]:
                present = member in inputs or member in mine or member == VALUE_ADDED
                if present and parent.setdefault(member, name) != name:
                    raise InputError(
                        f"nests.{name}: in '{account}', '{member}' is also in "
                        f"nests.{parent[member]}. Keep it in one, or give them different accounts."
                    )
        for name in (*inputs, *mine):
            if name in self.of_factors:
                parent.setdefault(name, VALUE_ADDED)
        # A negative purchase is a by-product, which cannot be a share of a nest.
        parent = {n: p for n, p in parent.items() if n not in inputs or inputs[n].amount.value > 0}

        children: dict[str | None, list[str]] = {}
        for name in (*inputs, *mine, VALUE_ADDED):
            children.setdefault(parent.get(name), []).append(name)

        def build(holder: str | None) -> list[Input]:
            built = []
            for name in children.get(holder, ()):
                if name in inputs:
                    built.append(inputs[name])
                elif held := build(name):
                    if name == VALUE_ADDED:
                        built.append(Node(held, sets.elasticity(name, account)).as_input())
                    elif len(held) == 1 and (
                        name in self.of_factors or not isinstance(held[0].item, Use)
                    ):
                        built += held
                    else:
                        key, given = f"nests.{name}.elasticity", self.nests[name].elasticity
                        elasticity = sets.numbers.by_account(key, given, account)
                        built.append(Node(held, elasticity).as_input())
            return built

        return build(None)
