"""Orders for the day-ahead round, and the positions and prices that it gives."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, Field

from api.access import EVERYONE, TRADERS
from api.errors import not_found
from api.paging import During, Page, page_of
from api.routing import Call, Routes
from api.signed_orders import READERS, StartInPath, WireOrder, WireReceipt, bus_asked, member_of, wire_orders
from api.trade_views import PriceSplit, split_at
from api.wire import Given, OfAccount, Signature, Whole, from_hex, to_hex
from community.ahead.intake import MOST_ORDERS_AN_HOUR, submit_day_orders
from community.ahead.results import first_whole_day, gate_of
from community.gate import MOST_DAYS_AHEAD
from community.intake import receipt_for
from community.records.ahead import DayOrders, DayResult, HourResult, Round
from grid.slots import DAY_SECONDS, Calendar
from grid.units import from_micro, to_kwh
from ledger.ahead import round_key
from market.ahead.hours import day_of, hours_of

MOST_HOURS = 26

routes = Routes("Day ahead")


class OfMemberDay(OfAccount):
    day: StartInPath


class OfRound(Given):
    day: StartInPath


class RoundQuery(Given):
    bus: Whole | None = Field(default=None, description="By default the caller's, or else the grid connection.")


class SignedDayOrders(Given):
    """Sign `DayOrders`, in which each order bears the number of its hour. No orders at all cancels."""

    nonce: Whole = Field(examples=[1])
    hours: list[Annotated[list[WireOrder], Field(max_length=MOST_ORDERS_AN_HOUR)]] = Field(
        min_length=1, max_length=MOST_HOURS, description="One list for each hour of the local day, from midnight."
    )
    signature: Signature


class DayOrdersView(SignedDayOrders):
    day: int
    receipt: WireReceipt | None


class HourPositionView(BaseModel):
    hour: str
    cleared_kwh: float = Field(description="Bought, or sold if negative.")
    price: float | None = Field(description="At the member's bus; null in an hour that was not cleared.")
    amount: float = Field(description="Received, or paid if negative.")
    filled_wh: list[int] = Field(description="For each of the hour's orders, in turn.")


class MemberDay(BaseModel):
    day: int
    gate: str
    open: bool
    nonce: int = Field(description="Of the latest orders, or 0 without any.")
    latest: DayOrdersView | None
    positions: list[HourPositionView] | None = Field(description="Once the round has cleared the member's orders.")


class HourPrice(BaseModel):
    hour: str
    price: PriceSplit | None
    grid_kwh: float
    binding_limits: list[str]
    fallback: str | None


class RoundView(BaseModel):
    day: int
    gate: str
    bus: int | None
    hours: list[HourPrice] | None = Field(description="Null until the round has been cleared.")


@routes.add("PUT", "/accounts/<account>/day-orders/<day>", TRADERS)
def place_day_orders(call: Call, path: OfMemberDay, body: SignedDayOrders) -> DayOrdersView:
    """Place, replace or cancel the orders for the day that starts at a local midnight."""
    hours = [[x.record for x in orders] for orders in body.hours]
    submit_day_orders(
        call.community, [x := DayOrders(path.day, path.account, body.nonce, hours, from_hex(body.signature))]
    )
    return _view(call, x)


@routes.add("GET", "/accounts/<account>/day-orders", READERS)
def list_day_orders(call: Call, path: OfAccount, query: During) -> Page[DayOrdersView]:
    """A member's day-ahead orders, with their receipts."""
    community, member = call.community, member_of(call, path.account)
    days = _days(community.calendar, max(member.since, query.span.start), min(community.clock(), query.span.stop))
    chosen = tuple(day for day in days if day in query.span)
    return page_of(community.store, DayOrders, query, lambda x: _view(call, x), day=chosen, account=member.account)


@routes.add("GET", "/accounts/<account>/day-orders/<day>", READERS)
def show_day_orders(call: Call, path: OfMemberDay) -> MemberDay:
    """A member's latest orders for a day, and its positions once the round has cleared."""
    store, own = call.community.store, {"day": path.day, "account": member_of(call, path.account).account}
    gate, header = _gate(call, path.day), store.last(Round, day=path.day)
    latest, result = store.last(DayOrders, **own), store.last(DayResult, **own)
    return MemberDay(
        day=path.day,
        gate=call.iso(gate),
        open=header is None and call.community.clock() <= gate,
        nonce=latest.nonce if latest else 0,
        latest=_view(call, latest) if latest else None,
        positions=_positions(call, header, result) if header and result else None,
    )


@routes.add("GET", "/rounds/<day>", EVERYONE)
def show_round(call: Call, path: OfRound, query: RoundQuery) -> RoundView:
    """A day-ahead round's gate, and its hourly prices once it has cleared."""
    gate, header, bus = (
        _gate(call, path.day),
        call.community.store.last(Round, day=path.day),
        bus_asked(call, query.bus),
    )

    def view(hour: range, x: HourResult) -> HourPrice:
        return HourPrice(
            hour=call.iso(hour.start),
            price=None if x.fallback else split_at(x.energy_price_micro, x.prices, bus),
            grid_kwh=to_kwh(x.grid_wh),
            binding_limits=list(x.binding),
            fallback=x.fallback,
        )

    hours = list(map(view, hours_of(call.community.calendar, path.day), header.hours)) if header else None
    return RoundView(day=path.day, gate=call.iso(gate), bus=bus, hours=hours)


def _days(calendar: Calendar, first: int, now: int) -> list[int]:
    """The midnights from `first` until the last that can take orders, so that only one member's rows are read."""
    start = calendar.local(first).date()
    return [calendar.at(start + timedelta(n)) for n in range((now - first) // DAY_SECONDS + MOST_DAYS_AHEAD + 3)]


def _gate(call: Call, day: int) -> int:
    community, calendar = call.community, call.community.calendar
    is_day = day >= first_whole_day(calendar, community.first_slot) and day_of(calendar, day).start == day
    if not is_day or (gate := gate_of(community.books, day)) is None:
        raise not_found(f"day-ahead round for a day that starts at {call.iso(day)}")
    return gate


def _view(call: Call, x: DayOrders) -> DayOrdersView:
    community, receipt = call.community, None
    if not call.service.read_only:
        digest = x.digest(community.ledger.domain)
        receipt = WireReceipt.of(receipt_for(community, x.account, round_key(x.day), x.nonce, digest))
    hours = [wire_orders(orders) for orders in x.hours]
    return DayOrdersView(day=x.day, nonce=x.nonce, hours=hours, signature=to_hex(x.signature), receipt=receipt)


def _positions(call: Call, header: Round, x: DayResult) -> list[HourPositionView]:
    hours = hours_of(call.community.calendar, x.day)
    return [
        HourPositionView(
            hour=call.iso(hour.start),
            cleared_kwh=to_kwh(position.cleared_wh),
            price=None if cleared.fallback else from_micro(position.bus_price_micro),
            amount=from_micro(position.energy),
            filled_wh=[trade.filled_wh for trade in trades],
        )
        for hour, cleared, position, trades in zip(hours, header.hours, x.positions, x.trades, strict=True)
    ]
