"""From what a caller gives, in kWh, money and ISO 8601, to the whole numbers that are signed; and checked answers."""

import re
from datetime import UTC, date, datetime, time
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from api.client.transport import ServiceError
from grid.errors import InputError
from grid.slots import Calendar
from grid.units import to_micro, to_wh
from ledger.wallet import checksummed

When = datetime | date | str | int
"""A time with an offset or in the community's own zone, a date for its midnight, or Unix seconds."""

LARGEST_AMOUNT = 10**9
LARGEST_KWH = 10**5
_FIRST_SECOND, _LAST_SECOND = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (1971, 2200))

M = TypeVar("M", bound=BaseModel)


def parsed(model: type[M], answer: object) -> M:
    try:
        return model.model_validate(answer)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))[:100]
        raise ServiceError(f"the server's answer is not as expected, at '{where}'. Compare your releases.") from None


def seconds_of(calendar: Calendar, when: When) -> int:
    if isinstance(when, str):
        text = when
        try:
            when = int(text) if text.isdecimal() and len(text) > 8 else datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"'{text[:40]}' is not a time. Write it as in 2026-05-13T16:00-04:00.") from None
    if isinstance(when, date):
        when = _instant(calendar, when if isinstance(when, datetime) else datetime.combine(when, time(0)))
    if not isinstance(when, int) or not _FIRST_SECOND <= when <= _LAST_SECOND:
        raise InputError("give a time between 1971 and 2200.")
    return when


def slot_at(calendar: Calendar, moment: int) -> int:
    return moment - (moment - calendar.at(calendar.local(moment).date())) % calendar.slot_seconds


def slot_of(calendar: Calendar, when: When) -> int:
    moment = seconds_of(calendar, when)
    if (start := slot_at(calendar, moment)) != moment:
        raise InputError(f"no slot starts at {calendar.iso(moment)}. The one before starts at {calendar.iso(start)}.")
    return moment


def amount_micro(name: str, amount: float, may_be_zero: bool = False) -> int:
    if not 0 <= amount <= LARGEST_AMOUNT or not (to_micro(amount) or may_be_zero):
        raise InputError(f"{name} is {amount:g}. Give {'0' if may_be_zero else '0.000001'} to {LARGEST_AMOUNT:,}.")
    return to_micro(amount)


def energy_wh(name: str, kwh: float) -> int:
    if not 0 <= kwh <= LARGEST_KWH:
        raise InputError(f"{name} is {kwh:g}. Give 0 to {LARGEST_KWH:,} kWh.")
    return to_wh(kwh)


def address_of(text: str) -> str:
    """Capitals carry a checksum (EIP-55), which catches a mistyped digit before money goes astray."""
    digits = text.removeprefix("0x")
    if not re.fullmatch("[0-9a-fA-F]{40}", digits):
        raise InputError(f"'{text[:12]}...' is not an address, which is 0x and 40 hexadecimal digits.")
    address = checksummed(bytes.fromhex(digits))
    if digits not in (digits.lower(), digits.upper(), address[2:]):
        raise InputError(f"the address {text} fails its checksum, so a digit is wrong. Copy it again.")
    return address


def _instant(calendar: Calendar, moment: datetime) -> int:
    if not 1970 < moment.year < 2200:
        return 0
    if moment.tzinfo is not None:
        return int(moment.timestamp())
    first, second = (int(moment.replace(tzinfo=calendar.zone, fold=x).timestamp()) for x in (0, 1))
    if first != second and moment.time() != time(0):
        raise InputError(f"the clocks of {calendar.timezone} change around {moment.isoformat()}. Add its offset.")
    return first
