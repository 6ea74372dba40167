"""Each period's statements, worked out again, against its root and its nets on the chain."""

from collections.abc import Sequence
from dataclasses import replace

from community.audit.case import Case
from community.audit.disputes import check_disputes, mended_accounts
from community.corrections import correction_leaves
from community.period_leaves import period_root
from community.readings import billed_readings
from community.records import Line, Period, PeriodStatement, Reading
from community.restating import is_pooled
from community.statements import draw_up, is_itemised, utility_of
from grid.progress import Progress
from ledger.journal import PeriodRecord


def check_periods(case: Case, progress: Progress) -> None:
    expected = case.first_slot
    for start in progress(sorted(case.history.periods), "Auditing statements"):
        on_chain = case.history.periods[start]
        with case.reading("period", start):
            calendar = case.book_at(start).rules.calendar
            slots = calendar.rest_of_day(expected)
            if (start, on_chain.end) != (slots.start, slots.stop) or slots[-1] not in case.history.slots:
                case.find("period", "the period is not the next whole day of committed slots.", start)
            _check_terms(case, on_chain)
            _check_period(case, on_chain, calendar.slots(start, on_chain.end))
        expected = on_chain.end
        case.checked["periods"] += 1
    with case.reading("dispute"):
        check_disputes(case)
    with case.reading("period"):
        for start in case.store.distinct(PeriodStatement, "period"):
            if start in case.history.periods:
                continue
            if start >= expected and case.store.find(Period, start=start, payable_at=None, paid=False):
                case.note("pending", "the period's statements are not yet committed.", start)
            else:
                case.find("root", "the period has statements, but no root on the chain.", start)
        rules = case.book_at(expected).rules
        due = rules.readings_close(rules.calendar.day(rules.calendar.local(expected).date()).stop)
        if any(slot > due for slot in case.history.slots):
            case.note("period", "the day's statements are overdue.", expected)


def _check_terms(case: Case, on_chain: PeriodRecord) -> None:
    rules = case.book_at(on_chain.start).rules
    if on_chain.committed_at < rules.readings_close(on_chain.end):
        case.find("timing", "the period was committed before the deadline for its readings.", on_chain.start)
    if on_chain.payable_at - on_chain.committed_at < rules.challenge_hours * 3600:
        case.find("timing", "the challenge window is shorter than the rule book's.", on_chain.start)
    if case.history.takes_challenges and on_chain.pooled != is_pooled(case.books, on_chain.start, on_chain.end):
        marked = "marked as a pool's, which bars some challenges," if on_chain.pooled else "not marked as a pool's,"
        case.find("period", f"the period is {marked} against the rule book.", on_chain.start)


def _note_estimates(case: Case, slots: range, lines: Sequence[Line], readings: Sequence[Reading]) -> None:
    """A reading that the operator hid looks like one that never came. Only the meter's owner can tell them apart."""
    utility, missing = utility_of(case.parties.values()), dict[int, list[int]]()
    signed = dict[int, list[int]]()
    for x in readings:
        if x.estimated:
            signed.setdefault(x.account, []).append(x.slot)
    for account, marked in signed.items():
        message = f"{len(marked)} reading(s) of the day, from this one, were signed by the meter as estimates."
        case.note("estimate", message, marked[0], account)
    for line in lines:
        if line.estimated and line.slot not in signed.get(line.account, ()):
            missing.setdefault(line.account, []).append(line.slot)
    if utility is not None and case.parties[utility].meter is not None:
        missing[utility] = sorted(set(slots) - {x.slot for x in readings if x.account == utility})
    for account, gaps in missing.items():
        if gaps:
            message = f"{len(gaps)} reading(s) of the day, from this one, are missing and were estimated."
            case.note("estimate", message, gaps[0], account)


def _check_period(case: Case, on_chain: PeriodRecord, slots: range) -> None:
    store, start = case.store, on_chain.start
    readings, stored_lines = billed_readings(store, slots), store.find(Line, slot=slots)
    stored = store.find(PeriodStatement, period=start)
    lines, statements = draw_up(store, case.books, case.parties.values(), slots, readings)
    _note_estimates(case, slots, lines, readings)

    right = {x.account: x for x in statements}
    mended, before = mended_accounts(case, on_chain, right, lines), len(case.findings)

    found_lines, right_lines = ({(x.slot, x.account): x for x in each} for each in (stored_lines, lines))
    for place in sorted(found_lines.keys() | right_lines.keys()):
        case.compare("statement line", found_lines.get(place), right_lines.get(place), *place)
    found = {x.account: x for x in stored}
    for account in sorted(found.keys() | right.keys() | on_chain.nets.keys()):
        if account in found or account in right:
            case.compare("statement", found.get(account), right.get(account), start, account)
        committed, due = on_chain.nets.get(account, 0), right[account].net if account in right else 0
        if committed != due:
            case.find("payout", f"the net on the chain is {committed} millionths, but should be {due}.", start, account)
    case.notes += [
        replace(x, message=f"before the correction, {x.message}") for x in case.findings[before:] if x.account in mended
    ]
    case.findings[before:] = [x for x in case.findings[before:] if x.account not in mended]

    period, itemised = store.last(Period, start=start), is_itemised(case.books, start)
    more = correction_leaves(store, case.history.domain, period.salt, start) if period else []
    root = period and period_root(case.history.domain, period.salt, stored, stored_lines, readings, itemised, more)
    if not period or root != on_chain.root:
        case.find("root", "the stored readings and statements do not lead to the period's root on the chain.", start)
    elif (period.end, period.root) != (on_chain.end, on_chain.root) or (period.paid and not on_chain.paid):
        case.find("period", "the stored end, root or payment of the period is not that on the chain.", start)
