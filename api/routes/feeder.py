"""The feeder as a network to draw, its state in a closed slot, and the retail prices ahead."""

from itertools import groupby

from pydantic import BaseModel, Field

from api.access import EVERYONE, OVERSEERS
from api.errors import not_found
from api.flows import FlowView, flow_view
from api.routing import Call, Routes
from api.wire import Given, Moment, Whole, seconds
from community.book import cleared_entries
from community.gate import open_slot
from community.records import MemberResult, SlotResult
from community.records.operations import SlotState
from community.results import market_orders
from community.states import book_under, conditions_in, state_under
from grid.feeder import GRID_NODE
from grid.layout import places_of
from market.clearing import BusPrice, flow_of

routes = Routes("Rules")
MOST_HOURS = 7 * 24


class BusView(BaseModel):
    bus: int
    label: str
    x: float
    y: float
    nominal_kv: float
    grid_connection: bool
    joined_to: int = Field(description="The bus that branches name: itself, or one that closed switches join it to.")
    cut_off: bool


class BranchView(BaseModel):
    name: str = Field(description="As binding limits and outages name it.", examples=["line 3"])
    kind: str
    buses: tuple[int | None, int | None] = Field(description="Null at an open end.")
    points: tuple[tuple[float, float], tuple[float, float]] = Field(description="The x and y of its two ends.")
    rating_kva: float | None = Field(description="At nominal voltage.")
    out_of_service: bool


class FeederView(BaseModel):
    """Coordinates are the feeder file's own if every bus has some, and else those of a tree. `y` points up."""

    buses: list[BusView]
    branches: list[BranchView]
    v_min: float
    v_max: float


class AtTime(Given):
    at: Moment | None = Field(default=None, description="By default, the next slot to close.")


class OfSlot(Given):
    slot: Whole = Field(description="Its start in Unix seconds.")


class Coming(Given):
    start: Moment | None = Field(default=None, description="By default, now.")
    hours: int = Field(default=24, ge=1, le=MOST_HOURS)


class RetailSlot(BaseModel):
    slot: str
    import_price: float = Field(description="On an island, both prices are the fallback price.")
    export_price: float
    import_charges: float = Field(description="Fees, levies and tax on top of each kWh imported, at their full rate.")


class TariffView(BaseModel):
    currency: str
    fee_per_kwh: float = Field(description="The operator's, on each kWh through a meter in a slot that cleared.")
    charges: list[dict[str, object]] = Field(description="As the rule book of the first slot has them.")
    slots: list[RetailSlot]


@routes.add("GET", "/feeder", EVERYONE)
def get_feeder(call: Call, query: AtTime) -> FeederView:
    """The feeder's buses and branches, with ratings, drawing coordinates and outages."""
    community = call.community
    slot = _slot_at(call, seconds(query.at)) if query.at else open_slot(community)
    book = community.book_at(slot)
    state = state_under(conditions_in(community.store, slot), book, slot, ())
    live = book_under(book, state).network
    if book.network is None or live is None:
        raise not_found("feeder in the rule book")
    feeder, at, dark = book.network.feeder, places_of(book.network.feeder), set(live.feeder.cut_off_buses)
    bus_at = {x.node: x.id for x in reversed(feeder.buses)}
    buses = [
        BusView(
            bus=x.id,
            label=str(feeder.label_of(x.id)),
            x=at[x.node][0],
            y=at[x.node][1],
            nominal_kv=x.nominal_kv,
            grid_connection=x.node == GRID_NODE,
            joined_to=bus_at[x.node],
            cut_off=x.id in dark,
        )
        for x in feeder.buses
    ]
    branches = [
        BranchView(
            name=x.name,
            kind=x.kind,
            buses=(bus_at.get(x.nodes[0]), bus_at.get(x.nodes[1])),
            points=(at[x.nodes[0]], at[x.nodes[1]]),
            rating_kva=round(min(x.rated_current), 3) if x.rated_current else None,
            out_of_service=x.name in state.outages,
        )
        for x in feeder.branches
    ]
    return FeederView(buses=buses, branches=branches, v_min=live.v_min, v_max=live.v_max)


@routes.add("GET", "/feeder/slots/<slot>", OVERSEERS)
def get_feeder_in_slot(call: Call, path: OfSlot) -> FlowView:
    """Each bus's price with its parts, and the voltages and loadings of a closed slot's fills.

    A line's loading can show one home's load, so members cannot read this.
    """
    community, store, slot = call.community, call.community.store, path.slot
    header, state = store.last(SlotResult, slot=slot), store.last(SlotState, slot=slot)
    usual = community.book_at(slot)
    network = book_under(usual, state).network
    if header is None or header.fallback is not None or network is None:
        raise not_found(f"slot at {slot} that was cleared on a feeder")
    results = [x for x in store.find(MemberResult, slot=slot) if not (state and x.account in state.cut_off)]
    orders = market_orders(cleared_entries(store, usual.rules, community.parties, results))
    filled_wh = [trade.filled_wh for x in results for trade in x.trades]
    flow, _ = flow_of(orders, filled_wh, network.feeder, usual.rules.slot_minutes / 60)
    prices = {bus: BusPrice(header.energy_price_micro, *parts) for bus, *parts in header.prices}
    return flow_view(flow, header.energy_price_micro, prices, header.binding)


@routes.add("GET", "/tariff", EVERYONE)
def get_tariff(call: Call, query: Coming) -> TariffView:
    """The retail prices and charges of the coming slots, each under the rule book in force for it."""
    community = call.community
    first = _slot_at(call, seconds(query.start) if query.start else community.clock())
    rows = []
    for book, slots in groupby(community.calendar.slots(first, first + 3600 * query.hours), community.book_at):
        starts = list(slots)
        span = community.calendar.slots(starts[0], starts[-1] + 1)
        columns = (x.round(6).tolist() for x in (*book.rules.prices(span), book.rules.import_charges(span)))
        rows += [
            RetailSlot(slot=call.iso(slot), import_price=buy, export_price=sell, import_charges=charges)
            for slot, buy, sell, charges in zip(span, *columns, strict=True)
        ]
    rules = community.book_at(first).rules
    charges = [x.model_dump(mode="json", exclude_defaults=True) for x in rules.charges]
    return TariffView(currency=rules.currency, fee_per_kwh=rules.fee_per_kwh, charges=charges, slots=rows)


def _slot_at(call: Call, moment: int) -> int:
    """The slot that holds `moment`, or the first one."""
    return call.community.slot_after(moment - call.community.calendar.slot_seconds)
