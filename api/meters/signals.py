"""What a utility's OpenADR event asks of the community. The XML has passed the standard's schema."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from math import isfinite
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pydantic import AwareDatetime, TypeAdapter

from api.meters.settings import OpenAdrSettings
from community.records.metering import UtilityRequest
from grid.errors import InputError
from grid.meters.assemble import LATEST
from grid.slots import DAY_SECONDS
from grid.units import to_micro
from market.demand_response import Kind

LONGEST_NAME = 200
LARGEST_W = 1e9
_SCALES = {"none": 1, "k": 1e3, "M": 1e6, "G": 1e9}
_AREAS = ("resourceID", "groupID", "groupName")
_MOMENT, _DURATION = TypeAdapter(AwareDatetime), TypeAdapter(timedelta)


class _Interval(NamedTuple):
    start: int
    end: int
    value: float


def text_of(element: Element, path: str) -> str:
    """Names in the path match in any namespace."""
    return (element.findtext(_anywhere(path)) or "").strip()


def find_all(element: Element, path: str) -> list[Element]:
    return element.findall(_anywhere(path))


def _anywhere(path: str) -> str:
    return "/".join(name if name == "*" else f"{{*}}{name}" for name in path.split("/"))


def request_of(event: Element, settings: OpenAdrSettings, ven_id: str, slots_from: int, step: int) -> UtilityRequest:
    """Of an `eiEvent`. One that cannot be served has a `refusal`. Slots are `step` apart from `slots_from`."""
    bare = UtilityRequest(
        name=text_of(event, "eventDescriptor/eventID")[:LONGEST_NAME],
        modification=int(text_of(event, "eventDescriptor/modificationNumber")),
        cancelled=text_of(event, "eventDescriptor/eventStatus") == "cancelled",
    )
    if bare.cancelled:
        return bare
    try:
        if text_of(event, "eventDescriptor/testEvent") not in ("", "false"):
            raise InputError("it is a test event, for which no money is spent.")
        buses = _buses(event, settings, ven_id)
        watts, kind = _reduction(event, settings)
        if not watts:
            return bare
        start, end = (
            watts[0].start + (slots_from - watts[0].start) % step,
            watts[-1].end - (watts[-1].end - slots_from) % step,
        )
        wh = round(sum(x.value * max(min(x.end, end) - max(x.start, start), 0) for x in watts) / 3600)
        if wh <= 0:
            raise InputError("it asks for no energy in a whole slot.")
    except InputError as error:
        return replace(bare, refusal=str(error))
    price = to_micro(settings.max_price)
    return replace(bare, start=start, end=end, target_wh=wh, max_price_micro=price, kind=int(kind), buses=buses)


def _buses(event: Element, settings: OpenAdrSettings, ven_id: str) -> list[int]:
    """No bus means everyone. A named area goes before this VEN's own name, so that no more is called than was asked."""
    targets = [(x.tag.rpartition("}")[2], (x.text or "").strip()) for x in find_all(event, "eiTarget/*")]
    if named := [name for kind, name in targets if kind in _AREAS]:
        if not any(name in settings.areas for name in named):
            raise InputError(f"its target '{named[0][:60]}' is not among the areas in the settings.")
        return sorted({bus for name in named for bus in settings.areas.get(name, ())})
    if targets and ("venID", ven_id) not in targets:
        raise InputError("its targets name neither this VEN nor one of its areas.")
    return []


def _reduction(event: Element, settings: OpenAdrSettings) -> tuple[list[_Interval], Kind]:
    """The intervals that ask for something, in W. A dispatch goes before a level, which says less."""
    signals = {
        (text_of(x, "signalName").upper(), text_of(x, "signalType")): x
        for x in find_all(event, "eiEventSignals/eiEventSignal")
        if not find_all(x, "eiTarget/*")
    }
    simple, dispatch = signals.get(("SIMPLE", "level")), signals.get(("LOAD_DISPATCH", "delta"))
    levels = [] if simple is None else _intervals(event, simple)
    if dispatch is not None:
        watts = _dispatched(_intervals(event, dispatch), text_of(dispatch, "powerReal/siScaleCode"), settings)
    elif simple is not None:
        table = (0, *settings.level_kw)
        if odd := [x.value for x in levels if x.value not in range(len(table))]:
            raise InputError(f"level_kw in the settings has no reduction for level {odd[0]:g}.")
        watts = [x._replace(value=1000 * table[int(x.value)]) for x in levels]
    else:
        raise InputError("it has neither a SIMPLE level nor a LOAD_DISPATCH delta for every kind of device.")
    urgent = settings.emergency_level is not None and any(x.value >= settings.emergency_level for x in levels)
    return [x for x in watts if x.value], Kind.EMERGENCY if urgent else Kind.BIDDING


def _dispatched(intervals: Sequence[_Interval], scale: str, settings: OpenAdrSettings) -> list[_Interval]:
    if scale not in _SCALES:
        raise InputError("its LOAD_DISPATCH is not real power in W, kW, MW or GW.")
    factor = _SCALES[scale] * (-1 if settings.shed_sign == "negative" else 1)
    watts = [x._replace(value=x.value * factor) for x in intervals]
    if not all(0 <= x.value <= LARGEST_W for x in watts):
        raise InputError(f"it is not a reduction of up to 1 GW. By shed_sign, a reduction is {settings.shed_sign}.")
    return watts


def _intervals(event: Element, signal: Element) -> list[_Interval]:
    """Each follows the one before, from the event's start."""
    found = []
    try:
        start = int(_MOMENT.validate_python(text_of(event, "eiActivePeriod/properties/dtstart/date-time")).timestamp())
        end = start + seconds_of(text_of(event, "eiActivePeriod/properties/duration/duration"))
        if not (0 < start < end <= start + DAY_SECONDS and end < LATEST):
            raise InputError("it has no end, or lasts more than 24 hours.")
        for x in find_all(signal, "intervals/interval"):
            length = text_of(x, "duration/duration")
            until, value = (
                min(start + seconds_of(length), end) if length else end,
                float(text_of(x, "signalPayload/payloadFloat/value")),
            )
            if not isfinite(value) or until < start:
                raise ValueError(value)
            found.append(_Interval(start, until, value))
            start = until
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("its times or its values cannot be read.") from None
    return [x for x in found if x.start < x.end]


def seconds_of(duration: str) -> int:
    """The standard's schema lets zero be written with no figure, as P."""
    return int(_DURATION.validate_python(duration).total_seconds()) if any(map(str.isdigit, duration)) else 0
