"""Each day-ahead round, against its signatures, its root and a second clearing."""

from collections.abc import Sequence
from dataclasses import replace

from community.ahead.results import (
    clear_hour,
    day_result,
    first_whole_day,
    gate_of,
    hour_entries,
    round_root,
    slot_shares,
)
from community.audit.case import Case
from community.audit.clearing import check_outcome
from community.audit.mandates import check_delegated, has_lapsed
from community.conduct import breach_of
from community.gate import MOST_DAYS_AHEAD
from community.records import MemberResult, OrderSet, PriceParts, Receipt, SlotResult
from community.records.ahead import DayOrders, DayResult, Round
from grid.progress import Progress
from grid.slots import DAY_SECONDS
from ledger.ahead import day_of_key, round_key
from ledger.registry import OPERATOR_ID, Role
from market.ahead.hours import day_of, hour_terms, hours_of
from market.clearing import Clearing


def check_ahead(case: Case, progress: Progress) -> None:
    committed = case.history.rounds
    for day in progress(sorted(committed), "Auditing day-ahead rounds") if committed else ():
        with case.reading("day ahead", day):
            _check_round(case, day)
    with case.reading("day ahead"):
        _check_none_is_missing(case)


def check_day_receipts(case: Case, receipts: Sequence[Receipt]) -> None:
    """Orders that the operator signed for were cleared, or replaced by later ones."""
    history = case.history
    for x in receipts:
        day = day_of_key(x.slot) or x.slot
        with case.reading("receipt", day, x.account):
            if day not in history.rounds:
                case.note("receipt", "a receipt is for a day-ahead round that the chain lacks.", day, x.account)
                continue
            case.checked["receipts"] += 1
            if result := case.store.last(DayResult, day=day, account=x.account):
                used = case.store.last(DayOrders, day=day, account=x.account, nonce=result.nonce)
                if result.nonce > x.nonce or (used and used.digest(history.domain) == x.order_set):
                    continue
            closed = history.rounds[day].time
            if not case.is_signed(x.digest(history.domain), x.signature, OPERATOR_ID, 0, closed):
                case.note("receipt", "a day-ahead receipt is ignored: the operator did not sign it.", day, x.account)
            elif has_lapsed(case, x, closed + 2 * case.books[0].rules.calendar.slot_seconds):
                case.note("receipt", "a delegate's day orders lapsed with its delegation.", day, x.account)
            elif history.active_at(x.account, closed):
                case.find("receipt", f"the receipted day's orders with nonce {x.nonce} were dropped.", day, x.account)
            else:
                case.note("receipt", "the day's orders were not cleared: the member was suspended.", day, x.account)


def _check_none_is_missing(case: Case) -> None:
    history, calendar = case.history, case.books[0].rules.calendar
    stored = {day for kind in (Round, DayResult) for day in case.store.distinct(kind, "day")}
    for day in sorted(stored - history.rounds.keys()):
        if day not in history.slots and case.store.find(Round, day=day, committed=False):
            case.note("pending", "the day-ahead round is cleared, but not yet committed.", day)
        else:
            case.find("root", "the day-ahead round has a stored result, but no root on the chain.", day)
    day = first_whole_day(calendar, case.first_slot)
    while day in history.slots:
        if day not in history.rounds and day not in stored and gate_of(case.books, day) is not None:
            case.find("root", "the day was traded without its day-ahead round.", day)
        day = day_of(calendar, day).stop


def _check_round(case: Case, day: int) -> None:
    header, results = case.store.last(Round, day=day), case.store.find(DayResult, day=day)
    if header is None:
        case.find("root", "the day-ahead round is on the chain, but not in the database.", day)
        return
    if round_root(header, results) != case.history.rounds[day].root:
        case.find("root", "the day-ahead round's stored results differ from those committed.", day)
    calendar = case.books[0].rules.calendar
    gate = gate_of(case.books, day)
    if gate is None or day < case.first_slot or day_of(calendar, day).start != day:
        case.find("day ahead", "the rule book has no day-ahead round here.", day)
        return
    _check_timing(case, header, gate)
    signed = _signed_orders(case, header, results, gate)
    if len(signed) == len(results):
        for number, hour in zip(range(len(header.hours)), hours_of(calendar, day), strict=True):
            earlier = len(case.findings)
            _check_hour(case, header, signed, results, number, hour)
            case.findings[earlier:] = [replace(x, message=f"a day ahead, {x.message}") for x in case.findings[earlier:]]


