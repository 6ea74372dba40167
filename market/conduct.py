"""Who may trade, and within which bounds. Every rule here can be judged from one member's orders for one slot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grid.document import Section
from grid.units import from_micro, to_kwh, to_micro, to_wh
from market.orders import LARGEST_PRICE, Order

MOST_NAMED_MEMBERS = 10_000

Sides = Literal["both", "buy", "sell", "none"]
_Kilowatts = Annotated[float, Field(ge=0, le=10**7, strict=True)]


class Allowance(Section):
    """What one member may do. A key that is left out sets no bound."""

    sides: Sides | None = None
    import_kw: _Kilowatts | None = None
    export_kw: _Kilowatts | None = None
    self_supply_kw: _Kilowatts | None = None
    credit_limit: float | None = Field(default=None, ge=0, le=10**12, strict=True)


@dataclass(frozen=True, slots=True)
class Bounds:
    """One member's bounds for one slot. A bid at `firm_micro`, the value of lost load, is firm load."""

    firm_micro: int
    sides: Sides = "both"
    floor_micro: int | None = None
    cap_micro: int | None = None
    import_wh: int | None = None
    export_wh: int | None = None
    self_supply_wh: int | None = None
    credit_micro: int | None = None


class Conduct(Allowance):
    """The allowance of every member, and under `members` the keys that differ for one of them, by name."""

    price_floor: float | None = Field(default=None, ge=-LARGEST_PRICE, le=LARGEST_PRICE, strict=True)
    price_cap: float | None = Field(default=None, gt=0, le=LARGEST_PRICE, strict=True)
    members: dict[str, Allowance] = Field(default_factory=dict, max_length=MOST_NAMED_MEMBERS)

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.price_floor is not None and self.price_cap is not None and self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap.")
        return self

    def __hash__(self) -> int:
        return hash((self.price_floor, self.price_cap, *self.members))

    @property
    def binds(self) -> bool:
        """Whether any rule is set."""
        return self.__dict__ != _UNBOUNDED

    def bounds(self, name: str, hours: float, value_of_lost_load: float) -> Bounds:
        own = self.members.get(name)
        x = self.model_copy(update=own.model_dump(exclude_none=True)) if own else self
        floor, cap, credit = (None if v is None else to_micro(v) for v in (x.price_floor, x.price_cap, x.credit_limit))
        sizes = (None if kw is None else to_wh(kw * hours) for kw in (x.import_kw, x.export_kw, x.self_supply_kw))
        import_wh, export_wh, self_supply_wh = sizes
        firm = to_micro(value_of_lost_load)
        return Bounds(firm, x.sides or "both", floor, cap, import_wh, export_wh, self_supply_wh, credit)


_UNBOUNDED = Conduct().__dict__


def breach(orders: Sequence[Order], bounds: Bounds) -> str | None:
    """The first rule that one member's orders for a slot break, as a sentence, or None."""
    for number, x in enumerate(orders, start=1):
        if not x.energy_wh:
            continue
        if bounds.sides not in ("both", x.side):
            return f"order {number} is to {x.side}, which the rule book does not let this member do."
        if bounds.floor_micro is not None and x.price_micro < bounds.floor_micro:
            return f"order {number} is priced at {x.price:g}, below the floor of {from_micro(bounds.floor_micro):g}."
        if bounds.cap_micro is not None and x.price_micro > bounds.cap_micro and not _is_firm(x, bounds):
            return (
                f"order {number} is priced at {x.price:g}, above the cap of {from_micro(bounds.cap_micro):g}. "
                f"Only firm load may pass it, with a bid of exactly {from_micro(bounds.firm_micro):g}."
            )
    for what, wh, most_wh, key in (
        ("the bids come to", _bid_wh(orders), bounds.import_wh, "import_kw"),
        ("the offers, less firm load, come to", _spare_wh(orders, bounds), bounds.export_wh, "export_kw"),
        ("the bids meet the member's own offers for", _crossed_wh(orders), bounds.self_supply_wh, "self_supply_kw"),
    ):
        if most_wh is not None and wh > most_wh:
            return f"{what} {to_kwh(wh):g} kWh, but {key} allows {to_kwh(most_wh):g} kWh in a slot."
    return None


