"""A member's part in demand response: its offers, contracts and opt-outs, its baselines and its awards."""

from functools import partial

from pydantic import BaseModel, Field

from api.access import EVERYONE, OVERSEERS, TRADERS
from api.errors import not_found
from api.event_views import (
    KIND_NAMES,
    AwardView,
    EventKind,
    OfferView,
    OptOutView,
    SlotDelivery,
    award_view,
    event_of,
    offer_view,
)
from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.wire import Given, OfAccount, Signature, Whole, from_hex
from community.events.awards import Answers
from community.events.intake import submit_enrolments, submit_offers, submit_opt_outs
from community.events.measuring import profiles_of
from community.events.scopes import scope_of
from community.gate import open_slot
from community.records.events import Enrolment, EventAward, OptOut, SignedOffer
from grid.units import to_kwh
from ledger.registry import Role
from market.demand_response import Kind
from market.response.area import covers
from market.response.programmes import Contract, programme_of

routes = Routes("Demand response")
READERS = (*TRADERS, *OVERSEERS)


class NewOffer(Given):
    event: Whole
    reduction_wh: Whole = Field(description="Below the baseline, over the whole event.", examples=[800])
    price_micro: Whole = Field(examples=[400_000])
    signature: Signature = Field(description="Of `FlexOffer`, by the member's own key.")


class NewOptOut(Given):
    event: Whole
    signature: Signature = Field(description="Of `OptOut`, by the member's own key.")


class ProgrammeTerms(BaseModel):
    kind: Whole = Field(description="2 for interruptible load, 3 for direct control.")
    reservation_micro: Whole = Field(description="For each kW and day.")
    price_micro: Whole = Field(description="For each kWh delivered.")
    penalty_micro: Whole = Field(description="For each kWh that was called and not delivered.")
    notice_minutes: Whole
    daily_minutes: Whole


class ProgrammeView(ProgrammeTerms):
    name: EventKind
    max_kw: float


class Programmes(BaseModel):
    programmes: list[ProgrammeView]


class ContractTerms(ProgrammeTerms):
    start: Whole = Field(description="A slot's start in Unix seconds, as is `end`.")
    end: Whole
    power_w: Whole


class NewEnrolment(ContractTerms, Given):
    signature: Signature = Field(description="Of `Enrolment`, by the member's own key.")


class EnrolmentView(ContractTerms):
    account: int


class OfAccountEvent(OfAccount):
    event: Whole


class BaselineView(BaseModel):
    event: int
    in_area: bool
    baseline_kwh: float | None = Field(description="From the readings so far. Without one, nothing can be earned.")
    slots: list[SlotDelivery]
    offer: OfferView | None
    owed_kwh: float | None = Field(description="What the member's contract owes, if the event calls on it.")
    opted_out: bool
    award: AwardView | None


@routes.add("GET", "/programmes", EVERYONE)
def list_programmes(call: Call) -> Programmes:
    """The terms on which a member may enrol from the next slot, as the whole numbers that it signs."""
    rules, offered = call.community.book_at(open_slot(call.community)).rules.demand_response, []
    for kind in Kind:
        if terms := programme_of(rules, kind):
            signed = vars(Contract.on_terms(terms, 0, kind, 0, 0, 0))
            offered.append(ProgrammeView(**signed, name=KIND_NAMES[kind], max_kw=terms.max_kw))
    return Programmes(programmes=offered)


@routes.add("POST", "/accounts/<account>/offers", TRADERS)
def make_offer(call: Call, path: OfAccount, body: NewOffer) -> OfferView:
    """Offer a reduction for an event. A member makes one offer for it, and cannot change it."""
    offer = SignedOffer(path.account, body.reduction_wh, body.price_micro, body.event, from_hex(body.signature))
    submit_offers(call.community, [offer])
    view = offer_view(offer)
    call.service.feed.publish("offer", view.model_dump(), path.account)
    return view


