"""Events, offers and awards as the API shows them, to members and to overseers alike."""

from typing import Literal, get_args

from pydantic import BaseModel, Field

from api.errors import not_found
from api.routing import Call
from community.events.cycle import offers_close
from community.events.scopes import is_cancelled, scope_of
from community.records.events import CalledEvent, EventAward, SignedOffer
from grid.units import from_micro, to_kwh
from market.demand_response import Kind

EventKind = Literal["bidding", "emergency", "interruptible", "direct_control"]
KIND_NAMES: dict[int, EventKind] = {Kind[name.upper()]: name for name in get_args(EventKind)}


class EventView(BaseModel):
    id: int
    kind: EventKind
    stage: Literal["called", "awarded", "paid", "cancelled"]
    start: str
    end: str
    called_at: str
    buses: list[int] = Field(description="Its area. Empty for the whole community.")
    target_kwh: float
    max_price: float
    max_price_micro: int
    budget: float = Field(description="What the contract holds in escrow for it.")
    answers_close: str | None = Field(description="The deadline for offers or opt-outs, if its kind takes any.")
    takes_answers: bool


class OfferView(BaseModel):
    event: int
    account: int
    reduction_kwh: float
    price: float


class OptOutView(BaseModel):
    event: int
    account: int


class AwardView(OfferView):
    name: str
    baseline_kwh: float | None = Field(description="Null until the event is paid, or if no earlier day shows it.")
    delivered_kwh: float
    paid: float = Field(description="From escrow. Top-ups and penalties are on the day's statement.")


class SlotDelivery(BaseModel):
    slot: str
    baseline_kwh: float | None
    metered_kwh: float | None


def kind_called(name: EventKind) -> Kind:
    return Kind[name.upper()]


def event_of(call: Call, number: int) -> CalledEvent:
    if (event := call.community.store.last(CalledEvent, id=number)) is None:
        raise not_found(f"event {number}")
    return event


def event_view(call: Call, x: CalledEvent) -> EventView:
    community = call.community
    scope, cancelled = scope_of(community.store, x.id), is_cancelled(community.store, x.id)
    close = offers_close(x, community.book_at(x.start).rules) if Kind(scope.kind).awaits_answers else None
    return EventView(
        id=x.id,
        kind=KIND_NAMES[scope.kind],
        stage="cancelled" if cancelled else x.stage,
        start=call.iso(x.start),
        end=call.iso(x.end),
        called_at=call.iso(x.called_at),
        buses=list(scope.buses),
        target_kwh=to_kwh(x.target_wh),
        max_price=from_micro(x.max_price_micro),
        max_price_micro=x.max_price_micro,
        budget=from_micro(x.budget_micro),
        answers_close=call.iso(close) if close else None,
        takes_answers=x.stage == "called" and not cancelled and community.clock() < (close or 0),
    )


def offer_view(x: SignedOffer | EventAward) -> OfferView:
    return OfferView(
        event=x.event, account=x.account, reduction_kwh=to_kwh(x.reduction_wh), price=from_micro(x.price_micro)
    )


def award_view(call: Call, x: EventAward) -> AwardView:
    return AwardView(
        **dict(offer_view(x)),
        name=call.community.parties[x.account].name,
        baseline_kwh=None if x.baseline_wh is None else to_kwh(x.baseline_wh),
        delivered_kwh=to_kwh(x.delivered_wh),
        paid=from_micro(x.paid),
    )
