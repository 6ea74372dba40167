"""The closed slots: what everyone in the community may know of them, and their books for those who oversee it."""

from collections.abc import Sequence

from pydantic import BaseModel, Field

from api.access import EVERYONE, OVERSEERS
from api.curves import Curves, curves_of
from api.errors import not_found
from api.paging import During, Page, Paging, page_among, page_of
from api.routing import Call, Routes
from api.signed_orders import StartInPath, bus_asked
from api.trade_views import PriceSplit, TradeView, curtailed_wh, split_at, split_of, trade_view
from api.wire import Given, Whole, to_hex
from community.book import cleared_entries
from community.records import MemberResult, Party, SlotResult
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
    has_feeder: bool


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


class BookQuery(Paging):
    search: str = Field(default="", max_length=200, description="Part of a name, in either case.")
    bus: Whole | None = None
    curtailed: bool = Field(default=False, description="Only the members who were curtailed.")

    def wants(self, member: Party) -> bool:
        return self.search.casefold() in member.name.casefold() and self.bus in (None, member.bus)


class NamedTrade(TradeView):
    name: str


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
    curtailed = _curtailed_wh(call, header, results).values()
    return SlotDetail(
        **dict(_view(call, header)),
        root=to_hex(slot_root(store, community.ledger.domain, header, results, deals)),
        members=len(results),
        bought_kwh=to_kwh(sum(max(x.cleared_wh, 0) for x in results)),
        sold_kwh=to_kwh(sum(max(-x.cleared_wh, 0) for x in results)),
        curtailed_load_kwh=to_kwh(sum(load for load, _ in curtailed)),
        curtailed_supply_kwh=to_kwh(sum(supply for _, supply in curtailed)),
        deals=len(deals),
        bus_prices=[
            BusPriceView(bus=bus, **dict(split_of(header.energy_price_micro, *parts))) for bus, *parts in header.prices
        ],
    )


@routes.add("GET", "/slots/<slot>/book", OVERSEERS)
def show_book(call: Call, path: OfClosedSlot, query: BookQuery) -> Page[NamedTrade]:
    """A closed slot's book by account: orders, fills, what was curtailed, and deals."""
    community, header, parties = call.community, _header(call, path.slot), call.community.parties
    deals = community.store.find(PeerDeal, slot=header.slot)
    results = [x for x in community.store.find(MemberResult, slot=header.slot) if query.wants(parties[x.account])]
    curtailed = _curtailed_wh(call, header, results) if query.curtailed else None

    def view(x: MemberResult) -> NamedTrade:
        return NamedTrade(**dict(trade_view(community, x, header, deals)), name=parties[x.account].name)

    return page_among({x.account: x for x in results if curtailed is None or x.account in curtailed}, query, view)


@routes.add("GET", "/slots/<slot>/curves", OVERSEERS)
def show_curves(call: Call, path: OfClosedSlot) -> Curves:
    """A closed slot's supply and demand, added up by price."""
    community, store, slot = call.community, call.community.store, _header(call, path.slot).slot
    entries = cleared_entries(
        store, community.book_at(slot).rules, community.parties, store.find(MemberResult, slot=slot)
    )
    return curves_of(community, slot, entries, store.last(SlotState, slot=slot))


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


def _curtailed_wh(call: Call, header: SlotResult, results: Sequence[MemberResult]) -> dict[int, tuple[int, int]]:
    """The load and the supply of each account that lost any."""
    if header.fallback:
        return {}
    community, rules, lost = call.community, call.community.book_at(header.slot).rules, {}
    firm_micro = to_micro(rules.value_of_lost_load)
    for entry, x in zip(cleared_entries(community.store, rules, community.parties, results), results, strict=True):
        by_side = {True: 0, False: 0}
        for order, trade in zip(entry.order_set.orders, x.trades, strict=True):
            by_side[order.is_buy] += curtailed_wh(order, trade, firm_micro)
        if any(by_side.values()):
            lost[x.account] = by_side[True], by_side[False]
    return lost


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
        has_feeder=call.community.book_at(x.slot).network is not None,
    )
