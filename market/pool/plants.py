"""What the community's own plants earn, handed to its members."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from grid.units import share_pro_rata
from market.items import Item

if TYPE_CHECKING:
    from market.rules import Rules

SHARED_PLANT = "shared plant"


def plant_items(rules: "Rules", names: Mapping[int, str], totals: Mapping[int, int]) -> list[Item]:
    """`totals` is what each member's account received in the period. The items sum to zero, and a loss is shared too.

    A plant keeps its earnings in a period in which no holder of a key has a statement.
    """
    if not rules.pool.plants:
        return []
    present = {account: names[account] for account in totals if account in names}
    earned = {account: totals[account] for account, name in sorted(present.items()) if name in rules.pool.plants}
    if not (owners := rules.pool.weights(present)):
        return []
    shares = zip(owners, share_pro_rata(sum(earned.values()), list(owners.values())), strict=True)
    amounts = [*((account, -amount) for account, amount in earned.items()), *shares]
    return [Item(account, SHARED_PLANT, amount, "members") for account, amount in amounts if amount]
