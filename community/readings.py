"""Which reading stands for a slot. The operator and the audit share this."""

from collections.abc import Iterable, Sequence
from typing import Literal

from community.records import Reading
from community.records.metering import LateReading
from community.rulebook import RuleBook, book_at
from community.store import Store
from grid.slots import DAY_SECONDS

LATE_DAYS = 35
"""For how long after its deadline a reading is still taken: enough for a file that comes once a month."""

_LONGEST_WAIT = (LATE_DAYS + 31) * DAY_SECONDS  # a rule book's deadline is at most 30 days

Source = Literal["attested_estimate", "meter_estimate", "attested", "metered"]
_WEAKEST_FIRST: tuple[Source, ...] = ("attested_estimate", "meter_estimate", "attested", "metered")


def is_attested(x: Reading) -> bool:
    return isinstance(x, LateReading) and x.file is not None


def _weight(x: Reading) -> int:
    return 2 * (not x.estimated) + (not is_attested(x))


def source_of(x: Reading) -> Source:
    return _WEAKEST_FIRST[_weight(x)]


def replaces(new: Reading, old: Reading) -> bool:
    """A measurement beats an estimate, and a meter the operator. Only the operator can take back its own word."""
    return _weight(new) > _weight(old) or (_weight(new) == _weight(old) and is_attested(new))


def standing(readings: Iterable[Reading]) -> dict[tuple[int, int], Reading]:
    """By slot and account. Late readings must be in the order of their numbers."""
    best: dict[tuple[int, int], Reading] = {}
    for x in readings:
        if (old := best.get((x.slot, x.account))) is None or replaces(x, old):
            best[x.slot, x.account] = x
    return best


def all_readings(store: Store, **filters: object) -> list[Reading]:
    return [*store.find(Reading, **filters), *store.find(LateReading, **filters)]


def billed_readings(store: Store, slots: range, as_of: int | None = None, **whose: object) -> list[Reading]:
    """Those behind a day's own statements or, with `as_of`, those known to the statements of a later day."""
    late = store.find(LateReading, slot=slots, period=range((slots.start if as_of is None else as_of) + 1), **whose)
    timely = store.find(Reading, slot=slots, **whose)
    return [x for _, x in sorted(standing([*timely, *late]).items())] if late else timely


def correcting_readings(store: Store, period: int) -> list[LateReading]:
    """The readings of earlier days that this day's statements take in."""
    return store.find(LateReading, slot=range(period - _LONGEST_WAIT, period), period=period)


def last_chance(books: Sequence[RuleBook], slot: int) -> int:
    """From this time on, no reading of the slot is taken."""
    rules = book_at(books, slot).rules
    return rules.readings_close(slot + rules.calendar.slot_seconds) + LATE_DAYS * DAY_SECONDS
