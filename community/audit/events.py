"""Demand response: the enrolments, the offers, the awards, the baselines and the payouts."""

from itertools import pairwise

from community.audit.case import Case
from community.events.awards import Answers
from community.events.intake import EARLIEST_ENROLMENT_DAYS
from community.events.measuring import measured
from community.events.scopes import is_cancelled, rivals
from community.records.events import CalledEvent, Enrolment, EventAward, OptOut, SignedOffer
from grid.slots import DAY_SECONDS
from ledger.journal import EventRecord
from market.demand_response import Kind
from market.response.area import covers


def check_events(case: Case) -> None:
    with case.reading("enrolment"):
        _check_enrolments(case)
    for number, on_chain in case.history.events.items():
        with case.reading("event", on_chain.start):
            _check_event(case, number, on_chain)
        case.checked["events"] += 1
    with case.reading("event"):
        for event in case.store.find(CalledEvent):
            if event.id not in case.history.events:
                case.find("event", f"event {event.id} is not on the chain.", event.start)


def _check_enrolments(case: Case) -> None:
    enrolments = case.store.find(Enrolment)
    for x in enrolments:
        since = x.start - EARLIEST_ENROLMENT_DAYS * DAY_SECONDS
        if not case.is_signed(x.digest(case.history.domain), x.signature, x.account, since, x.start):
            case.find("signature", "the enrolment was not signed by the member.", x.start, x.account)
        books = [case.book_at(since), *(book for book in case.books if since < book.text.from_time <= x.start)]
        if not any(x.follows(book.rules.demand_response) for book in books):
            case.find("enrolment", "the rule book did not offer the terms of the enrolment.", x.start, x.account)
    for first, second in pairwise(enrolments):
        if first.account == second.account and second.start < first.end:
            case.find("enrolment", "the member holds two contracts at once.", second.start, second.account)


def _check_event(case: Case, number: int, on_chain: EventRecord) -> None:
    start, event = on_chain.start, case.store.last(CalledEvent, id=number)
    if event is None and number == len(case.history.events) and on_chain.offers_root is None and not on_chain.closed:
        case.note("pending", f"event {number} is called, but not yet stored.", start)
        return
    terms = (start, on_chain.end, on_chain.budget, on_chain.max_price, on_chain.called_at)
    if event is None or (event.start, event.end, event.budget_micro, event.max_price_micro, event.called_at) != terms:
        case.find("event", f"the record of event {number} is missing, or is not what was called on the chain.", start)
        return
    answers, due = Answers.of(case.store, case.book_at(start).rules.calendar, case.parties.values(), event), []
    _check_answers(case, answers)
    if on_chain.offers_root is not None:
        due = answers.awards
        if answers.root(case.history.domain) != on_chain.offers_root:
            message = f"the kind, the area and the offers of event {number} do not lead to their root on the chain."
            case.find("root", message, start)
        _check_paid_once(case, answers)
    elif on_chain.closed:
        case.note("event", f"event {number} was closed without awards.", start)
    if on_chain.awards and is_cancelled(case.store, number):
        case.find("event", f"event {number} is recorded as cancelled, but has awards on the chain.", start)
    _check_awards(case, event, on_chain, due)


def _check_answers(case: Case, answers: Answers) -> None:
    event, scope = answers.event, answers.scope
    signed: list[tuple[SignedOffer | OptOut, str, Kind]] = [(x, "offer", Kind.BIDDING) for x in answers.offers]
    signed += [(x, "opt-out", Kind.DIRECT_CONTROL) for x in answers.opt_outs]
    for x, what, kind in signed:
        place = event.start, x.account
        if not case.is_signed(x.digest(case.history.domain), x.signature, x.account, event.called_at, event.start):
            case.find("signature", f"the {what} for event {event.id} was not signed by the member.", *place)
        elif scope.kind != kind or not covers(scope.buses, case.parties[x.account].bus):
            case.find("event", f"the {what} does not fit the kind or the area of event {event.id}.", *place)
    for account in scope.suspended:
        changes = (at for at, _ in case.history.statuses.get(account, []) if event.called_at < at < event.start)
        if all(case.history.active_at(account, at) for at in (event.called_at, *changes)):
            case.find("award", f"event {event.id} left the member out, who was not suspended.", event.start, account)


def _check_paid_once(case: Case, answers: Answers) -> None:
    event, on_chain = answers.event, case.history.events
    for other in rivals(case.store, event.start, event.end, answers.scope.buses):
        if other < event.id:
            for account in sorted(on_chain[other].awards.keys() & on_chain[event.id].awards.keys()):
                message = f"events {other} and {event.id} both award the member for the same slot."
                case.find("award", message, event.start, account)


def _check_awards(case: Case, event: CalledEvent, on_chain: EventRecord, due: list[EventAward]) -> None:
    number, start = event.id, event.start
    by_stage = {"called": list[EventAward](), "awarded": due}
    if on_chain.closed:
        due = measured(case.store, case.books, case.parties, event, due)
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