@routes.add("GET", "/accounts/<account>/offers", READERS)
def list_offers(call: Call, path: OfAccount, query: Paging) -> Page[OfferView]:
    """A member's offers."""
    return page_of(call.community.store, SignedOffer, query, offer_view, account=path.account)


@routes.add("POST", "/accounts/<account>/enrolments", TRADERS)
def enrol_in_programme(call: Call, path: OfAccount, body: NewEnrolment) -> EnrolmentView:
    """Enrol in interruptible load or direct control, on the terms of GET /programmes."""
    x = Enrolment(path.account, **body.model_dump(exclude={"signature"}), signature=from_hex(body.signature))
    submit_enrolments(call.community, [x])
    return EnrolmentView(**vars(x))


@routes.add("GET", "/accounts/<account>/enrolments", READERS)
def list_enrolments(call: Call, path: OfAccount, query: Paging) -> Page[EnrolmentView]:
    """A member's contracts."""
    return page_of(call.community.store, Enrolment, query, lambda x: EnrolmentView(**vars(x)), account=path.account)


@routes.add("GET", "/enrolments", OVERSEERS)
def list_all_enrolments(call: Call, query: Paging) -> Page[EnrolmentView]:
    """Every contract that has not ended."""
    end = range(call.community.clock() + 1, 2**53)
    return page_of(call.community.store, Enrolment, query, lambda x: EnrolmentView(**vars(x)), end=end)


@routes.add("POST", "/accounts/<account>/opt-outs", TRADERS)
def opt_out(call: Call, path: OfAccount, body: NewOptOut) -> OptOutView:
    """Keep a member's devices out of one event of direct control, and give up that day's reservation payment."""
    submit_opt_outs(call.community, [OptOut(body.event, path.account, from_hex(body.signature))])
    return OptOutView(event=body.event, account=path.account)


@routes.add("GET", "/accounts/<account>/opt-outs", READERS)
def list_opt_outs(call: Call, path: OfAccount, query: Paging) -> Page[OptOutView]:
    """A member's opt-outs."""
    return page_of(call.community.store, OptOut, query, lambda x: OptOutView(**vars(x)), account=path.account)


@routes.add("GET", "/accounts/<account>/awards", READERS)
def list_awards(call: Call, path: OfAccount, query: Paging) -> Page[AwardView]:
    """A member's awards, with what it delivered and was paid."""
    return page_of(call.community.store, EventAward, query, partial(award_view, call), account=path.account)


@routes.add("GET", "/accounts/<account>/baselines/<event>", READERS)
def get_baseline(call: Call, path: OfAccountEvent) -> BaselineView:
    """A member's baseline for an event against its meter, slot by slot, with its answer and its award.

    It can be read from the call on, to judge an offer.
    """
    community, store, event = call.community, call.community.store, event_of(call, path.event)
    if (member := community.parties.get(path.account)) is None or member.role != Role.MEMBER:
        raise not_found(f"member with the account {path.account}")
    baseline, metered = profiles_of(store, community.books, event, [member])[member.account]
    own = {"event": event.id, "account": member.account}
    offer, award = store.last(SignedOffer, **own), store.last(EventAward, **own)
    scope = scope_of(store, event.id)
    owed = Answers.of(store, community.calendar, [member], event).owed if Kind(scope.kind).needs_enrolment else {}
    return BaselineView(
        event=event.id,
        in_area=covers(scope.buses, member.bus),
        baseline_kwh=None if baseline is None else to_kwh(sum(baseline)),
        slots=[
            SlotDelivery(
                slot=call.iso(slot),
                baseline_kwh=None if baseline is None else to_kwh(baseline[step]),
                metered_kwh=None if wh is None else to_kwh(wh),
            )
            for step, (slot, wh) in enumerate(
                zip(community.calendar.slots(event.start, event.end), metered, strict=True)
            )
        ],
        offer=offer_view(offer) if offer else None,
        owed_kwh=next((to_kwh(x.reduction_wh) for x in owed.values()), None),
        opted_out=store.last(OptOut, **own) is not None,
        award=award_view(call, award) if award else None,
    )
