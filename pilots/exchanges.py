"""Settling networked microgrids' scheduled exchanges on a chain, through a community's ordinary cycle.

Each area is a member with a bus of its own. The keys are random and are never stored, as in a simulation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from community.audit import Verdict, audit
from community.community import Community, holds_community
from community.cycle import advance
from community.enrolment import Application, enrol, record_deposits
from community.intake import LARGEST_WH, submit_orders
from community.metering import submit_readings
from community.receipts import RECEIPTS_FOLDER, write_receipts
from community.records import OrderSet, PeriodStatement, Reading, Receipt, SignedOrder
from ems.site.result import SiteSchedule
from grid.document import check_document
from grid.errors import InputError
from grid.progress import Progress, silently
from grid.slots import SLOT_MINUTES, Calendar, timezone_names
from grid.units import MICRO, from_micro, to_kwh, to_wh, worth
from ledger.wallet import Wallet
from market.agreed import AGREED
from market.clearing import AgreedTrade
from market.orders import LARGEST_PRICE
from market.rules import Rules
from market.settlement import Statement
from pilots.founding import FOUNDING_SECONDS
from pilots.output import drafting

EARLIEST_YEAR = 1971


@dataclass(frozen=True)
class AreaSettlement:
    """Money is positive if the area receives it. `energy` is its exchanges at their prices."""

    import_kwh: float
    export_kwh: float
    energy: float
    refund: float
    amount: float


@dataclass(frozen=True)
class ExchangeSettlement:
    """Where the community lies, what each area was paid, and the audit."""

    folder: Path
    currency: str
    areas: Mapping[str, AreaSettlement]
    audit: Verdict

    @property
    def rent(self) -> float:
        """What importers paid beyond what exporters received. It is refunded."""
        return round(sum(x.refund for x in self.areas.values()), 6)

    def to_dict(self) -> dict[str, Any]:
        """The key `settlement` of `commonwatt schedule --settle --json`."""
        areas = [{"area": name, **vars(x)} for name, x in self.areas.items()]
        figures = {"currency": self.currency, "areas": areas, "rent": self.rent}
        return {"folder": str(self.folder), **figures, "audit": self.audit.to_dict()}


def settle_exchanges(schedule: SiteSchedule, folder: Path, progress: Progress = silently) -> ExchangeSettlement:
    """Found a community in `folder`, and pay the schedule's exchanges in it. Days are completed with empty slots."""
    names = _areas(schedule)
    rules = _rules(schedule, names)
    first, last = (rules.calendar.local(int(schedule.times[i].timestamp())).date() for i in (0, -1))
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    if holds_community(folder):
        raise InputError(f"{folder}: it already holds a community. Choose another folder.")
    with drafting(folder, replace=False) as draft:
        statements = _Run(rules, days, draft).through(names, progress)
        verdict = audit(draft, progress=progress)
    areas = {name: _added_up(x) for name, x in zip(names, statements, strict=True)}
    return ExchangeSettlement(folder, rules.currency, areas, verdict)


def _areas(schedule: SiteSchedule) -> list[str]:
    exporting = (x.removeprefix("area.") for x in schedule.columns_of("export_kw") if x.startswith("area."))
    names = [name for name in exporting if f"area.{name}.price" in schedule.columns]
    if len(names) < 2:
        raise InputError(
            f"{schedule.site.place}: the schedule has no exchanges between areas to settle. Give the buses at least "
            'two areas and set method.name = "networked", as networked-3 does.'
        )
    return names


def _rules(schedule: SiteSchedule, names: Sequence[str]) -> Rules:
    """The rule book holds the schedule as its agreement. The fallback price is the mean of the agreed prices."""
    site, calendar, buses = schedule.site, _calendar(schedule), []
    for bus, name in enumerate(names):
        import_kwh = -calendar.slot_hours * schedule.columns[f"area.{name}.export_kw"]
        prices = schedule.columns[f"area.{name}.price"]
        within = (np.abs(import_kwh) <= to_kwh(LARGEST_WH)) & (np.abs(prices) < LARGEST_PRICE)
        if not within.all():
            step = int(within.argmin())
            raise InputError(
                f"{site.place}: at {site.when(step)}, area {name} exchanges {abs(import_kwh[step]):g} kWh at "
                f"{prices[step]:g}. A community takes up to {to_kwh(LARGEST_WH):,.0f} kWh a slot, at prices below "
                f"{LARGEST_PRICE:,}. Use shorter steps, or a larger unit of money."
            )
        import_wh = [to_wh(x) for x in import_kwh.tolist()]
        buses.append({"bus": bus, "import_wh": import_wh, "prices": prices.round(6).tolist()})
    mean_price = float(np.mean([schedule.columns[f"area.{name}.price"] for name in names]))
    rules = {
        "timezone": calendar.timezone,
        "slot_minutes": calendar.slot_minutes,
        "mechanism": AGREED,
        "agreement": {"start": schedule.times[0], "buses": buses},
        "fallback_price": round(max(mean_price, 0.0), 6),
        "value_of_lost_load": float(LARGEST_PRICE),
    }
    return check_document(Rules, rules | ({"currency": site.currency} if site.currency else {}), site.place)


