"""A statement as people read it, in kWh and the community's currency."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from community.records import Period, PeriodStatement
from community.records.disputes import Dispute
from community.restating import lines_of, versions_of
from community.rulebook import RuleBook, book_at
from community.savings import tariff_alone
from community.statements import is_itemised
from community.store import Store
from grid.units import MICRO, WH_PER_KWH, from_micro, to_kwh
from market.charging import CAPACITY, FIXED, TAX, USAGE, W_PER_KW
from market.items import Entry

GRAMS_PER_KG = 1000
MARKET_LINES = ("energy", "deviations", "fees", "refund", "incentives")
_UNITS = {FIXED: ("day", 1), CAPACITY: ("kW", W_PER_KW), USAGE: ("kWh", WH_PER_KWH), TAX: (None, MICRO)}

Status = Literal["draft", "committed", "frozen", "corrected", "paid"]


@dataclass(frozen=True)
class StatementLine:
    """`amount` is positive if received. A charge was worked out on `quantity`, in `unit`."""

    kind: str
    name: str
    amount: float
    quantity: float | None = None
    unit: str | None = None


@dataclass(frozen=True)
class EnergyOrigin:
    """The three parts add up to the import."""

    local_renewable_kwh: float
    local_other_kwh: float
    grid_kwh: float


@dataclass(frozen=True)
class DayStatement:
    """`lines` add up to `total`. `net` is that less `prepaid`, which demand response has paid already.

    `tariff_total` is what `total` would have been without a market, and `saving` the difference. Both are a member's.
    """

    day: date
    status: Status
    import_kwh: float
    export_kwh: float
    estimated_slots: int
    lines: Sequence[StatementLine]
    total: float
    prepaid: float
    net: float
    origin: EnergyOrigin | None
    co2_kg: float | None
    tariff_total: float | None = None
    saving: float | None = None


def status_of(period: Period | None, disputes: Sequence[Dispute] = ()) -> Status:
    """`disputes` are those of one statement, in order."""
    if disputes:
        return "frozen" if (stage := disputes[-1].stage) == "challenged_again" else stage
    return "draft" if not period or period.payable_at is None else "paid" if period.paid else "committed"


def in_force(store: Store, original: PeriodStatement) -> tuple[PeriodStatement, Status]:
    disputes = store.find(Dispute, period=original.period, account=original.account)
    return versions_of(store, original, disputes)[-1], status_of(store.last(Period, start=original.period), disputes)


def bill_of(store: Store, books: Sequence[RuleBook], x: PeriodStatement, status: Status, member: bool) -> DayStatement:
    rules = book_at(books, x.period).rules
    alone = tariff_alone(store, books, x, lines_of(store, x, rules.calendar.rest_of_day(x.period))) if member else None
    parts_wh = x.renewable_wh, x.local_wh - x.renewable_wh, x.import_wh - x.local_wh
    return DayStatement(
        rules.calendar.local(x.period).date(),
        status,
        to_kwh(x.import_wh),
        to_kwh(x.export_wh),
        x.estimated_slots,
        amounts_of(x, rules.currency),
        total=from_micro(x.total),
        prepaid=from_micro(x.prepaid),
        net=from_micro(x.net),
        origin=EnergyOrigin(*map(to_kwh, parts_wh)) if is_itemised(books, x.period) else None,
        co2_kg=x.co2_g / GRAMS_PER_KG if rules.co2 else None,
        tariff_total=None if alone is None else from_micro(alone),
        saving=None if alone is None else from_micro(x.total - alone),
    )


def amounts_of(x: PeriodStatement, currency: str) -> list[StatementLine]:
    market = [StatementLine("market", name, from_micro(getattr(x, name))) for name in MARKET_LINES]
    return market + [_line(entry, currency) for entry in x.items]


def _line(entry: Entry, currency: str) -> StatementLine:
    if entry.kind not in _UNITS or not entry.basis:
        return StatementLine(entry.kind, entry.name, from_micro(entry.amount))
    unit, size = _UNITS[entry.kind]
    return StatementLine(entry.kind, entry.name, from_micro(entry.amount), entry.basis / size, unit or currency)
