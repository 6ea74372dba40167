"""Periods and their statements."""

from dataclasses import dataclass

from market.settlement import Charge, Statement


@dataclass(frozen=True, slots=True)
class Period:
    """One local day. `payable_at` is None until it is committed."""

    start: int
    end: int
    salt: bytes
    root: bytes
    payable_at: int | None = None
    paid: bool = False


@dataclass(frozen=True, slots=True)
class Line(Charge):
    slot: int


@dataclass(frozen=True, kw_only=True)
class PeriodStatement(Statement):
    period: int
