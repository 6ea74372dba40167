"""Working earlier days out again once late readings have come. The operator and the audit share this."""

from collections.abc import Collection, Iterator, Sequence
from datetime import timedelta

from community.itemising import month_peaks
from community.leaves import own_salt
from community.readings import billed_readings, correcting_readings
from community.records import Party
from community.records.metering import Correction
from community.rulebook import RuleBook
from community.statements import work_out
from community.store import Store
from ledger.hashing import keccak, words
from ledger.messages import Domain
from market.settlement import Statement

LATE_READING, CORRECTION = 27, 28


def correct_earlier_days(store: Store, books: Sequence[RuleBook], parties: Collection[Party], period: int) -> None:
    """Store the corrections that a day's statements will carry. Call it before `draw_up`, in the same transaction."""
    with store.transaction():
        store.remove(Correction, period=period)
        for corrections in reworked_days(store, books, parties, period):
            store.add(corrections)


def reworked_days(
    store: Store, books: Sequence[RuleBook], parties: Collection[Party], period: int
) -> Iterator[list[Correction]]:
    """Each day's corrections, in order. A day's must be stored before the next is asked for, which uses its peaks.

    Both sides of a difference are worked out, so that an error which a dispute mends is not also mended here.
    """
    calendar = books[0].rules.calendar
    read_late = {calendar.local(x.slot).date() for x in correcting_readings(store, period)}
    if not read_late:
        return
    first, both = min(read_late), (period - 1, period)
    for day in (first + timedelta(n) for n in range((calendar.local(period).date() - first).days)):
        slots = calendar.rest_of_day(max(calendar.at(day), books[0].text.from_time))
        if day not in read_late:
            old_peaks, new_peaks = (month_peaks(store, books, slots.start, as_of) for as_of in both)
            if old_peaks == new_peaks:
                continue
        old, new = (
            {x.account: x for x in work_out(store, books, parties, slots, billed_readings(store, slots, at), at)[1]}
            for at in both
        )
        pairs = ((old.get(x) or Statement(x), new.get(x) or Statement(x)) for x in sorted(old.keys() | new.keys()))
        yield [
            Correction(**vars(after), period=period, day=slots.start, previous_total=before.total)
            for before, after in pairs
            if before != after
        ]


def correction_leaves(store: Store, domain: Domain, salt: bytes, period: int) -> list[bytes]:
    """What a day's root holds of earlier days: the readings that it takes in, and the corrections that follow."""
    readings = [
        keccak(words(LATE_READING, period, own_salt(salt, x.account), x.digest(domain), x.number, x.received))
        for x in correcting_readings(store, period)
    ]
    return readings + [_leaf(x, own_salt(salt, x.account)) for x in store.find(Correction, period=period)]


def _leaf(x: Correction, salt: bytes) -> bytes:
    metered = x.import_wh, x.export_wh, x.estimated_slots
    return keccak(words(CORRECTION, x.period, x.day, x.account, salt, *metered, x.previous_total, x.total))
