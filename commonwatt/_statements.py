"""One party's statements, in kWh and the community's currency."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from community.bills import DayStatement, EnergyOrigin, StatementLine, bill_of, in_force
from community.community import viewing
from community.records import Party, PeriodStatement
from grid.errors import InputError, suggest
from grid.units import from_micro
from ledger.registry import Role

__all__ = ["DayStatement", "EnergyOrigin", "StatementLine", "Statements", "statements"]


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
        chosen = [in_force(store, x) for x in ([by_day[wanted]] if wanted else by_day.values())]
        shown = [bill_of(store, books, x, status, party.role == Role.MEMBER) for x, status in chosen]
    total = from_micro(sum(x.total for x, _ in chosen))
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
