"""Demand-response events: calling and cancelling them, and what overseers see of their course."""

from functools import partial
from typing import Annotated

from pydantic import BaseModel, Field

from api.access import EVERYONE, OPERATOR, OVERSEERS
from api.event_views import (
    AwardView,
    EventKind,
    EventView,
    OfferView,
    OptOutView,
    SlotDelivery,
    award_view,
    event_of,
    event_view,
    kind_called,
    offer_view,
)
from api.paging import During, Page, Paging, page_of
from api.routing import Call, Routes
from api.wire import Given, Moment, Signed, Whole, seconds
from community.events import call_once, cancel_event
from community.events.measuring import profiles_of
from community.records import RefusedError
from community.records.events import CalledEvent, EventAward, OptOut, SignedOffer
from grid.units import from_micro, to_kwh, to_micro, to_wh
from market.response.area import buses_behind

routes = Routes("Demand response")
MOST_BUSES = 10_000


class OfEvent(Given):
    event: Whole


class EventQuery(During):
    open: bool = Field(default=False, description="Only those that are neither over nor cancelled.")


class NewEvent(Given):
    start: Moment
    end: Moment
    target_kwh: float = Field(gt=0, le=10**7, examples=[20.0])
    max_price: float = Field(gt=0, le=10**5, description="For each kWh. An emergency pays it to all.", examples=[0.8])
    kind: EventKind = "bidding"
    buses: list[Signed | Annotated[str, Field(max_length=200)]] = Field(
        default=[], max_length=MOST_BUSES, description="Its area. With neither this nor `behind`, it is for everyone."
    )
    behind: str | None = Field(default=None, max_length=200, description="A branch, for the buses that only it feeds.")


class NamedOffer(OfferView):
    name: str


class NamedOptOut(OptOutView):
    name: str


class ComparedSlot(BaseModel):
    slot: str
    meters: int
    baseline_kwh: float
    metered_kwh: float


class Delivery(BaseModel):
    awards: int
    awarded_kwh: float
    delivered_kwh: float = Field(description="This and `paid` are zero until the event is paid.")
    paid: float
    offers: int
    offered_kwh: float
    measured: int = Field(description="How many of the awarded have a baseline, and so count in `slots`.")
    slots: list[SlotDelivery] = Field(description="Their totals. A slot's meter is null while any reading is missing.")
    compared: list[ComparedSlot] = Field(description="The same over only those who have a reading in the slot.")


@routes.add("GET", "/events", EVERYONE)
def list_events(call: Call, query: EventQuery) -> Page[EventView]:
    """The events that start in a span of time."""
    end = range(call.community.clock() + 1 if query.open else 0, 2**53)
    page = page_of(call.community.store, CalledEvent, query, partial(event_view, call), start=query.span, end=end)
    return Page(items=[x for x in page.items if not query.open or x.stage != "cancelled"], next=page.next)


@routes.add("GET", "/events/<event>", EVERYONE)
def get_event(call: Call, path: OfEvent) -> EventView:
    """One event."""
    return event_view(call, event_of(call, path.event))


@routes.add("POST", "/events", OPERATOR, chain=True)
def call_an_event(call: Call, body: NewEvent) -> EventView:
    """Call an event, and escrow its target at its highest price from the operator's tokens.

    A call on the same terms as an event that stands returns that event.
    """
    times, terms = (seconds(body.start), seconds(body.end)), (to_wh(body.target_kwh), to_micro(body.max_price))
    return event_view(call, call_once(call.community, *times, *terms, kind_called(body.kind), _area(call, body)))


@routes.add("DELETE", "/events/<event>", OPERATOR, chain=True)
def cancel_an_event(call: Call, path: OfEvent) -> EventView:
    """Cancel an event that has no awards and has not started, and take back its escrow."""
    return event_view(call, cancel_event(call.community, event_of(call, path.event).id))


@routes.add("GET", "/events/<event>/offers", OVERSEERS)
def list_event_offers(call: Call, path: OfEvent, query: Paging) -> Page[NamedOffer]:
    """The offers for an event."""

    def view(x: SignedOffer) -> NamedOffer:
        return NamedOffer(**dict(offer_view(x)), name=call.community.parties[x.account].name)

    return page_of(call.community.store, SignedOffer, query, view, event=event_of(call, path.event).id)


@routes.add("GET", "/events/<event>/opt-outs", OVERSEERS)
def list_event_opt_outs(call: Call, path: OfEvent, query: Paging) -> Page[NamedOptOut]:
    """Who has opted out of an event of direct control."""

    def view(x: OptOut) -> NamedOptOut:
        return NamedOptOut(event=x.event, account=x.account, name=call.community.parties[x.account].name)

    return page_of(call.community.store, OptOut, query, view, event=event_of(call, path.event).id)


@routes.add("GET", "/events/<event>/awards", OVERSEERS)
def list_event_awards(call: Call, path: OfEvent, query: Paging) -> Page[AwardView]:
    """An event's awards and, once it is paid, each one's baseline, delivery and payout."""
    event = event_of(call, path.event)
    return page_of(call.community.store, EventAward, query, partial(award_view, call), event=event.id)


@routes.add("GET", "/events/<event>/delivery", OVERSEERS)
def get_delivery(call: Call, path: OfEvent) -> Delivery:
    """An event's totals, and the awarded members' baseline against their meters, slot by slot."""
    community, event = call.community, event_of(call, path.event)
    awards, offers = (
        community.store.find(EventAward, event=event.id),
        community.store.find(SignedOffer, event=event.id),
    )
    profiles = profiles_of(community.store, community.books, event, [community.parties[x.account] for x in awards])
    known = [(x.baseline_wh, x.metered_wh) for x in profiles.values() if x.baseline_wh is not None]
    slots, compared = [], []
    for step, slot in enumerate(community.calendar.slots(event.start, event.end)):
        read = [wh for _, metered in known if (wh := metered[step]) is not None]
        if read:
            usual = to_kwh(sum(baseline[step] for baseline, metered in known if metered[step] is not None))
            compared.append(
                ComparedSlot(slot=call.iso(slot), meters=len(read), baseline_kwh=usual, metered_kwh=to_kwh(sum(read)))
            )
        slots.append(
            SlotDelivery(
                slot=call.iso(slot),
                baseline_kwh=to_kwh(sum(baseline[step] for baseline, _ in known)) if known else None,
                metered_kwh=to_kwh(sum(read)) if read and len(read) == len(known) else None,
            )
        )
    return Delivery(
        awards=len(awards),
        awarded_kwh=to_kwh(sum(x.reduction_wh for x in awards)),
        delivered_kwh=to_kwh(sum(x.delivered_wh for x in awards)),
        paid=from_micro(sum(x.paid for x in awards)),
        offers=len(offers),
        offered_kwh=to_kwh(sum(x.reduction_wh for x in offers)),
        measured=len(known),
        slots=slots,
        compared=compared,
    )


def _area(call: Call, body: NewEvent) -> list[int]:
    if not body.buses and body.behind is None:
        return []
    if (network := call.community.book_at(seconds(body.start)).network) is None:
        raise RefusedError("the community has no feeder, so an event cannot be for some buses only.")
    behind = [] if body.behind is None else buses_behind(network.feeder, body.behind)
    return [*map(network.feeder.bus_called, body.buses), *behind]
