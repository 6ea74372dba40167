"""Whether what was cleared for a member is what it signed, or its default order."""

from community.audit.case import Case
from community.intake import MOST_DAYS_AHEAD
from community.records import DEFAULT_NONCE, MemberResult, OrderSet, Reading
from community.results import Entry, default_entry, default_sources
from grid.slots import DAY_SECONDS
from market.pool.rules import POOL


def entry_of(case: Case, result: MemberResult, order_set: OrderSet | None) -> Entry | None:
    slot, account, member = result.slot, result.account, case.parties[result.account]
    if result.nonce == DEFAULT_NONCE:
        rules, source = case.book_at(slot).rules, result.default_from
        reading = None if source is None else case.store.last(Reading, slot=source, account=account)
        if source is not None and (reading is None or source not in default_sources(slot, rules)):
            case.find("orders", "the default order rests on a reading that the rules do not allow.", slot, account)
        for better in default_sources(slot, rules):
            if better == source:
                break
            # A reading whose deadline had passed by the gate cannot have come after the clearing.
            final = rules.readings_close(better + rules.calendar.slot_seconds) <= slot
            if final and case.store.find(Reading, slot=better, account=account):
                case.find("orders", "the default order passes over the reading that the rules name.", slot, account)
        if rules.mechanism != POOL:
            case.defaults.setdefault(account, []).append(slot)
        return default_entry(member, slot, reading, rules)
    if order_set is None:
        case.find("orders", f"the order set with nonce {result.nonce} was cleared, but is missing.", slot, account)
        return None
    gate = slot - MOST_DAYS_AHEAD * DAY_SECONDS, case.history.slots[slot].time
    if not case.is_signed(order_set.digest(case.history.domain), order_set.signature, account, *gate):
        case.find("signature", "the orders were not signed by the member.", slot, account)
    return Entry(member, order_set)
