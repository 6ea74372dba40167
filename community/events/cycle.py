"""What becomes of a called event: it is awarded before its start, and paid once its readings are final."""

from community.community import Community
from community.events.awards import Answers
from community.events.measuring import measured
from community.events.scopes import is_cancelled, scope_of
from community.records.events import CalledEvent, EventAward, SignedOffer
from market.demand_response import Kind
from market.rules import Rules


def offers_close(event: CalledEvent, rules: Rules) -> int:
    """The deadline for offers and for opt-outs."""
    return min(event.called_at + rules.offer_minutes * 60, event.start - rules.calendar.slot_seconds)


def award_events(community: Community) -> None:
    for event in community.store.find(CalledEvent, stage="called"):
        if is_cancelled(community.store, event.id):
            close_cancelled(community, event)
            continue
        closed = community.clock() >= offers_close(event, community.book_at(event.start).rules)
        if closed or not Kind(scope_of(community.store, event.id).kind).awaits_answers:
            award_event(community, event)


def award_event(community: Community, event: CalledEvent) -> None:
    """An event whose start was missed gets no further awards."""
    store, ledger, contract = community.store, community.ledger, community.ledger.demand_response
    if (on_chain := contract.event(event.id)) and on_chain.offers_root is None:
        _leave_out_suspended(community, event)
    answers = Answers.of(store, community.calendar, community.parties.values(), event)
    awards = answers.awards
    if ledger.next_time < event.start:
        root = answers.root(ledger.domain)
        contract.award(event.id, root, [(x.account, x.reduction_wh, x.price_micro) for x in awards])
    on_chain = contract.event(event.id)
    with store.transaction():
        store.add(awards[: on_chain.awards if on_chain else 0])
        store.update(event, stage="awarded")


def close_cancelled(community: Community, event: CalledEvent) -> None:
    """Paying no awards closes the event on the chain, and returns its escrow."""
    community.ledger.demand_response.pay(event.id, {})
    community.store.update(event, stage="paid")


def pay_events(community: Community) -> None:
    store = community.store
    for event in store.find(CalledEvent, stage="awarded"):
        if community.clock() >= community.book_at(event.start).rules.readings_close(event.end):
            awards = measured(store, community.books, community.parties, event, store.find(EventAward, event=event.id))
            community.ledger.demand_response.pay(event.id, {x.account: x.delivered_wh for x in awards})
            with store.transaction():
                store.remove(EventAward, event=event.id)
                store.add(awards)
                store.update(event, stage="paid")


def _leave_out_suspended(community: Community, event: CalledEvent) -> None:
    """The contract awards nothing to a suspended member. Once the root is committed, the list is fixed."""
    store = community.store
    answers = Answers.of(store, community.calendar, community.parties.values(), event)
    with store.transaction():
        for x in answers.offers:
            if not community.is_active(x.account):
                store.remove(SignedOffer, event=event.id, account=x.account)
        if answers.scope.kind != Kind.BIDDING:
            store.update(answers.scope, suspended=[x for x in answers.members if not community.is_active(x)])
