"""Announcing a new rule book. It is stored first and then hashed on the chain, and counts only once it is there."""

from community.community import Community
from community.conduct import bounds_of, breach_of
from community.credit import END_OF_TIME, at_stake
from community.records import CalledEvent, OrderSet, RefusedError, RuleText, SlotResult
from community.records.ahead import DayOrders, Round
from community.rulebook import RuleBook
from community.succession import changes, objection
from grid.errors import InputError
from grid.feeder import Feeder
from grid.slots import DAY_SECONDS
from ledger.registry import Role
from market.rules import Rules

# The contract cannot take an announcement back, and no later one may start before it.
MOST_DAYS_OF_NOTICE = 366


def amend(community: Community, rules: Rules, feeder: Feeder | None, start: int) -> RuleBook:
    """Put these rules and this feeder in force from the slot at `start`. A repeat changes nothing."""
    resume_amendment(community)
    book = RuleBook.of(rules, feeder, start)
    if book in community.books:
        return book
    if reason := _obstacle(community, book):
        raise RefusedError(f"the new rule book is refused: {reason}")
    community.store.add([book.text])
    resume_amendment(community)
    if book not in community.books:
        raise RefusedError("the new rule book is refused: its first slot began before it was announced. Start later.")
    return book


def resume_amendment(community: Community) -> None:
    """Announce each stored book that the chain lacks, or drop it if that can no longer be done."""
    for text in community.store.find(RuleText, from_time=range(community.books[-1].text.from_time + 1, END_OF_TIME)):
        book, registry = RuleBook(text), community.ledger.registry
        if text.from_time > registry.rulebook_from():
            # Orders and events may have been taken under the old book since the interruption.
            if _obstacle(community, book):
                community.store.remove(RuleText, from_time=text.from_time)
                continue
            registry.set_rulebook(book.hash, text.from_time)
        community.books.append(book)


def _obstacle(community: Community, book: RuleBook) -> str | None:
    checks = (_timing, _succession, _members, _orders, _events, _round)
    return next(filter(None, (check(community, book) for check in checks)), None)


def _timing(community: Community, book: RuleBook) -> str | None:
    start, now = book.text.from_time, community.ledger.next_time
    closed = community.store.last(SlotResult)
    earliest = community.slot_after(max(now, closed.slot if closed else 0))
    if start < earliest:
        return f"no rule is retroactive. Start at {community.calendar.iso(earliest)} or later."
    if start > now + MOST_DAYS_OF_NOTICE * DAY_SECONDS:
        return f"it starts more than {MOST_DAYS_OF_NOTICE} days ahead, and no other could start before it."
    return None


def _succession(community: Community, book: RuleBook) -> str | None:
    last = community.books[-1]
    return objection(last, book) or (None if changes(last, book) else "it changes nothing.")


def _members(community: Community, book: RuleBook) -> str | None:
    if network := book.network:
        for x in (x for x in community.parties.values() if x.role == Role.MEMBER):
            if x.bus is None:
                return f"{x.name} was enrolled without a bus, so the rule book can have no feeder."
            try:
                network.feeder.node_of(x.bus)
            except InputError as error:
                return f"its feeder lacks the bus of {x.name}: {error}"
    return None


def _orders(community: Community, book: RuleBook) -> str | None:
    """A receipt promises that its orders will be cleared, so no book may come in that they would break."""
    later = community.store.find(OrderSet, slot=range(book.text.from_time, END_OF_TIME))
    for x in reversed({(x.slot, x.account): x for x in later}.values()):
        member = community.parties[x.account]
        old, new = bounds_of(community.books[-1].rules, member), bounds_of(book.rules, member)
        reason, stake = breach_of(book.rules, member, x.orders), at_stake(x.orders, new.firm_micro)
        if not reason and stake and new.credit_micro is not None:
            tighter = old.credit_micro is None or old.credit_micro > new.credit_micro
            if tighter or stake > at_stake(x.orders, old.firm_micro):
                reason = "its bids were not checked against the new credit limit."
        if reason:
            return (
                f"{member.name} holds a receipt for {community.calendar.iso(x.slot)}, where {reason} "
                "Start after that slot, or have the member replace its orders."
            )
    return None


def _events(community: Community, book: RuleBook) -> str | None:
    if called := community.store.find(CalledEvent, end=range(book.text.from_time + 1, END_OF_TIME)):
        end = community.calendar.iso(max(x.end for x in called))
        return f"an event has been called under the present rules. Start at its end, {end}, or later."
    return None


def _round(community: Community, book: RuleBook) -> str | None:
    calendar = community.calendar
    for day in sorted(day for kind in (DayOrders, Round) for day in community.store.distinct(kind, "day"))[-1:]:
        if book.text.from_time < (end := calendar.day(calendar.local(day).date()).stop):
            return f"a day-ahead round has begun under the present rules. Start at {calendar.iso(end)} or later."
    return None
