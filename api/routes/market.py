"""The closed slots: what everyone in the community may know of them, and their books for those who oversee it."""

from pydantic import BaseModel, Field

from api.access import EVERYONE, OVERSEERS
from api.errors import not_found
from api.paging import During, Page, Paging, page_of
from api.routing import Call, Routes
from api.signed_orders import StartInPath, bus_asked
from api.trade_views import PriceSplit, TradeView, curtailed_wh, split_at, split_of, trade_view
from api.wire import Given, Whole, to_hex
from community.book import cleared_entries
from community.records import MemberResult, SlotResult
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.results import slot_root
from grid.units import from_micro, to_kwh, to_micro

routes = Routes("Market")


class SlotView(BaseModel):
    slot: str
    slot_unix: int
    price: float | None = Field(description="At the grid connection; null in a slot without a market.")
    grid_kwh: float
    binding_limits: list[str]
    fallback: str | None = Field(description="Why the slot settles at the retail tariff, if it does.")
    block: int | None
    early: bool = Field(description="Whether the operator cleared it before its gate.")
    halted: bool
    islanded: bool
    outages: list[str]


class BusPriceView(PriceSplit):
    bus: int


class SlotDetail(SlotView):
    root: str = Field(description="As the stored records give it. The Market contract holds the committed one.")
    members: int
    bought_kwh: float = Field(description="By the members who bought on balance.")
    sold_kwh: float
    curtailed_load_kwh: float = Field(description="Firm load that was left unfilled.")
    curtailed_supply_kwh: float = Field(description="Offers at zero or below that were left unfilled.")
    deals: int
    bus_prices: list[BusPriceView] = Field(description="Empty where one price holds at every bus.")


class OfClosedSlot(Given):
    slot: StartInPath


class PriceQuery(During):
    bus: Whole | None = Field(default=None, description="By default the caller's, or else the grid connection.")


class PriceView(BaseModel):
    slot: str
    slot_unix: int
    bus: int | None
    market: PriceSplit | None = Field(description="Null in a slot without a market.")
    import_price: float = Field(description="The utility's, before charges. On an island, the fallback price.")
    export_price: float


@routes.add("GET", "/slots", EVERYONE)
def list_slots(call: Call, query: During) -> Page[SlotView]:
    """The closed slots, with their prices."""
    return page_of(call.community.store, SlotResult, query, lambda x: _view(call, x), slot=query.span)


@routes.add("GET", "/slots/<slot>", EVERYONE)
def show_slot(call: Call, path: OfClosedSlot) -> SlotDetail:
    """A closed slot: its totals, and each bus's price as energy, losses and congestion."""
    community, store, header = call.community, call.community.store, _header(call, path.slot)
    results, deals = store.find(MemberResult, slot=header.slot), store.find(PeerDeal, slot=header.slot)
    rules, curtailed = community.book_at(header.slot).rules, {True: 0, False: 0}
    if not header.fallback:
        firm_micro = to_micro(rules.value_of_lost_load)
        for entry, x in zip(cleared_entries(store, rules, community.parties, results), results, strict=True):
            for order, trade in zip(entry.order_set.orders, x.trades, strict=True):
                curtailed[order.is_buy] += curtailed_wh(order, trade, firm_micro)
    return SlotDetail(
        **dict(_view(call, header)),
        root=to_hex(slot_root(store, community.ledger.domain, header, results, deals)),
        members=len(results),
        bought_kwh=to_kwh(sum(max(x.cleared_wh, 0) for x in results)),
        sold_kwh=to_kwh(sum(max(-x.cleared_wh, 0) for x in results)),
        curtailed_load_kwh=to_kwh(curtailed[True]),
        curtailed_supply_kwh=to_kwh(curtailed[False]),
        deals=len(deals),
        bus_prices=[
            BusPriceView(bus=bus, **dict(split_of(header.energy_price_micro, *parts))) for bus, *parts in header.prices
        ],
    )


@routes.add("GET", "/slots/<slot>/book", OVERSEERS)
def show_book(call: Call, path: OfClosedSlot, query: Paging) -> Page[TradeView]:
    """A closed slot's book by account: orders, fills, what was curtailed, and deals."""
    community, header = call.community, _header(call, path.slot)
    deals = community.store.find(PeerDeal, slot=header.slot)
    return page_of(
        community.store, MemberResult, query, lambda x: trade_view(community, x, header, deals), slot=header.slot
    )


@routes.add("GET", "/prices", EVERYONE)
def list_prices(call: Call, query: PriceQuery) -> Page[PriceView]:
    """The market's price at one bus in each closed slot, beside the utility's."""
    community, bus = call.community, bus_asked(call, query.bus)

    def view(x: SlotResult) -> PriceView:
        retail = community.book_at(x.slot).rules.retail_terms(x.slot)
        return PriceView(
            slot=call.iso(x.slot),
            slot_unix=x.slot,
            bus=bus,
            market=None if x.fallback else split_at(x.energy_price_micro, x.prices, bus),
            import_price=from_micro(retail.import_micro or 0),
            export_price=from_micro(retail.export_micro or 0),
        )

    return page_of(community.store, SlotResult, query, view, slot=query.span)


def _header(call: Call, slot: int) -> SlotResult:
    if (header := call.community.store.last(SlotResult, slot=slot)) is None:
        raise not_found(f"closed slot that starts at {call.iso(slot)}")
    return header


def _view(call: Call, x: SlotResult) -> SlotView:
    state = call.community.store.last(SlotState, slot=x.slot) or SlotState(x.slot)
    return SlotView(
        slot=call.iso(x.slot),
        slot_unix=x.slot,
        price=None if x.fallback else from_micro(x.energy_price_micro),
        grid_kwh=to_kwh(x.grid_wh),
        binding_limits=list(x.binding),
        fallback=x.fallback,
        block=x.block,
        early=state.early,
        halted=state.halted,
        islanded=state.islanded,
        outages=list(state.outages),
    )
