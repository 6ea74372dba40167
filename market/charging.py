"""The arithmetic of a day's charges, in millionths. Statements and the simulator's costs share it."""

from calendar import monthrange
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import compress
from operator import mul
from typing import NamedTuple

from grid.units import MICRO, WH_PER_KWH, Floats, to_micro
from market.charges import TariffCharge
from market.items import Entry
from market.rules import Rules

FIXED, CAPACITY, USAGE, TAX = CHARGE_KINDS = ("fixed", "capacity", "usage", "tax")
W_PER_KW = 1000


class Peak(NamedTuple):
    """A member's month so far under one capacity charge."""

    days: int = 0
    power_w: int = 0


def peaks_of(entries: Iterable[Entry]) -> dict[str, Peak]:
    """By charge, from the entries of one member's earlier statements of the month, in the order of their days."""
    peaks: dict[str, Peak] = {}
    for x in entries:
        if x.kind == CAPACITY:
            peaks[x.name] = Peak(peaks.get(x.name, Peak()).days + 1, x.basis)
    return peaks


class DayCharges:
    """The charges of `rules` on one local day, whose slots have the import prices `import_micro`."""

    def __init__(self, rules: Rules, day: date, import_micro: Sequence[int]) -> None:
        slots = rules.calendar.day(day)
        self._rules, self._day, self._import_micro = rules, day, import_micro
        self._month_days = monthrange(day.year, day.month)[1]
        self._rates = {
            x.name: [in_millionths(rates) for rates in rules.charge_rates(x, slots)]
            for x in rules.charges
            if x.per_kwh is not None
        }
        self._counts = {
            x.name: rules.peak_counts(x, slots).tolist() for x in rules.charges if x.per_kw_month is not None
        }

    def entries(self, import_wh: Sequence[int], local_wh: Sequence[int], peaks: Mapping[str, Peak]) -> list[Entry]:
        """One member's lines, from its import in each slot and the part of it that has the local rate.

        Tax falls on the other charges and on the import at the tariff's price, so that no trade can move it.
        """
        entries = []
        for x in self._rules.charges:
            if x.per_kwh is not None:
                full, local = self._rates[x.name]
                due = _dot(import_wh, full) - _dot(local_wh, full) + _dot(local_wh, local)
                entries.append(Entry(USAGE, x.name, -(due // WH_PER_KWH), sum(import_wh)))
            elif x.per_kw_month is not None:
                entries.append(self._capacity(x, import_wh, peaks.get(x.name, Peak())))
            elif x.percent is None:
                entries.append(Entry(FIXED, x.name, -self._fixed(x), 1))
        taxed = max(_dot(import_wh, self._import_micro) // WH_PER_KWH - sum(x.amount for x in entries), 0)
        taxes = (x for x in self._rules.charges if x.percent is not None)
        return entries + [
            Entry(TAX, x.name, -(taxed * to_micro(x.percent or 0) // (100 * MICRO)), taxed) for x in taxes
        ]

    def _fixed(self, charge: TariffCharge) -> int:
        """The days' parts of a monthly charge add up to it exactly."""
        monthly, today, days = to_micro(charge.per_month or 0), self._day.day, self._month_days
        return to_micro(charge.per_day or 0) + monthly * today // days - monthly * (today - 1) // days

    def _capacity(self, charge: TariffCharge, import_wh: Sequence[int], before: Peak) -> Entry:
        """What is due for the days so far at the peak so far, less what was due yesterday."""
        highest_wh = max(compress(import_wh, self._counts[charge.name]), default=0)
        now = Peak(before.days + 1, max(before.power_w, highest_wh * 60 // self._rules.slot_minutes))
        rate = to_micro(charge.per_kw_month or 0)
        was_due, is_due = (rate * x.power_w * x.days // (W_PER_KW * self._month_days) for x in (before, now))
        return Entry(CAPACITY, charge.name, was_due - is_due, now.power_w)


def in_millionths(values: Floats) -> list[int]:
    return [to_micro(x) for x in values.tolist()]


def _dot(energies_wh: Sequence[int], prices_micro: Sequence[int]) -> int:
    total: int = sum(map(mul, energies_wh, prices_micro))
    return total
