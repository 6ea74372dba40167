"""Demand response: the offers, the awards, the baselines and the payouts."""

from community.audit.case import Case
from community.events import awards_for, measured
from community.leaves import offers_root
from community.records import CalledEvent, EventAward, SignedOffer
from ledger.journal import EventRecord


def check_events(case: Case) -> None:
    for number, on_chain in case.history.events.items():
        with case.reading("event", on_chain.start):
            _check_event(case, number, on_chain)
        case.checked["events"] += 1
    with case.reading("event"):
        for event in case.store.find(CalledEvent):
            if event.id not in case.history.events:
                case.find("event", f"event {event.id} is not on the chain.", event.start)


def _check_event(case: Case, number: int, on_chain: EventRecord) -> None:
    domain, start, event = case.history.domain, on_chain.start, case.store.last(CalledEvent, id=number)
    if event is None and number == len(case.history.events) and on_chain.offers_root is None and not on_chain.closed:
        case.note("pending", f"event {number} is called, but not yet stored.", start)
        return
    terms = (start, on_chain.end, on_chain.budget, on_chain.max_price, on_chain.called_at)
    if event is None or (event.start, event.end, event.budget_micro, event.max_price_micro, event.called_at) != terms:
        case.find("event", f"the record of event {number} is missing, or is not what was called on the chain.", start)
        return
    offers = case.store.find(SignedOffer, event=number)
    for x in offers:
        if not case.is_signed(x.digest(domain), x.signature, x.account, event.called_at, start):
            case.find("signature", f"the offer for event {number} was not signed by the member.", start, x.account)
    due = []
    if on_chain.offers_root is not None:
        due = awards_for(event, offers)
        if offers_root(domain, event.salt, offers) != on_chain.offers_root:
            case.find("root", f"the offers for event {number} do not lead to their root on the chain.", start)
    elif on_chain.closed:
        case.note("event", f"event {number} was closed without awards.", start)
    by_stage = {"called": list[EventAward](), "awarded": due}
    if on_chain.closed:
        due = [measured(case.store, case.book_at(start).rules, case.first_slot, event, x) for x in due]
    # The database follows the chain by one step, but has caught up by the time the event's day is settled.
    settled = any(period.end >= event.end for period in case.history.periods.values())
    if settled and not on_chain.closed:
        case.find("payout", f"the day of event {number} is settled, but the event was never paid.", start)
    recorded = due if settled else by_stage.get(event.stage, due)
    expected, written, stored = (
        {x.account: x for x in awards} for awards in (due, recorded, case.store.find(EventAward, event=number))
    )
    for account in sorted(expected.keys() | stored.keys() | on_chain.awards.keys()):
        right = expected.get(account)
        if account in stored or account in written:
            case.compare("award", stored.get(account), written.get(account), start, account)
        if on_chain.awards.get(account) != (right and (right.reduction_wh, right.price_micro)):
            case.find("award", "the award on the chain is not the one that the cheapest offers give.", start, account)
        elif right and on_chain.closed and on_chain.paid[account] != right.paid:
            message = f"the contract paid {on_chain.paid[account]} millionths, but the meter proves {right.paid}."
            case.find("payout", message, start, account)