def conform(
    orders: Sequence[Order], conduct: Conduct, name: str, hours: float, value_of_lost_load: float
) -> list[Order]:
    """The nearest orders that break no rule, as many and in the same order. One that is withdrawn has no energy.

    No order is given a worse limit than it had. Add `netted_wh` to the fills to see what the member's devices do.
    """
    if not conduct.binds:
        return list(orders)
    bounds = conduct.bounds(name, hours, value_of_lost_load)
    netted = netted_wh(orders, conduct, name, hours, value_of_lost_load)
    kept = [_priced(replace(x, energy_wh=x.energy_wh - wh), bounds) for x, wh in zip(orders, netted, strict=True)]
    if bounds.import_wh is not None:
        kept = _without(kept, _take(kept, _merit(kept, "buy")[::-1], _bid_wh(kept) - bounds.import_wh))
    if bounds.export_wh is not None:
        kept = _without(kept, _take(kept, _merit(kept, "sell")[::-1], _spare_wh(kept, bounds) - bounds.export_wh))
    return kept


def netted_wh(
    orders: Sequence[Order], conduct: Conduct, name: str, hours: float, value_of_lost_load: float
) -> list[int]:
    """What `conform` takes off the best bids and the best offers alike: the member supplies that to itself."""
    most_wh = conduct.bounds(name, hours, value_of_lost_load).self_supply_wh if conduct.binds else None
    if most_wh is None:
        return [0] * len(orders)
    bids, offers = (_take(orders, _merit(orders, side), _crossed_wh(orders) - most_wh) for side in ("buy", "sell"))
    return [bid + offer for bid, offer in zip(bids, offers, strict=True)]


def _is_firm(order: Order, bounds: Bounds) -> bool:
    return order.side == "buy" and order.price_micro == bounds.firm_micro


def _bid_wh(orders: Sequence[Order]) -> int:
    return sum(x.energy_wh for x in orders if x.side == "buy")


def _spare_wh(orders: Sequence[Order], bounds: Bounds) -> int:
    """Firm load is served at every price short of a shortage's, so that much of the offers stays behind the meter."""
    return sum(-x.sign * x.energy_wh for x in orders if x.side == "sell" or _is_firm(x, bounds))


def _crossed_wh(orders: Sequence[Order]) -> int:
    """The most that the orders could trade with each other: over all prices, the lesser of demand and supply."""
    return max(
        (
            min(
                sum(x.energy_wh for x in orders if x.side == "buy" and x.price_micro >= price),
                sum(x.energy_wh for x in orders if x.side == "sell" and x.price_micro <= price),
            )
            for price in {x.price_micro for x in orders if x.side == "sell"}
        ),
        default=0,
    )


def _priced(order: Order, bounds: Bounds) -> Order:
    price = order.price_micro
    if bounds.cap_micro is not None and price > bounds.cap_micro:
        firm = order.side == "buy" and price >= bounds.firm_micro
        price = max(bounds.firm_micro, bounds.cap_micro) if firm else bounds.cap_micro
    if bounds.floor_micro is not None:
        price = max(price, bounds.floor_micro)
    stands = bounds.sides in ("both", order.side) and order.no_worse_than_limit(price) == price
    return replace(order, price_micro=price, energy_wh=order.energy_wh if stands else 0)


def _merit(orders: Sequence[Order], side: str) -> list[int]:
    """The places of one side's orders, from the keenest to trade."""
    places = (i for i, x in enumerate(orders) if x.side == side)
    return sorted(places, key=lambda i: -orders[i].sign * orders[i].price_micro)


def _take(orders: Sequence[Order], places: Sequence[int], total_wh: int) -> list[int]:
    taken = [0] * len(orders)
    for i in places:
        taken[i] = max(min(orders[i].energy_wh, total_wh), 0)
        total_wh -= taken[i]
    return taken


def _without(orders: Sequence[Order], taken_wh: Sequence[int]) -> list[Order]:
    return [replace(x, energy_wh=x.energy_wh - wh) for x, wh in zip(orders, taken_wh, strict=True)]
