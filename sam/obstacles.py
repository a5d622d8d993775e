"""Everything in a SAM that a model cannot be calibrated to, found at once and without solving."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from shlex import quote

import numpy as np

from sam.errors import InputError, some
from sam.matrix import BALANCE_TOLERANCE, SAM
from sam.roles.names import (
    ACTIVITIES,
    CAPITAL_ACCOUNTS,
    FACTORS,
    INSTITUTIONS,
    ROLES,
    SELLERS,
    TAXES,
)
from sam.slips import suspect_cell

_RECIPIENTS = (*INSTITUTIONS, *CAPITAL_ACCOUNTS, "world")
_LEVIES = (*TAXES, "government")
# The roles that an account of each role can pay in a model.
PAYEES = {
    **dict.fromkeys(ACTIVITIES, (*SELLERS, *FACTORS, *_LEVIES, "world")),
    "commodity": (*SELLERS, *_LEVIES, "world"),
    **dict.fromkeys(("margin", "export"), (*SELLERS, *_LEVIES)),
    **dict.fromkeys((*FACTORS, *TAXES), (*_RECIPIENTS, *FACTORS, *TAXES)),
    **dict.fromkeys((*INSTITUTIONS, *CAPITAL_ACCOUNTS), (*SELLERS, *FACTORS, *_RECIPIENTS, *TAXES)),
    "world": (*ACTIVITIES, "commodity", "export", *FACTORS, *_RECIPIENTS, *TAXES),
}
_READ = np.array([[payee in PAYEES[payer] for payer in ROLES] for payee in ROLES])
_MOST_SHOWN = 40


@dataclass(frozen=True)
class Obstacle:
    """One kind of fault in a SAM.

    Attributes:
        problem: What is wrong, as a sentence.
        places: Every cell or account that has the fault, with its value in the SAM's unit.
        cure: What the user can do about it by hand.
        repairable: Whether `repair` does that for them.
    """

    problem: str
    places: tuple[str, ...]
    cure: str
    repairable: bool = False

    def __str__(self) -> str:
        shown = [f"    {each}" for each in self.places]
        return some([self.problem, *shown], 1 + _MOST_SHOWN, "\n") + f"\n  {self.cure}"


@dataclass
class Flows:
    """A SAM's cells with each account's role, and masks of the cells and accounts at fault."""

    flows: np.ndarray
    role: np.ndarray

    def having(self, *roles: str) -> np.ndarray:
        """A mask of the accounts with any of these roles."""
        return np.isin(self.role, roles)

    def block(self, payees: tuple[str, ...], payers: tuple[str, ...]) -> np.ndarray:
        """A mask of the non-zero cells that accounts of some roles pay to those of others."""
        return np.outer(self.having(*payees), self.having(*payers)) & (self.flows != 0)

    def purchases(self) -> np.ndarray:
        """What each account spends on goods and factors."""
        return self.flows[self.having(*SELLERS, *FACTORS)].sum(axis=0)

    def meaningless(self) -> np.ndarray:
        """A mask of the payments that mean nothing under the roles."""
        number = np.array([ROLES.index(role) for role in self.role])
        unread = ~_READ[np.ix_(number, number)] & (self.flows != 0)
        return unread | self.block(TAXES, CAPITAL_ACCOUNTS) & (self.purchases() == 0)

    def losses(self) -> np.ndarray:
        """A mask of the negative payments for the use of a factor."""
        users = (*ACTIVITIES, *INSTITUTIONS, *CAPITAL_ACCOUNTS)
        return self.block(FACTORS, users) & (self.flows < 0)

    def negative_trade(self) -> np.ndarray:
        """A mask of the negative imports and exports."""
        goods = (*ACTIVITIES, "commodity", "export")
        return (self.block(goods, ("world",)) | self.block(("world",), goods)) & (self.flows < 0)

    def unsold(self) -> np.ndarray:
        """A mask of the goods that are supplied at home, but whose sales there come to nothing."""
        abroad = self.having("world", "export")
        gross = np.maximum(np.abs(self.flows).sum(axis=0), np.abs(self.flows).sum(axis=1))
        exports, sales = (self.flows[:, side].sum(axis=1) for side in (abroad, ~abroad))
        subsidised = (self.flows[self.having("sales_tax", "tax", "government")].sum(axis=0) < 0) & (
            self.flows[self.having(*SELLERS, *TAXES, "government")].sum(axis=0) > 0
        )
        subsidised &= self.having("commodity") & (self.purchases() > exports)
        is_supplied = self.flows[:, ~abroad].any(axis=1) | (exports == 0) | subsidised
        nothing = sales <= BALANCE_TOLERANCE * gross
        return self.having(*SELLERS) & (gross > 0) & (nothing & is_supplied | ~self._in_demand())

    def _in_demand(self) -> np.ndarray:
        """A mask of the accounts from which some chain of sales leads to a final buyer."""
        reached = newest = ~self.having(*SELLERS)
        while newest.any():
            newest = (self.flows[:, newest] > 0).any(axis=1) & ~reached
            reached = reached | newest
        return reached

    def unmade(self) -> np.ndarray:
        """A mask of the goods whose supply is negative, or is nothing but taxes and margins."""
        makers = self.flows[self.having(*ACTIVITIES)]
        imported = self.flows[self.having("world")].any(axis=0)
        commodities = (makers.sum(axis=0) <= 0) & (makers.any(axis=0) | ~imported)
        faulty = self.having("commodity") & commodities
        faulty |= self.having("export") & ((makers < 0).any(axis=0) | (self.purchases() <= 0))
        faulty |= self.having("margin", "activity") & (self.purchases() <= 0) & ~imported
        return faulty & self.flows.any(axis=0)


def find_obstacles(
    sam: SAM,
    roles: Mapping[str, str],
    trade: Mapping[str, str] | None = None,
    growth: bool = False,
) -> list[Obstacle]:
    """Every reason why a model cannot be calibrated to a SAM, by kind.

    Args:
        sam: The SAM.
        roles: The role of every account.
        trade: The accounts table's `trade`, by account.
        growth: Whether the model runs through time, which needs capital and investment.

    Returns:
        The obstacles. The list is empty if there are none.

    Example:
        >>> for obstacle in find_obstacles(sam, roles):
        ...     print(obstacle)
    """
    table = Flows(sam.flows, np.array([roles[name] for name in sam.accounts]))
    kinds = np.array([(trade or {}).get(name, "") for name in sam.accounts])
    found = [*_in_cells(sam, table, kinds), *_in_accounts(sam, table)]
    return [each for each in found if each.places] + list(_missing(table, growth))


def obstacle_error(sam: SAM, obstacles: list[Obstacle], accounts_file: str = "") -> InputError:
    """One error that lists the obstacles and, given the accounts file, the command for them."""
    count = f"{len(obstacles)} kinds of obstacle" if len(obstacles) > 1 else "an obstacle"
    lines = [f"{sam.name} has {count} to a model.", *(f"- {each}" for each in obstacles)]
    if accounts_file and any(each.repairable for each in obstacles):
        which = "these repairs" if all(o.repairable for o in obstacles) else "the repairs it can"
        lines.append(
            f"This command makes {which}, and lists each change:\n  hydrogrowth sam repair "
            f"{quote(sam.source or 'FILE')} --accounts {quote(accounts_file)} --out repaired"
        )
    return InputError("\n".join(lines))


def _in_cells(sam: SAM, table: Flows, trade: np.ndarray) -> Iterator[Obstacle]:
    def cells(mask: np.ndarray, roles: bool = False) -> tuple[str, ...]:
        return tuple(
            f"row '{sam.accounts[r]}', column '{sam.accounts[c]}' ({sam.flows[r, c]:g})"
            + f": an account of role {table.role[c]} does not pay one of role {table.role[r]}"
            * roles
            for r, c in np.argwhere(mask)
        )

    yield Obstacle(
        "There are cells that the model would not read.",
        cells(table.meaningless(), roles=True),
        "Correct the roles, or move these flows to other cells.",
        repairable=True,
    )
    yield Obstacle(
        "A factor payment cannot be negative.",
        cells(table.losses()),
        "Move the loss to a subsidy (an output_tax account), or merge the account with another.",
        repairable=True,
    )
    priced, at_home = trade == "world", trade == "home"
    yield Obstacle(
        "Imports and exports cannot be negative.",
        cells(table.negative_trade() & ~priced & ~priced[:, None]),
        "Move each to the opposite cell with its sign changed.",
        repairable=True,
    )
    goods = (*ACTIVITIES, "commodity", "export")
    imports = table.block(("world",), ("sector", "commodity")) & at_home
    yield Obstacle(
        "A home good is traded.",
        cells(imports | table.block(goods, ("world",)) & at_home[:, None]),
        "It is a home good in the accounts table; set its trade to 'world' or 'armington'.",
    )
    yield Obstacle(
        "A world-priced good has no trade taxes.",
        cells(table.block(("tariff", "export_tax"), ("sector", "commodity")) & priced),
        "Make its trade 'armington'.",
    )
    yield Obstacle(
        "An activity that trades at a world price sells through a commodity.",
        cells(table.block(("activity",), ("commodity",)) & priced[:, None]),
        "Leave its trade blank, and set that of the commodity to 'world'.",
    )


def _in_accounts(sam: SAM, table: Flows) -> Iterator[Obstacle]:
    def accounts(mask: np.ndarray) -> tuple[str, ...]:
        return tuple(f"'{sam.accounts[k]}' ({table.role[k]})" for k in np.flatnonzero(mask))

    gaps = sam.gaps()
    yield Obstacle(
        "It is not balanced: receipts and payments differ.",
        tuple(
            f"{row.account}: receives {row.receipts:,.12g}, pays {row.payments:,.12g}, "
            f"gap {row.gap:+,.6g}"
            for row in gaps[gaps["relative_gap"] > BALANCE_TOLERANCE].itertuples()
        ),
        f"{'' if sam.balanced else suspect_cell(sam)} Correct the cells, or run: hydrogrowth sam "
        f"balance {sam.source or 'FILE'} --out balanced.csv".strip(),
        repairable=True,
    )
    yield Obstacle(
        "A good has no buyer: its sales at home add up to zero or less, or never reach a final "
        "buyer, so nothing determines its output.",
        accounts(table.unsold()),
        "Merge it with a similar account.",
        repairable=True,
    )
    yield Obstacle(
        "A good has no supply: its output, or what is used to make it, is zero or negative.",
        accounts(table.unmade() & ~table.unsold()),
        "Check its role, or merge it with a similar account.",
        repairable=True,
    )
    buys = table.flows[table.having(*SELLERS, *FACTORS)].any(axis=0)
    has_basket = table.having("household", "government", "investment") & buys
    yield Obstacle(
        "A buyer's purchases do not add up to a positive amount.",
        accounts(has_basket & (table.purchases() <= 0)),
        "If they are changes in stocks, give it the role 'stocks'.",
    )


def _missing(table: Flows, growth: bool) -> Iterator[Obstacle]:
    def buys(role: str) -> bool:
        return bool(table.block((*SELLERS, *FACTORS), (role,)).any())

    if not table.block(FACTORS, ACTIVITIES).any():
        cure = (
            "Check that the SAM has receipts in rows and payments in columns, and check the roles."
        )
        yield Obstacle("There is no value added: no sector or activity pays a factor.", (), cure)
    elif growth and not table.block(("capital",), (*ACTIVITIES, *INSTITUTIONS)).any():
        problem = "A growth study needs an account with the role 'capital' that sectors pay."
        yield Obstacle(problem, (), "Add one, or run it with --static.")
    if not buys("household"):
        problem = "There is no consumption: no account with the role 'household' buys goods."
        yield Obstacle(problem, (), "Give that role to the account that buys consumer goods.")
    saves = table.flows[table.having(*CAPITAL_ACCOUNTS)].any()
    if (growth or saves) and not buys("investment"):
        problem = "Saving has nowhere to go: no account with the role 'investment' buys goods."
        yield Obstacle(problem, (), "Give that role to the account that buys capital goods.")
