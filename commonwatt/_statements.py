"""One party's statements, in kWh and the community's currency."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from community.community import viewing
from community.records import Party, Period, PeriodStatement
from community.rulebook import RuleBook, book_at
from community.statements import is_itemised
from community.store import Store
from grid.errors import InputError, suggest
from grid.units import MICRO, WH_PER_KWH, from_micro, to_kwh
from ledger.registry import Role
from market.charging import CAPACITY, FIXED, TAX, USAGE, W_PER_KW
from market.items import Entry

GRAMS_PER_KG = 1000
MARKET_LINES = ("energy", "deviations", "fees", "refund", "incentives")
_UNITS = {FIXED: ("day", 1), CAPACITY: ("kW", W_PER_KW), USAGE: ("kWh", WH_PER_KWH), TAX: (None, MICRO)}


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
    """`lines` add up to `total`. `net` is that less `prepaid`, which demand response has paid already."""

    day: date
    status: str
    import_kwh: float
    export_kwh: float
    estimated_slots: int
    lines: Sequence[StatementLine]
    total: float
    prepaid: float
    net: float
    origin: EnergyOrigin | None
    co2_kg: float | None


@dataclass(frozen=True)
class Statements:
    member: str
    account: int
    currency: str
    total: float
    statements: Sequence[DayStatement]

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt statement --json` prints it."""
        return asdict(self) | {"statements": [asdict(x) | {"day": x.day.isoformat()} for x in self.statements]}


def statements(folder: str | PathLike[str], member: str | int, *, day: date | str | None = None) -> Statements:
    """The stored statements of a member, the utility or the operator, by name or account: every day's, or one's.

    `audit` is what checks them against the chain.
    """
    wanted = None if day is None else _as_day(day)
    with viewing(Path(folder)) as (store, books):
        party, calendar = _party(store.find(Party), member), books[0].rules.calendar
        by_day = {calendar.local(x.period).date(): x for x in store.find(PeriodStatement, account=party.account)}
        if wanted and wanted not in by_day:
            days = f"Choose a day from {min(by_day)} to {max(by_day)}." if by_day else "None has been drawn up yet."
            raise InputError(f"{party.name} has no statement for {wanted}. {days}")
        chosen = {wanted: by_day[wanted]} if wanted else by_day
        shown = [_shown(store, books, when, x) for when, x in chosen.items()]
    total = from_micro(sum(x.total for x in chosen.values()))
    return Statements(party.name, party.account, books[0].rules.currency, total, shown)


def _as_day(day: date | str) -> date:
    try:
        return day.date() if isinstance(day, datetime) else date.fromisoformat(str(day))
    except ValueError:
        raise InputError(f"the day '{str(day)[:60]}' is not a date. Write it as in 2026-05-13.") from None


def _party(parties: Sequence[Party], member: str | int) -> Party:
    """A name goes before an account's number."""
    parties = [x for x in parties if x.role != Role.METER]
    named = [x for x in parties if x.name == member] or [x for x in parties if str(x.account) == str(member)]
    if not named:
        raise InputError(f"no member is called '{str(member)[:60]}'. {suggest(str(member), [x.name for x in parties])}")
    if len(named) > 1:
        accounts = ", ".join(str(x.account) for x in named)
        raise InputError(f"several members are called '{member}'. Give one of their accounts: {accounts}.")
    return named[0]


def _shown(store: Store, books: Sequence[RuleBook], day: date, x: PeriodStatement) -> DayStatement:
    rules, period = book_at(books, x.period).rules, store.last(Period, start=x.period)
    status = "draft" if not period or period.payable_at is None else "paid" if period.paid else "committed"
    lines = [StatementLine("market", name, from_micro(getattr(x, name))) for name in MARKET_LINES]
    lines += [_line(entry, rules.currency) for entry in x.items]
    parts_wh = x.renewable_wh, x.local_wh - x.renewable_wh, x.import_wh - x.local_wh
    return DayStatement(
        day,
        status,
        to_kwh(x.import_wh),
        to_kwh(x.export_wh),
        x.estimated_slots,
        lines,
        total=from_micro(x.total),
        prepaid=from_micro(x.prepaid),
        net=from_micro(x.net),
        origin=EnergyOrigin(*map(to_kwh, parts_wh)) if is_itemised(books, x.period) else None,
        co2_kg=x.co2_g / GRAMS_PER_KG if rules.co2 else None,
    )


def _line(entry: Entry, currency: str) -> StatementLine:
    if entry.kind not in _UNITS or not entry.basis:
        return StatementLine(entry.kind, entry.name, from_micro(entry.amount))
    unit, size = _UNITS[entry.kind]
    return StatementLine(entry.kind, entry.name, from_micro(entry.amount), entry.basis / size, unit or currency)
