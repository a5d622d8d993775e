"""An activity's inputs, arranged in the trees of nests that the study declares."""

from typing import Any

from calibration.accounts import ACTIVITIES, FACTORS, SELLERS
from calibration.structure.numbers import ZERO, Amount, add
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
        self.cresh: dict[str, dict[str, tuple[str, float]]] = {}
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
            if nest.cresh is not None:
                self.cresh[name] = self._read_cresh(name, inner)
        self.of_factors = set(accounts.of(*FACTORS))  # with the nests that hold nothing else
        self._depth: dict[str, int] = {}
        for name in self.nests:
            self._descend(name, ())

    def _read_cresh(self, name: str, inner: list[str]) -> dict[str, tuple[str, float]]:
        """For each input of a CRESH nest, the entry that gives its elasticity, with its value."""
        key, given, members = f"nests.{name}.cresh", self.nests[name].cresh, self.members[name]
        table: dict[str, Any] = given if isinstance(given, dict) else {"default": given}
        default = next((entry for entry in table if entry.casefold() == "default"), None)
        outer = {entry: table[entry] for entry in table if entry not in (*inner, default)}
        self.sets.accounts.select(outer, members, key, "an input of this nest")
        entries = self.sets.accounts.spread(outer, key) | {n: n for n in inner if n in table}
        found = {}
        for member in members:
            if (entry := entries.get(member, default)) is None:
                raise InputError(f"{key} has no value for '{member}'. Add it, or add a default.")
            found[member] = entry, table[entry]
        return found

    def _node(self, name: str, account: str, held: dict[str, Input]) -> Node:
        """An activity's nest. `held` is what the activity buys of each of the nest's members."""
        numbers, inputs = self.sets.numbers, list(held.values())
        if name not in self.cresh:
            key, given = f"nests.{name}.elasticity", self.nests[name].elasticity
            return Node(inputs, numbers.by_account(key, given, account))
        key, own = f"nests.{name}.cresh", list[Amount]()
        for member in held:
            entry, value = self.cresh[name][member]
            own.append(numbers.parameter(f"{key}.{member}", value, key, f"{key}.{entry}"))
        if len(inputs) == 1:
            return Node(inputs, own[0])
        return Node(inputs, ZERO, own, f"the nest {name} of {account}")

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

        def build(name: str) -> list[Input]:
            """The one input that this account or nest is, or none if nothing of it is bought."""
            if name in inputs:
                return [inputs[name]]
            members = {each: built for each in children.get(name, ()) for built in build(each)}
            held = list(members.values())
            if held and name == VALUE_ADDED:
                return [Node(held, sets.elasticity(name, account)).as_input()]
            if not held or (
                len(held) == 1 and (name in self.of_factors or not isinstance(held[0].item, Use))
            ):
                return held
            return [self._node(name, account, members).as_input()]

        return [each for name in children.get(None, ()) for each in build(name)]
