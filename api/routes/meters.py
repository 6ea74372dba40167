"""Whether meters and the utility are being heard."""

from collections.abc import Callable
from functools import cache
from typing import Literal

from pydantic import BaseModel, Field

from api.access import OVERSEERS
from api.meters.links import links_of
from api.paging import Page, Paging, page_among, page_of
from api.routes.directory import NamesWanted
from api.routing import Call, Routes
from api.wire import Whole
from community.cycle import first_unclosed
from community.enrolment import meter_signs
from community.records import Party, Reading
from community.records.metering import Contact, UtilityRequest
from community.store import Store
from community.utility_requests import refusal_of
from grid.units import to_kwh

routes = Routes("Meters")


class WhichMeters(NamesWanted):
    account: Whole | None = Field(default=None, description="Only this account's.")
    quiet: bool | None = Field(default=None, description="Only those that are quiet, or only those that are not.")
    signs: bool | None = Field(default=None, description="Only those that sign, or only those that cannot.")


class MeterView(BaseModel):
    account: int
    name: str
    meter: int = Field(description="The meter's own account.")
    signs: bool = Field(description="If not, its readings can only be uploaded.")
    quiet: bool = Field(description="It signs, but has sent nothing for the latest slot whose deadline has passed.")
    last_heard: str | None = Field(description="When a reading with its signature last came.")
    last_slot: str | None = Field(description="The latest slot that it has sent.")
    last_refused: str | None
    refusal: str | None = Field(description="Why a message about it was last refused. Anyone may have sent that.")


class MeterCounts(BaseModel):
    meters: int
    quiet: int
    files_only: int


class LinkView(BaseModel):
    name: str = Field(examples=["mqtt", "openadr"])
    working: bool
    since: str
    problem: str | None


class LinksView(BaseModel):
    links: list[LinkView] = Field(description="Those that the settings name.")


class UtilityRequestView(BaseModel):
    number: int
    name: str = Field(description="The utility's eventID.")
    modification: int
    cancelled: bool
    received: str
    start: str | None
    end: str | None
    target_kwh: float
    event: int | None = Field(description="The community's event that serves it.")
    answer: Literal["optIn", "optOut"]
    reason: str | None


def _contacts(store: Store) -> dict[int, Contact]:
    """A database of an earlier format kept none, so there the latest readings tell who was heard."""
    if (contacts := store.find(Contact)) or (last := store.last(Reading)) is None:
        return {x.account: x for x in contacts}
    return {x.account: Contact(x.account, slot=x.slot) for x in store.find(Reading, slot=last.slot)}


def _viewer(call: Call) -> Callable[[Party], MeterView]:
    community = call.community
    contacts, step = _contacts(community.store), community.calendar.slot_seconds
    last_due = community.clock() - community.rules.readings_close(step)
    if call.service.read_only:  # Its clock stands at the last payment, long after the last slot.
        last_due = min(last_due, first_unclosed(community) - step)
    iso = cache(call.iso)

    def view(party: Party) -> MeterView:
        x, signs = contacts.get(party.account) or Contact(party.account), meter_signs(community, party)
        awaited = max(party.since, community.first_slot) if x.slot is None else x.slot + step
        heard, slot, refused = (None if at is None else iso(at) for at in (x.heard, x.slot, x.refused))
        return MeterView(
            account=party.account,
            name=party.name,
            meter=party.meter or 0,
            signs=signs,
            quiet=signs and awaited <= last_due,
            last_heard=heard,
            last_slot=slot,
            last_refused=refused,
            refusal=x.refusal,
        )

    return view


@routes.add("GET", "/meters", OVERSEERS)
def list_meters(call: Call, query: WhichMeters) -> Page[MeterView]:
    """Every meter by its holder's account, and when it was last heard."""
    view = _viewer(call)
    holders = (x for x in call.community.parties.values() if x.meter and query.account in (None, x.account))
    views = (view(x) for x in holders if query.matches(x))
    chosen = {x.account: x for x in views if query.quiet in (None, x.quiet) and query.signs in (None, x.signs)}
    return page_among(chosen, query, lambda x: x)


@routes.add("GET", "/meters/counts", OVERSEERS)
def count_meters(call: Call) -> MeterCounts:
    """How many meters there are, how many are quiet, and how many cannot sign."""
    views = list(map(_viewer(call), (x for x in call.community.parties.values() if x.meter)))
    return MeterCounts(meters=len(views), quiet=sum(x.quiet for x in views), files_only=sum(not x.signs for x in views))


@routes.add("GET", "/links", OVERSEERS)
def list_links(call: Call) -> LinksView:
    """The state of the connections to the MQTT broker and to the utility's OpenADR server."""
    return LinksView(
        links=[
            LinkView(name=x.name, working=x.problem is None, since=call.iso(x.since), problem=x.problem)
            for x in links_of(call.service).values()
        ]
    )


@routes.add("GET", "/utility-requests", (*OVERSEERS, "utility"))
def list_utility_requests(call: Call, query: Paging) -> Page[UtilityRequestView]:
    """Each version of each OpenADR event that the utility has sent, and the answer to it."""
    store = call.community.store

    def view(x: UtilityRequest) -> UtilityRequestView:
        reason = refusal_of(store, x)
        return UtilityRequestView(
            number=x.number,
            name=x.name,
            modification=x.modification,
            cancelled=x.cancelled,
            received=call.iso(x.received),
            start=call.iso(x.start) if x.start else None,
            end=call.iso(x.end) if x.end else None,
            target_kwh=to_kwh(x.target_wh),
            event=None if x.calling else x.event,
            answer="optOut" if reason else "optIn",
            reason=reason,
        )

    return page_of(store, UtilityRequest, query, view)
