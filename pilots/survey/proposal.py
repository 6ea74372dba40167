"""What a folder's scenario should say."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from grid.errors import InputError
from grid.meters.options import ReadOptions
from grid.prices.series import PriceSeries
from grid.slots import Calendar
from pilots.coverage import Days
from pilots.scenario import MOST_DAYS, MOST_MEMBER_SLOTS
from pilots.survey.contents import Contents
from pilots.survey.homes import Home, homes_in, shared_days, slot_minutes

REASONS_SHOWN = 10
NOTABLE_UNMEASURED = 0.1
_CURRENCY_BY_ZONE = {"Europe/London": "GBP", "Europe/Zurich": "CHF", "Europe/": "EUR", "Australia/": "AUD"}


@dataclass(frozen=True, eq=False)
class Proposal:
    """`shared` are the days that the run could have: those of the homes' `metered` days that have prices.

    `skipped` gives the reason for each file that is not used.
    """

    contents: Contents
    options: ReadOptions
    calendar: Calendar
    homes: Sequence[Home]
    shared: Days
    run: Days
    prices: PriceSeries | None
    skipped: Mapping[Path, str]
    metered: Days

    @classmethod
    def of(cls, contents: Contents, options: ReadOptions, days: int | None) -> Self:
        folder, skipped = contents.folder, dict(contents.skipped)
        zoneless = {path: reason for path, reason in skipped.items() if "--timezone" in reason}
        if zoneless and not options.timezone:
            raise _nothing(folder, "give the homes' time zone with --timezone", _by_name(zoneless, folder))
        unpriced = {path: reason for path, reason in skipped.items() if "--price-zone" in reason}
        if unpriced and not contents.price_files:
            raise _nothing(folder, "choose the prices' zone with --price-zone", _by_name(unpriced, folder))
        if not contents.meter_files:
            raise _nothing(folder, "no file here could be read as meter data", _by_name(skipped, folder))
        zones = [options.zone] if options.zone else [x.zone for file in contents.meter_files for x in file.meters]
        calendar = Calendar(_timezone(zones, folder), 60)
        homes = homes_in(contents.meter_files, folder, calendar)
        if not (sound := [x for x in homes if not x.left_out]):
            reasons = {x.name: x.left_out or "" for x in homes} | _by_name(skipped, folder)
            raise _nothing(folder, "no home here can be simulated", reasons)
        shared = metered = shared_days(sound)
        homes = [x if x.left_out or x.covers(shared) else _apart(x, shared) for x in homes]
        members = [x for x in homes if not x.left_out]
        calendar, prices = Calendar(calendar.timezone, slot_minutes(members)), contents.prices
        if prices and (priced := _priced_days(prices, shared, calendar)):
            shared = priced
        elif prices:
            reason = (
                f"its prices, from {prices.iso(prices.start)} to {prices.iso(prices.end)}, fill no day of {shared}."
            )
            prices, skipped = None, skipped | dict.fromkeys(contents.price_files, reason)
        if days is not None and not 1 <= days <= len(shared):
            raise InputError(f"--days is {days}, but the run's homes share {shared}. Give 1 to {len(shared)}.")
        most = min(MOST_DAYS, MOST_MEMBER_SLOTS // (len(members) * (calendar.slots_per_day + 1)))
        run = Days(shared.first, shared.first + timedelta(days=(days or min(len(shared), most)) - 1))
        return cls(contents, options, calendar, homes, shared, run, prices, dict(sorted(skipped.items())), metered)

    @property
    def members(self) -> list[Home]:
        return [x for x in self.homes if not x.left_out]

    @property
    def warnings(self) -> list[str]:
        """What would surprise someone who ran the scenario as it is."""
        found = [
            f"{x.name}: {share:.0%} of the run is not measured, and will be estimated."
            for x in self.members
            if (share := x.unmeasured_share(self.run, self.calendar)) >= NOTABLE_UNMEASURED
        ]
        if len(self.members) == 1:
            found.append("there is only one home, so it has nobody to trade with. Add its neighbours' exports.")
        if len(self.shared) < len(self.metered):
            found.append(f"the homes share {self.metered}, but the prices cover only {self.shared} of that.")
        if not self.options.timezone and self.calendar.timezone.startswith(("Etc/", "UTC")):
            offset = self.calendar.iso(self.calendar.at(self.run.first))[-6:]
            found.append(f"days are taken at UTC{offset} all year. If the homes' clocks change, give --timezone.")
        return found

    @property
    def stated_currency(self) -> str | None:
        return self.prices.currency if self.prices else None

    @property
    def currency(self) -> str:
        guesses = (code for zone, code in _CURRENCY_BY_ZONE.items() if self.calendar.timezone.startswith(zone))
        return self.stated_currency or next(guesses, "USD")

    @property
    def assumed(self) -> list[str]:
        """What no file and no flag says, and the scenario marks as assumed."""
        doubts = {"timezone": not self.options.timezone, "currency": not self.stated_currency}
        return [*(key for key, applies in doubts.items() if applies), "adders" if self.prices else "tariff"]


def _by_name(skipped: Mapping[Path, str], folder: Path) -> dict[str, str]:
    return {path.relative_to(folder).as_posix(): reason for path, reason in skipped.items()}


def _nothing(folder: Path, problem: str, reasons: Mapping[str, str]) -> InputError:
    lines = [f"  {name}: {reason}" for name, reason in reasons.items()]
    more = [f"  and {len(lines) - REASONS_SHOWN:,} more"] if lines[REASONS_SHOWN:] else []
    advice = "" if lines else " Put the exports from the utility's portal in it."
    return InputError("\n".join([f"{folder}: {problem}.{advice}", *lines[:REASONS_SHOWN], *more]))


def _timezone(zones: Sequence[tzinfo], folder: Path) -> str:
    """The zone that most meters are shown in. A bare offset becomes the zone that always has it."""
    names = Counter[str]()
    for zone in zones:
        hours, rest = divmod(zone.utcoffset(None) or timedelta(), timedelta(hours=1))
        if isinstance(zone, ZoneInfo):
            names[zone.key] += 1
        elif not rest and -12 <= hours <= 14:
            names[f"Etc/GMT{-hours:+d}" if hours else "UTC"] += 1  # The signs of these names are reversed.
    if not names:
        raise InputError(f"{folder}: the homes' time zone needs a name. Give one such as --timezone Asia/Kolkata.")
    return names.most_common(1)[0][0]


def _apart(home: Home, shared: Days) -> Home:
    covered = " and ".join(map(str, home.covered[:3]))
    return replace(home, left_out=f"it covers {covered}, and the run's homes share {shared}.")


def _priced_days(prices: PriceSeries, shared: Days, calendar: Calendar) -> Days:
    """The longest part of `shared` with a price for every moment."""
    edges = [prices.start, *(edge for gap in prices.gaps() for edge in (gap.start, gap.end)), prices.end]
    whole = (Days.within(start, end, calendar) for start, end in zip(edges[::2], edges[1::2], strict=True))
    return max((days & shared for days in whole), key=len)
