"""Serving a utility's requests for demand response. Each has one event at a time, however often it is sent."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from community.community import Community
from community.events import adopt_events, call_event, cancel_event
from community.events.scopes import is_cancelled, scope_of
from community.records import CalledEvent, EventAward, RefusedError
from community.records.metering import UtilityRequest
from community.running import LAST_MOMENT
from community.store import Store
from market.demand_response import Kind, budget_for


class Verdict(NamedTuple):
    """A `stale` request is older than one that has been answered, and changes nothing."""

    accepted: bool
    stale: bool = False


def answer_request(community: Community, request: UtilityRequest) -> Verdict:
    """Bring the community's events into line with it. This sends to the chain, so it must be in no transaction."""
    store = community.store
    _resume_calls(community)
    stored = store.last(UtilityRequest, name=request.name)
    if stored and request.modification < stored.modification:
        return Verdict(False, stale=True)
    if stored is None or _is_new_version(request, stored):
        number = last.number + 1 if (last := store.last(UtilityRequest)) else 1
        event = stored.event if stored and stored.event and not is_cancelled(store, stored.event) else None
        stored = replace(request, number=number, received=community.clock(), event=event)
        store.add([stored])
    served = _serve(community, stored, request.refusal)
    if served != stored:
        store.update(served, event=served.event, refusal=served.refusal)
    return Verdict(refusal_of(store, served) is None)


def withdraw_unlisted(community: Community, listed: Collection[str]) -> None:
    """A request that the utility no longer lists counts as cancelled."""
    store = community.store
    _resume_calls(community)
    for name in {x.name for x in store.find(UtilityRequest, end=range(community.clock() + 1, LAST_MOMENT))}:
        if name not in listed and (x := store.last(UtilityRequest, name=name)) and (x.event or not x.cancelled):
            answer_request(community, UtilityRequest(name, x.modification, cancelled=True))


def refusal_of(store: Store, x: UtilityRequest) -> str | None:
    """Why the community does not do as it is asked, or None if it does."""
    if x.refusal or not x.target_wh:
        return x.refusal
    if x.calling or x.event is None or (event := store.last(CalledEvent, id=x.event)) is None:
        return "no event has been called for it."
    if is_cancelled(store, event.id):
        return f"event {event.id} was cancelled."
    if event.stage != "called" and store.last(EventAward, event=event.id) is None:
        return f"no member took part in event {event.id}."
    return None


def _is_new_version(request: UtilityRequest, stored: UtilityRequest) -> bool:
    """New settings may also make something of a request that had no event."""
    changed = (request.modification, request.cancelled) != (stored.modification, stored.cancelled)
    return changed or (stored.event is None and request.terms != stored.terms)


def _serve(community: Community, x: UtilityRequest, unusable: str | None) -> UtilityRequest:
    store = community.store
    if x.event is not None:
        if _has_terms(store, x):
            return x
        try:
            cancel_event(community, x.event)
        except RefusedError as error:
            return replace(x, refusal=f"it stands as it was called: {error}")
    if not x.target_wh:
        return replace(x, event=None, refusal=unusable)
    if x.refusal and x.start <= community.clock():
        return replace(x, event=None)
    # The number is stored first, so that a crash after the call cannot leave an event that belongs to no request.
    store.update(x, event=community.ledger.demand_response.count() + 1, calling=True, refusal=None)
    try:
        event = call_event(community, x.start, x.end, x.target_wh, x.max_price_micro, Kind(x.kind), x.buses)
        x = replace(x, event=event.id, refusal=None)
    except RefusedError as error:
        x = replace(x, event=None, refusal=str(error))
    store.update(x, event=x.event, calling=False, refusal=x.refusal)
    return x


def _resume_calls(community: Community) -> None:
    for x in community.store.find(UtilityRequest, calling=True):
        adopt_events(community)
        community.store.update(x, calling=False, event=x.event if _has_terms(community.store, x) else None)


def _has_terms(store: Store, x: UtilityRequest) -> bool:
    """Whether its event is one that it would call."""
    if x.event is None or (event := store.last(CalledEvent, id=x.event)) is None:
        return False
    scope = scope_of(store, event.id)
    called = event.start, event.end, event.budget_micro, event.max_price_micro, scope.kind, list(scope.buses)
    return called == (x.start, x.end, budget_for(x.target_wh, x.max_price_micro), x.max_price_micro, x.kind, [*x.buses])
