"""A slot's supply and demand, beside the utility's prices."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from community.community import Community
from community.records import DEFAULT_NONCE
from community.records.operations import SlotState
from community.results import Entry, connected, market_orders
from community.states import book_under
from grid.units import from_micro, to_kwh
from market.curves import curve


class Step(BaseModel):
    price: float
    energy_kwh: float = Field(description="All that would trade at this price.")


class Curves(BaseModel):
    slot: str
    members: int
    default_orders: int = Field(description="How many of the members have sent nothing.")
    cut_off: list[int] = Field(description="The accounts that an outage leaves out.")
    demand: list[Step]
    supply: list[Step]
    import_price: float | None = Field(description="The utility's; null on an island.")
    export_price: float | None
    value_of_lost_load: float = Field(description="What firm load bids.")


def curves_of(community: Community, slot: int, entries: Sequence[Entry], state: SlotState | None) -> Curves:
    orders, rules = market_orders(connected(entries, state)), book_under(community.book_at(slot), state).rules
    demand, supply = (
        [Step(price=from_micro(price), energy_kwh=to_kwh(wh)) for price, wh in curve(orders, side)]
        for side in ("buy", "sell")
    )
    retail = rules.retail_terms(slot)
    return Curves(
        slot=community.calendar.iso(slot),
        members=len(entries),
        default_orders=sum(entry.order_set.nonce == DEFAULT_NONCE for entry in entries),
        cut_off=list(state.cut_off if state else ()),
        demand=demand,
        supply=supply,
        import_price=None if rules.islanded else from_micro(retail.import_micro or 0),
        export_price=None if rules.islanded else from_micro(retail.export_micro or 0),
        value_of_lost_load=rules.value_of_lost_load,
    )
