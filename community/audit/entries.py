"""Whether what was cleared for a member is what it or its delegate signed, its standing order or its default order."""

from community.audit.case import Case
from community.audit.mandates import check_delegated
from community.conduct import bounds_of
from community.gate import MOST_DAYS_AHEAD
from community.records import DEFAULT_NONCE, MemberResult, OrderSet, Reading
from community.records.mandates import StandingOrder, StandingUse
from community.results import Entry, default_entry, default_sources
from community.standing_sets import standing_entry, timed_fills
from grid.slots import DAY_SECONDS
from market.pool.rules import POOL


def entry_of(case: Case, result: MemberResult, order_set: OrderSet | None) -> Entry | None:
    slot, account, member = result.slot, result.account, case.parties[result.account]
    closed = case.history.slots[slot].time
    if result.nonce == DEFAULT_NONCE:
        return _standing_entry(case, result, order_set) if order_set else _default_entry(case, result)
    if order_set is None:
        case.find("orders", f"the order set with nonce {result.nonce} was cleared, but is missing.", slot, account)
        return None
    signed = order_set.digest(case.history.domain), order_set.signature
    if not (
        case.is_signed(*signed, account, slot - MOST_DAYS_AHEAD * DAY_SECONDS, closed)
        or check_delegated(case, slot, *signed, [order_set], account, order_set.nonce, slot)
    ):
        case.find("signature", "the orders were not signed by the member.", slot, account)
    return Entry(member, order_set)


def _default_entry(case: Case, result: MemberResult) -> Entry:
    slot, account, rules = result.slot, result.account, case.book_at(result.slot).rules
    x = _latest_standing(case, result)
    if x and x.signer == case.history.key_at(account, case.history.slots[slot].time):
        case.find("orders", f"the standing order with nonce {x.nonce} was passed over.", slot, account)
    if rules.mechanism != POOL:
        first, count = case.defaults.get(account, (slot, 0))
        case.defaults[account] = first, count + 1
    return default_entry(case.parties[account], slot, _source_reading(case, result), rules)


def _standing_entry(case: Case, result: MemberResult, stored: OrderSet) -> Entry | None:
    slot, account, member = result.slot, result.account, case.parties[result.account]
    x, use = _latest_standing(case, result), case.store.last(StandingUse, slot=slot, account=account)
    keys = (case.history.key_at(account, moment) for moment in (slot - 1, case.history.slots[slot].time))
    if x is None or use is None or use.nonce != x.nonce or x.signer not in keys:
        case.find("orders", "the orders do not come from the standing order that was in force.", slot, account)
        return None
    rules, reading = case.book_at(slot).rules, _source_reading(case, result) if x.usual else None
    timed_wh = timed_fills(case.store, [reading.slot], account=account) if reading else {}
    entry, right = standing_entry(case.history.domain, rules, member, x, slot, reading, timed_wh, use.withheld)
    if (entry.order_set, right) != (stored, use):
        case.find("orders", f"the orders do not follow from the standing order with nonce {x.nonce}.", slot, account)
    if use.withheld and bounds_of(rules, member).credit_micro is None:
        case.find("credit", "the standing order's bids were withheld, but no credit limit binds.", slot, account)
    return entry


def _latest_standing(case: Case, result: MemberResult) -> StandingOrder | None:
    """The one with the highest nonce that had been lodged, if the slot is in its term."""
    x = case.store.last(StandingOrder, account=result.account, lodged=range(result.slot + 1))
    return x if x and x.start <= result.slot < x.end else None


def _source_reading(case: Case, result: MemberResult) -> Reading | None:
    slot, account, source = result.slot, result.account, result.default_from
    rules = case.book_at(slot).rules
    reading = None if source is None else case.store.last(Reading, slot=source, account=account)
    if source is not None and (reading is None or source not in default_sources(slot, rules)):
        case.find("orders", "the default order rests on a reading that the rules do not allow.", slot, account)
    for better in default_sources(slot, rules):
        if better == source:
            break
        # A reading whose deadline had passed by the gate cannot have come after the clearing.
        final = rules.readings_close(better + rules.calendar.slot_seconds) <= min(slot, case.history.slots[slot].time)
        if final and case.store.find(Reading, slot=better, account=account):
            case.find("orders", "the default order passes over the reading that the rules name.", slot, account)
    return reading
