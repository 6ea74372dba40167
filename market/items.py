"""Amounts that stand on a statement as lines of their own."""

from typing import Literal, NamedTuple


class Item(NamedTuple):
    """`amount` is in millionths, and positive if the account receives it. `against` bears the opposite amount.

    "members" means their common surplus, which the refund shares out.
    """

    account: int
    name: str
    amount: int
    against: Literal["members", "utility", "operator"]
    basis: int = 0


class Entry(NamedTuple):
    """An item on its statement. `kind` says where it comes from, and `basis` what a charge was worked out on."""

    kind: str
    name: str
    amount: int
    basis: int = 0