def _check_timing(case: Case, header: Round, gate: int) -> None:
    day, history = header.day, case.history
    commitment, first_slot = history.rounds[day], history.slots.get(day)
    if commitment.time < gate:
        case.find("timing", "the day-ahead round was committed before its gate closed.", day)
    if any(hour.fallback is None for hour in header.hours):
        if first_slot and first_slot.block < commitment.block:
            case.find("timing", "the day-ahead round was committed after the day's first slot.", day)
        elif commitment.time >= day + case.books[0].rules.calendar.slot_seconds:
            case.note("timing", "the day-ahead round was committed only after the day's first slot had ended.", day)


def _signed_orders(case: Case, header: Round, results: Sequence[DayResult], gate: int) -> list[DayOrders]:
    """The orders behind each result, where they are stored."""
    day, history, signed = header.day, case.history, []
    stored = {(x.account, x.nonce): x for x in case.store.find(DayOrders, day=day)}
    closed, used = history.rounds[day].time, {x.account: x.nonce for x in results}
    hours = hours_of(case.books[0].rules.calendar, day)

    def was_member(account: int) -> list[bool]:
        member = history.accounts[account].role == Role.MEMBER
        return [member and history.active_at(account, moment) for moment in (gate, closed)]

    for result in results:
        account, x = result.account, stored.get((result.account, result.nonce))
        if x is None:
            case.find("orders", f"the day's orders with nonce {result.nonce} were cleared, but are lost.", day, account)
            continue
        if not any(was_member(account)):
            case.find("result", "the account traded a day ahead without being an active member.", day, account)
        proof, shares = (x.digest(history.domain), x.signature), slot_shares(x, hours)
        if not (
            case.is_signed(*proof, account, day - MOST_DAYS_AHEAD * DAY_SECONDS, closed)
            or check_delegated(case, round_key(day), *proof, shares, account, x.nonce, gate - 1)
        ):
            case.find("signature", "the day's orders were not signed by the member.", day, account)
        if day_result(history.domain, header, case.parties[account], x, result.trades) != result:
            case.find("result", "the day-ahead orders, fills or positions differ from those committed.", day, account)
        _check_conduct(case, shares)
        signed.append(x)
    for account, nonce in stored:
        if nonce > used[account] if account in used else all(was_member(account)):
            case.find("orders", f"the day's orders with nonce {nonce} were left out of the round.", day, account)
    return signed


def _check_conduct(case: Case, shares: Sequence[OrderSet]) -> None:
    for x in shares:
        if reason := breach_of(case.book_at(x.slot).rules, case.parties[x.account], x.orders):
            case.find("conduct", f"a day ahead, {reason}", x.slot, x.account)
            return


def _check_hour(
    case: Case, header: Round, signed: Sequence[DayOrders], results: Sequence[DayResult], number: int, hour: range
) -> None:
    stored = header.hours[number]
    entries = hour_entries(case.parties, signed, number, hour)
    try:
        again: Clearing | None = clear_hour(case.books, hour, entries)
    except Exception:  # Whatever failed the hour for the operator, a solver's own fault included, recurs here.
        again = None
    if stored.fallback is not None:
        late = case.history.rounds[header.day].time >= header.day + hour.step
        doubt = " Solved again, it clears." if again and not late else ""
        if not number or header.hours[number - 1].fallback != stored.fallback or doubt:
            case.note("fallback", f"no day-ahead positions from this hour: {stored.fallback}{doubt}", hour.start)
        for x in results:
            if any(trade.filled_wh for trade in x.trades[number]):
                case.find("fill", "an order was filled in an hour that was not cleared.", hour.start, x.account)
        return
    prices = [PriceParts(*parts) for parts in stored.prices]
    as_slot = SlotResult(hour.start, None, stored.energy_price_micro, stored.grid_wh, prices, stored.binding, b"")
    as_results = [
        MemberResult(hour.start, x.account, x.nonce, None, x.trades[number], price, wh, energy, b"")
        for x in results
        for wh, price, energy in [x.positions[number]]
    ]
    book = case.book_at(hour.start)
    check_outcome(case, as_slot, entries, as_results, hour_terms(book.rules, hour, book.network), again)