def _calendar(schedule: SiteSchedule) -> Calendar:
    place, start, minutes = schedule.site.place, schedule.times[0], round(60 * schedule.site.horizon.step_hours, 6)
    if minutes not in SLOT_MINUTES:
        raise InputError(f"{place}: steps of {minutes:g} minutes cannot be settled. Use 5, 15, 30 or 60.")
    if start.year < EARLIEST_YEAR:
        raise InputError(f"{place}: a chain cannot settle {start.date()}. Start in {EARLIEST_YEAR} or later.")
    calendar = Calendar(_timezone(schedule.times), int(minutes))
    local = calendar.local(int(start.timestamp()))
    if start.microsecond or int(start.timestamp()) not in calendar.day(local.date()):
        raise InputError(
            f"{place}: the schedule starts at {local:%H:%M:%S}, and no slot does. "
            f"Start a whole number of {minutes:g}-minute steps after midnight."
        )
    return calendar


def _timezone(times: Sequence[datetime]) -> str:
    """A site's times have offsets, and a rule book names a zone: the plainest one that shows them alike, or UTC."""
    for name in sorted(timezone_names(), key=lambda x: (x != "UTC", not x.startswith("Etc/GMT"), "/" not in x, x)):
        zone = ZoneInfo(name)
        if all(moment.astimezone(zone).utcoffset() == moment.utcoffset() for moment in times):
            return name
    return "UTC"


def _added_up(statements: Sequence[Statement]) -> AreaSettlement:
    energies = (to_kwh(sum(getattr(x, line) for x in statements)) for line in ("import_wh", "export_wh"))
    amounts = (from_micro(sum(getattr(x, line) for x in statements)) for line in ("energy", "refund", "total"))
    return AreaSettlement(*energies, *amounts)


class _Run:
    """The clock, the areas' keys and their meters. Area number n has bus n."""

    def __init__(self, rules: Rules, days: Sequence[date], folder: Path) -> None:
        self._rules, self._days, self._folder, self._calendar = rules, days, folder, rules.calendar
        self._slots = self._calendar.slots(self._calendar.at(days[0]), self._calendar.day(days[-1]).stop)
        self._now = self._slots.start - FOUNDING_SECONDS
        self._keys: dict[int, tuple[Wallet, Wallet]] = {}

    def through(self, names: Sequence[str], progress: Progress) -> list[list[PeriodStatement]]:
        """Each area's statements, once they are paid."""
        rules, end, receipts = self._rules, self._slots.stop, dict[date, list[Receipt]]()
        with Community.create(
            self._folder, rules, None, self._days[0], Wallet.create(), lambda: self._now
        ) as community:
            self._found(community, names)
            for slot in progress(self._slots, "Registering exchanges"):
                receipts.setdefault(self._calendar.local(slot).date(), []).extend(self._trade(community, slot))
            self._now = rules.readings_close(end)
            advance(community, trade_until=end)
            self._now = community.ledger.next_time + rules.challenge_hours * 3600
            advance(community, trade_until=end)
            (self._folder / RECEIPTS_FOLDER).mkdir()
            for day, kept in receipts.items():
                write_receipts(self._folder / RECEIPTS_FOLDER / f"{day}.csv", kept)
            return [community.store.find(PeriodStatement, account=account) for account in self._keys]

    def _agreed(self, slot: int) -> list[AgreedTrade]:
        return list((self._rules.terms(slot).agreed or {}).values())

    def _found(self, community: Community, names: Sequence[str]) -> None:
        """Each area deposits, and caps its payments at, what it buys and any shortfall that it might have to share."""
        keys = [(Wallet.create(), Wallet.create()) for _ in names]
        applications = [
            Application(name, own.address, bus=bus, meter_address=meter.address)
            for bus, (name, (own, meter)) in enumerate(zip(names, keys, strict=True))
        ]
        self._keys = dict(zip(enrol(community, applications), keys, strict=True))
        owed = [[worth(*trade) for trade in self._agreed(slot)] for slot in self._slots]
        shortfall = sum(max(-sum(in_slot), 0) for in_slot in owed)
        caps = {x: MICRO + shortfall + sum(max(row[bus], 0) for row in owed) for bus, x in enumerate(self._keys)}
        record_deposits(community, caps)
        registry = community.ledger.registry
        registry.set_caps([(x, cap, self._keys[x][0].sign(registry.cap_digest(x, cap))) for x, cap in caps.items()])

    def _trade(self, community: Community, slot: int) -> list[Receipt]:
        domain, order_sets, readings = community.ledger.domain, [], []
        for (account, (own, meter)), (wh, price_micro) in zip(self._keys.items(), self._agreed(slot), strict=True):
            orders = OrderSet(slot, account, 1, [SignedOrder(wh > 0, abs(wh), price_micro)] if wh else [])
            order_sets.append(replace(orders, signature=own.sign(orders.digest(domain))))
            reading = Reading(slot, account, max(wh, 0), max(-wh, 0))
            readings.append(replace(reading, signature=meter.sign(reading.digest(domain))))
        self._now = slot
        receipts = submit_orders(community, order_sets)
        advance(community)
        self._now = slot + self._calendar.slot_seconds
        submit_readings(community, readings)
        return receipts
