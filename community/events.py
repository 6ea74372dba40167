"""The cycle of a demand-response event: call, award, measure and pay."""

import secrets
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from community.community import Community
from community.leaves import offers_root
from community.records import CalledEvent, EventAward, Party, Reading, RefusedError, SignedOffer
from community.rulebook import RuleBook
from community.store import Store
from grid.slots import DAY_SECONDS
from market.demand_response import award, baseline_wh, baseline_windows, budget_for, delivered_wh
from market.items import Item
from market.rules import Rules


def call_event(community: Community, start: int, end: int, target_wh: int, max_price_micro: int) -> CalledEvent:
    """Ask for a reduction, and escrow from the operator's tokens what it would cost at the highest price."""
    step = community.calendar.slot_seconds
    if any(moment != community.slot_after(moment - 1) for moment in (start, end)) or not 0 < end - start <= DAY_SECONDS:
        raise RefusedError("an event starts and ends with a slot, and lasts at most 24 hours.")
    if start < community.clock() + 2 * step:
        raise RefusedError("an event must be called at least two slots ahead, to leave time for offers.")
    if not (0 < target_wh <= 10**10 and 0 < max_price_micro <= 10**11):
        raise RefusedError("an event needs a target of 1 Wh to 10 GWh, and a highest price above 0 and up to 100,000.")
    adopt_events(community)
    for other in community.store.find(CalledEvent, start=range(start - DAY_SECONDS, end)):
        if other.end > start:
            raise RefusedError(f"the event overlaps event {other.id}, and a reduction can be paid only once.")
    community.ledger.demand_response.call(start, end, budget_for(target_wh, max_price_micro), max_price_micro)
    return adopt_events(community)[-1]


def adopt_events(community: Community) -> list[CalledEvent]:
    """Store the event that is on the chain but not yet in the database; its call is the latest block."""
    contract, last = community.ledger.demand_response, community.store.last(CalledEvent)
    adopted = [
        CalledEvent(x.id, x.start, x.end, x.budget, x.max_price, community.ledger.head_time, secrets.token_bytes(32))
        for number in range(last.id + 1 if last else 1, contract.count() + 1)
        if (x := contract.event(number))
    ]
    community.store.add(adopted)
    return adopted


def offers_close(event: CalledEvent, rules: Rules) -> int:
    return min(event.called_at + rules.offer_minutes * 60, event.start - rules.calendar.slot_seconds)


def baseline_of(store: Store, rules: Rules, first_slot: int, event: CalledEvent, account: int) -> int | None:
    """What the member usually imports in the event's hours, or None if no earlier day shows it."""
    calendar = rules.calendar
    earlier = store.find(CalledEvent, id=range(event.id))
    event_days = {calendar.local(moment).date() for x in earlier for moment in (x.start, x.end - 1)}
    windows = baseline_windows(calendar, event, event.called_at, event_days, first_slot, rules.baseline_days)
    return baseline_wh(windows, _meter(store, account, windows))


def measured(store: Store, rules: Rules, first_slot: int, event: CalledEvent, won: EventAward) -> EventAward:
    """The award with its baseline, its delivery and its payout."""
    baseline = baseline_of(store, rules, first_slot, event, won.account)
    window = rules.calendar.slots(event.start, event.end)
    delivered = delivered_wh(won, baseline, window, _meter(store, won.account, [window]))
    return replace(won, baseline_wh=baseline, delivered_wh=delivered, paid=won.payout_micro(delivered))


def awards_for(event: CalledEvent, offers: Sequence[SignedOffer]) -> list[EventAward]:
    return [EventAward(x.account, x.reduction_wh, x.price_micro, event.id) for x in award(event, offers)]


def award_events(community: Community) -> None:
    """An event whose start was missed gets no further awards."""
    store, ledger = community.store, community.ledger
    for event in store.find(CalledEvent, stage="called"):
        if community.clock() >= offers_close(event, community.rules):
            offers = _standing_offers(community, event)
            awards = awards_for(event, offers)
            if ledger.next_time < event.start:
                root = offers_root(ledger.domain, event.salt, offers)
                ledger.demand_response.award(
                    event.id, root, [(x.account, x.reduction_wh, x.price_micro) for x in awards]
                )
            on_chain = ledger.demand_response.event(event.id)
            with store.transaction():
                store.add(awards[: on_chain.awards if on_chain else 0])
                store.update(event, stage="awarded")


def pay_events(community: Community) -> None:
    store = community.store
    for event in store.find(CalledEvent, stage="awarded"):
        if community.clock() >= community.rules.readings_close(event.end):
            won = store.find(EventAward, event=event.id)
            awards = [measured(store, community.rules, community.first_slot, event, x) for x in won]
            community.ledger.demand_response.pay(event.id, {x.account: x.delivered_wh for x in awards})
            with store.transaction():
                store.remove(EventAward, event=event.id)
                store.add(awards)
                store.update(event, stage="paid")


def _standing_offers(community: Community, event: CalledEvent) -> list[SignedOffer]:
    """The contract awards nothing to a suspended member, so their offer lapses unless the offers are committed."""
    store, on_chain = community.store, community.ledger.demand_response.event(event.id)
    if on_chain and on_chain.offers_root is None:
        for x in store.find(SignedOffer, event=event.id):
            if not community.is_active(x.account):
                store.remove(SignedOffer, event=event.id, account=x.account)
    return store.find(SignedOffer, event=event.id)


def _meter(store: Store, account: int, windows: Sequence[range]) -> Callable[[int], int | None]:
    """An estimate counts as missing: it proves neither a baseline nor a delivery."""
    readings = (x for window in windows for x in store.find(Reading, slot=window, account=account))
    return {x.slot: x.net_wh for x in readings if not x.estimated}.get


def response_items(
    store: Store, books: Sequence[RuleBook], parties: Collection[Party], slots: range, readings: Collection[Reading]
) -> list[Item]:
    return []
