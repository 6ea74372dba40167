"""The kinds of value that a scenario's keys take."""

from datetime import time
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field


def _as_span(value: object) -> object:
    return (value, value) if isinstance(value, int | float | time | str) else value


def _one_or_several(value: object) -> object:
    return (value,) if isinstance(value, str) else value


def _bus(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("give the bus's number, or its name in quotes.")
    return value


def _in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("the two are reversed. Give one value, or [lowest, highest].")
    return span


def _local(clock: time) -> time:
    if clock.tzinfo:
        raise ValueError("give a local time without an offset, such as 18:00:00.")
    return clock


Amount = Annotated[float, Field(ge=0, le=1e6, strict=True)]
Size = Annotated[float, Field(ge=0.001, le=1e4, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Amounts = Annotated[tuple[Amount, Amount], BeforeValidator(_as_span), AfterValidator(_in_order)]
Sizes = Annotated[tuple[Size, Size], BeforeValidator(_as_span), AfterValidator(_in_order)]
Whole = Annotated[int, Field(strict=True)]
Files = Annotated[
    tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_one_or_several), Field(min_length=1)
]
BusName = Annotated[int | str, BeforeValidator(_bus)]
LocalTime = Annotated[time, AfterValidator(_local)]
LocalTimes = Annotated[tuple[LocalTime, LocalTime], BeforeValidator(_as_span), AfterValidator(_in_order)]
