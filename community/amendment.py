"""Announcing a new rule book. It is stored first and then hashed on the chain, and counts only once it is there."""

from collections.abc import Mapping

from community.authorship import could_be_cleared
from community.community import Community
from community.conduct import bounds_of, breach_of
from community.credit import END_OF_TIME, at_stake
from community.enrolment import register_pending
from community.events.scopes import is_cancelled
from community.records import CalledEvent, OrderSet, RefusedError, RuleText, SlotResult
from community.records.ahead import DayOrders, Round
from community.rulebook import RuleBook
from community.succession import changes, daily_changes, objection
from grid.errors import InputError
from grid.feeder import Feeder
from grid.slots import DAY_SECONDS
from ledger.registry import Role
from market.rules import Rules

# The contract cannot take an announcement back, and no later one may start before it.
MOST_DAYS_OF_NOTICE = 366
SECONDS_TO_ANNOUNCE = 30


def amend(
    community: Community, rules: Rules, feeder: Feeder | None, start: int, buses: Mapping[int, int] | None = None
) -> RuleBook:
    """Put these rules and this feeder in force from the slot at `start`. A repeat changes nothing.

    `buses` places, by account, the members who were enrolled while there was no feeder.
    """
    resume_amendment(community)
    book = RuleBook.of(rules, feeder, start, buses)
    if book in community.books:
        return book
    check_amendment(community, book)
    community.store.add([book.text])
    resume_amendment(community)
    if book not in community.books:
        raise RefusedError("the new rule book is refused: its first slot began before it was announced. Start later.")
    return book


def check_amendment(community: Community, book: RuleBook) -> None:
    if reason := _obstacle(community, book):
        raise RefusedError(f"the new rule book is refused: {reason}")


def earliest_start(community: Community, book: RuleBook) -> int:
    """The first slot from which the content of `book` could be in force, whatever its own start."""
    calendar, last = community.calendar, community.books[-1]
    after = max(community.ledger.next_time + SECONDS_TO_ANNOUNCE, _last_closed(community), last.text.from_time)
    start = max(community.slot_after(after), _events_end(community, after), _rounds_end(community))
    if breach := _last_breach(community, book, start):
        start = breach[0].slot + calendar.slot_seconds
    day = calendar.day(calendar.local(start).date())
    return day.stop if start != day.start and daily_changes(last, book) else start


def resume_amendment(community: Community) -> None:
    """Announce each stored book that the chain lacks, or drop it if that can no longer be done."""
    _place_members(community)
    for text in community.store.find(RuleText, from_time=range(community.books[-1].text.from_time + 1, END_OF_TIME)):
        book, registry = RuleBook(text), community.ledger.registry
        if text.from_time > registry.rulebook_from():
            # Orders and events may have been taken under the old book since the interruption.
            if _obstacle(community, book):
                community.store.remove(RuleText, from_time=text.from_time)
                continue
            register_pending(community)  # An identity must reach the chain as it was before the member is placed.
            registry.set_rulebook(book.hash, text.from_time)
        community.books.append(book)
        _place_members(community)


def _place_members(community: Community) -> None:
    """Without a feeder a bus bears on nothing, so it can be written into the member's record ahead of its time."""
    buses = community.books[-1].buses
    if unplaced := [community.parties[account] for account in buses if community.parties[account].bus is None]:
        with community.store.transaction():
            for party in unplaced:
                community.store.update(party, bus=buses[party.account])
        community.refresh()


def _obstacle(community: Community, book: RuleBook) -> str | None:
    checks = (_timing, _succession, _members, _orders, _events, _round)
    return next(filter(None, (check(community, book) for check in checks)), None)


def _timing(community: Community, book: RuleBook) -> str | None:
    start, now = book.text.from_time, community.ledger.next_time
    earliest = community.slot_after(max(now, _last_closed(community)))
    if start < earliest:
        return f"no rule is retroactive. Start at {community.calendar.iso(earliest)} or later."
    if start > now + MOST_DAYS_OF_NOTICE * DAY_SECONDS:
        return f"it starts more than {MOST_DAYS_OF_NOTICE} days ahead, and no other could start before it."
    return None


def _succession(community: Community, book: RuleBook) -> str | None:
    last = community.books[-1]
    return objection(last, book) or (None if changes(last, book) else "it changes nothing.")


def _members(community: Community, book: RuleBook) -> str | None:
    members = [x for x in community.parties.values() if x.role == Role.MEMBER]
    if others := book.buses.keys() - {x.account for x in members if x.bus is None}:
        return f"account {min(others)} is not a member without a bus. Leave it out of the buses."
    if network := book.network:
        for x in members:
            if (bus := book.buses.get(x.account, x.bus)) is None:
                return f"{x.name} was enrolled without a bus. Give account {x.account} one in the buses."
            try:
                network.feeder.node_of(bus)
            except InputError as error:
                return f"its feeder lacks the bus of {x.name}: {error}"
    return None


def _orders(community: Community, book: RuleBook) -> str | None:
    """A receipt promises that its orders will be cleared, so no book may come in that they would break."""
    if breach := _last_breach(community, book, book.text.from_time):
        x, reason = breach
        return (
            f"{community.parties[x.account].name} holds a receipt for {community.calendar.iso(x.slot)}, where {reason} "
            "Start after that slot, or have the member replace its orders."
        )
    return None


def _last_breach(community: Community, book: RuleBook, start: int) -> tuple[OrderSet, str] | None:
    later = community.store.find(OrderSet, slot=range(start, END_OF_TIME))
    for x in reversed(could_be_cleared(community.store, later)):
        member = community.parties[x.account]
        old, new = bounds_of(community.books[-1].rules, member), bounds_of(book.rules, member)
        reason, stake = breach_of(book.rules, member, x.orders), at_stake(x.orders, new.firm_micro)
        if not reason and stake and new.credit_micro is not None:
            tighter = old.credit_micro is None or old.credit_micro > new.credit_micro
            if tighter or stake > at_stake(x.orders, old.firm_micro):
                reason = "its bids were not checked against the new credit limit."
        if reason:
            return x, reason
    return None


def _events(community: Community, book: RuleBook) -> str | None:
    if end := _events_end(community, book.text.from_time):
        when = community.calendar.iso(end)
        return f"an event has been called under the present rules. Start at its end, {when}, or later."
    return None


def _events_end(community: Community, after: int) -> int:
    called = community.store.find(CalledEvent, end=range(after + 1, END_OF_TIME))
    return max((x.end for x in called if not is_cancelled(community.store, x.id)), default=0)


def _round(community: Community, book: RuleBook) -> str | None:
    if book.text.from_time < (end := _rounds_end(community)):
        return f"a day-ahead round has begun under the present rules. Start at {community.calendar.iso(end)} or later."
    return None


def _rounds_end(community: Community) -> int:
    days = [x.day for x in (community.store.last(DayOrders), community.store.last(Round)) if x]
    return community.calendar.day(community.calendar.local(max(days)).date()).stop if days else 0


def _last_closed(community: Community) -> int:
    closed = community.store.last(SlotResult)
    return closed.slot if closed else 0
