"""How much of a slot's energy stays in the pool, whose it is, and at what price."""

from collections.abc import Sequence
from fractions import Fraction

from grid.errors import InputError
from grid.units import share_pro_rata, to_micro
from market.clearing import Terms


def tariff_of(terms: Terms) -> tuple[int, int]:
    if terms.import_micro is None or terms.export_micro is None:
        raise InputError(
            "the pool takes its prices from a utility's tariff, so it needs both an import and an export price and "
            "cannot run on an island. Give both, or choose uniform or nodal."
        )
    return terms.import_micro, terms.export_micro


def local_price_micro(demand_wh: int, supply_wh: int, terms: Terms) -> int:
    """The price of a kWh that passes from one member to another. It lies between the tariff's two."""
    (imports, exports), rules = tariff_of(terms), terms.pool
    if rules.price is not None:
        return min(max(to_micro(rules.price), min(imports, exports)), max(imports, exports))
    if rules.sharing != "supply_demand":
        return (imports + exports) // 2
    ratio = Fraction(supply_wh, demand_wh) if supply_wh < demand_wh else Fraction(1)
    if min(imports, exports) > 0:
        return round(imports * exports / (ratio * imports + (1 - ratio) * exports))
    # The harmonic mean has a pole between prices of opposite sign, so a straight line joins the same two ends.
    return round((1 - ratio) * imports + ratio * exports)


def shared_wh(nets_wh: Sequence[int], keys: Sequence[int] | None = None) -> list[int]:
    """The part of each import (positive) or export (negative) that stays in the pool. The parts sum to zero.

    Importers share the supply by their imports or, with `keys`, each takes up to its key's share of it.
    """
    imports, exports = [max(wh, 0) for wh in nets_wh], [max(-wh, 0) for wh in nets_wh]
    if keys is None:
        taken = share_pro_rata(min(sum(imports), sum(exports)), imports)
    else:
        allotted = share_pro_rata(sum(exports), keys) if any(keys) else keys
        taken = [min(pair) for pair in zip(imports, allotted, strict=True)]
    return [took - gave for took, gave in zip(taken, share_pro_rata(sum(taken), exports), strict=True)]
