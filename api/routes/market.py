"""What everyone in the community may know of its market."""

from pydantic import BaseModel, Field

from api.access import EVERYONE
from api.paging import During, Page, page_of
from api.routing import Call, Routes
from community.records import SlotResult
from grid.units import from_micro, to_kwh

routes = Routes("Market")


class SlotView(BaseModel):
    slot: str
    price: float | None = Field(description="At the grid connection; null in a slot without a market.")
    grid_kwh: float
    binding_limits: list[str]
    fallback: str | None = Field(description="Why the slot settles at the retail tariff, if it does.")
    block: int | None


@routes.add("GET", "/slots", EVERYONE)
def list_slots(call: Call, query: During) -> Page[SlotView]:
    """The closed slots, with their prices."""

    def view(x: SlotResult) -> SlotView:
        return SlotView(
            slot=call.iso(x.slot),
            price=None if x.fallback else from_micro(x.energy_price_micro),
            grid_kwh=to_kwh(x.grid_wh),
            binding_limits=list(x.binding),
            fallback=x.fallback,
            block=x.block,
        )

    return page_of(call.community.store, SlotResult, query, view, slot=query.span)
