"""What a member's day would have come to on its tariff alone."""

from collections.abc import Sequence

from community.itemising import RESPONSE, month_peaks
from community.records import Line, PeriodStatement
from community.rulebook import RuleBook, book_at
from community.statements import CORRECTION_KIND
from community.store import Store
from market.charging import DayCharges


def tariff_alone(store: Store, books: Sequence[RuleBook], x: PeriodStatement, lines: Sequence[Line]) -> int:
    """The statement's total for the same meter without a market, as the guarantee reckons it.

    Demand response and the corrections of earlier days are no part of the comparison, so they stand on both sides.
    """
    terms = {line.slot: book_at(books, line.slot).rules.retail_terms(line.slot) for line in lines}
    total = x.incentives + sum(item.amount for item in x.items if item.kind in (RESPONSE, CORRECTION_KIND))
    total -= sum(terms[line.slot].grid_bill_micro(line.metered_wh) for line in lines)
    rules = book_at(books, x.period).rules
    if not (rules.charges and lines):
        return total
    today, import_wh = rules.calendar.local(x.period).date(), {line.slot: max(line.metered_wh, 0) for line in lines}
    slots, peaks = (
        rules.calendar.day(today),
        month_peaks(store, books, x.period, x.period, account=x.account).get(x.account, {}),
    )
    charges = DayCharges(rules, today, [terms[slot].import_micro or 0 if slot in terms else 0 for slot in slots])
    entries = charges.entries([import_wh.get(slot, 0) for slot in slots], [0] * len(slots), peaks)
    return total + sum(entry.amount for entry in entries)
