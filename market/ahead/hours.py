"""The hours of a day-ahead round, and their terms."""

from dataclasses import replace
from statistics import fmean

from grid.limits import Network
from grid.slots import Calendar
from grid.units import to_micro
from market.ahead.rules import HOUR_SECONDS
from market.clearing import Terms
from market.rules import Rules


def day_of(calendar: Calendar, moment: int) -> range:
    """The slots of the local day that holds this moment."""
    return calendar.day(calendar.local(moment).date())


def hours_of(calendar: Calendar, day: int) -> list[range]:
    """The slots of each hour, counted from local midnight. Where clocks move by half an hour, the last is short."""
    slots, count = day_of(calendar, day), HOUR_SECONDS // calendar.slot_seconds
    return [slots[first : first + count] for first in range(0, len(slots), count)]


def hour_terms(rules: Rules, hour: range, network: Network | None) -> Terms:
    """The hour as one long slot, at the means of its slots' import and export prices."""
    buy, sell = (to_micro(fmean(prices)) for prices in rules.prices(hour))
    terms = rules.terms(hour.start, network)
    return replace(terms, import_micro=buy, export_micro=sell, slot_minutes=len(hour) * rules.slot_minutes)


def split_wh(energy_wh: int, count: int) -> list[int]:
    """An hour's position over its slots, with the odd Wh in the first ones. A sale splits as a purchase does."""
    each, odd = divmod(abs(energy_wh), count)
    return [(each + (slot < odd)) * (1 if energy_wh > 0 else -1) for slot in range(count)]
