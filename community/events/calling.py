"""The operator's call of an event."""

import secrets
from collections.abc import Collection

from community.community import Community
from community.events.cycle import award_event, close_cancelled
from community.events.scopes import events_during, is_cancelled, rivals
from community.records import RefusedError
from community.records.events import CalledEvent, EventScope
from community.records.operations import Cancellation
from grid.errors import InputError
from grid.slots import DAY_SECONDS
from grid.units import from_micro
from ledger.registry import OPERATOR_ID
from market.demand_response import Kind, budget_for
from market.response.programmes import programme_of

SHORTEST_NOTICE_SECONDS = 120  # the call and the awards are blocks, which must all precede the start


class EscrowShortError(RefusedError):
    """The operator's tokens do not cover an event's budget. Nothing was called."""


def call_once(
    community: Community,
    start: int,
    end: int,
    target_wh: int,
    max_price_micro: int,
    kind: Kind = Kind.BIDDING,
    buses: Collection[int] = (),
) -> CalledEvent:
    """As `call_event`, but an event that was called on the same terms, and not cancelled, is returned as it is."""
    adopt_events(community)
    wanted = start, end, budget_for(target_wh, max_price_micro), max_price_micro, kind, sorted(set(buses))
    for x, scope in events_during(community.store, start, end):
        terms = x.start, x.end, x.budget_micro, x.max_price_micro, scope.kind, list(scope.buses)
        if terms == wanted and not is_cancelled(community.store, x.id):
            return x
    return call_event(community, start, end, target_wh, max_price_micro, kind, buses)


def call_event(
    community: Community,
    start: int,
    end: int,
    target_wh: int,
    max_price_micro: int,
    kind: Kind = Kind.BIDDING,
    buses: Collection[int] = (),
) -> CalledEvent:
    """Ask `buses`, or everyone, for a reduction, and escrow what it would cost at the highest price.

    An emergency pays that price to all.
    """
    _check_times(community, start, end, kind)
    if not (0 < target_wh <= 10**10 and 0 < max_price_micro <= 10**11):
        raise RefusedError("an event needs a target of 1 Wh to 10 GWh, and a highest price above 0 and up to 100,000.")
    area = sorted(set(buses))
    _check_scope(community, start, kind, area)
    adopt_events(community)
    store, contract = community.store, community.ledger.demand_response
    if others := [x for x in rivals(store, start, end, area) if not is_cancelled(store, x)]:
        raise RefusedError(f"the event overlaps event {others[0]}, and a reduction can be paid only once.")
    _check_escrow(community, budget := budget_for(target_wh, max_price_micro))
    # The chain learns the scope only with the awards, so it is stored first: a crash after the call cannot lose it.
    number = contract.count() + 1
    with store.transaction():
        store.remove(EventScope, event=number)
        if kind != Kind.BIDDING or area:
            store.add([EventScope(number, int(kind), area)])
    contract.call(start, end, budget, max_price_micro)
    event = adopt_events(community)[-1]
    if not kind.awaits_answers:
        award_event(community, event)
    return store.find(CalledEvent, id=event.id)[0]


def cancel_event(community: Community, number: int) -> CalledEvent:
    """Withdraw an event that has not started and has no awards, and take back its escrow. A repeat changes nothing."""
    store = community.store
    if (event := store.last(CalledEvent, id=number)) is None:
        raise RefusedError(f"there is no event {number}.")
    if not is_cancelled(store, number):
        if (on_chain := community.ledger.demand_response.event(number)) and on_chain.awards:
            raise RefusedError(f"event {number} has awards, which the contract holds the operator to.")
        if community.clock() >= event.start:
            raise RefusedError(f"event {number} has started. It has no awards, so its escrow comes back by itself.")
        store.add([Cancellation(number, community.clock())])
    close_cancelled(community, event)
    return store.find(CalledEvent, id=number)[0]


def adopt_events(community: Community) -> list[CalledEvent]:
    """Store the event that is on the chain but not yet in the database; its call is the latest block."""
    contract, last = community.ledger.demand_response, community.store.last(CalledEvent)
    adopted = [
        CalledEvent(x.id, x.start, x.end, x.budget, x.max_price, contract.called_at(x.id), secrets.token_bytes(32))
        for number in range(last.id + 1 if last else 1, contract.count() + 1)
        if (x := contract.event(number))
    ]
    community.store.add(adopted)
    return adopted


def _check_escrow(community: Community, budget: int) -> None:
    if (held := community.ledger.token.balance_of(community.accounts[OPERATOR_ID].key)) < budget:
        raise EscrowShortError(
            f"the event needs {from_micro(budget):.2f} in escrow, but the operator holds {from_micro(held):.2f}. "
            f"Record a deposit for account {OPERATOR_ID}, or lower the target or the price."
        )


def _check_times(community: Community, start: int, end: int, kind: Kind) -> None:
    if any(moment != community.slot_after(moment - 1) for moment in (start, end)) or not 0 < end - start <= DAY_SECONDS:
        raise RefusedError("an event starts and ends with a slot, and lasts at most 24 hours.")
    if kind.awaits_answers and start < community.clock() + 2 * community.calendar.slot_seconds:
        raise RefusedError("an event must be called at least two slots ahead, to leave time for offers or opt-outs.")
    if start < community.ledger.next_time + SHORTEST_NOTICE_SECONDS:
        raise RefusedError(f"an event must be called at least {SHORTEST_NOTICE_SECONDS} seconds ahead.")


def _check_scope(community: Community, start: int, kind: Kind, buses: Collection[int]) -> None:
    book = community.book_at(start)
    if kind.needs_enrolment and not any(programme_of(x.rules.demand_response, kind) for x in community.books):
        raise RefusedError(f"the rule book has no demand_response.{kind.name.lower()}, so nobody is enrolled in it.")
    for bus in buses:
        if book.network is None:
            raise RefusedError("the community has no feeder, so an event cannot be for some buses only.")
        try:
            book.network.feeder.node_of(bus)
        except InputError as error:
            raise RefusedError(str(error)) from None
