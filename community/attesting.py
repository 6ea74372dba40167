"""From the meters of a file to readings that the operator signs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from community.community import Community
from community.metering import Batch, Outcome
from community.readings import LATE_DAYS
from community.records.metering import LateReading
from grid.errors import InputError
from grid.meters.meter import Channel, Meter
from grid.meters.resample import to_slots
from grid.slots import DAY_SECONDS
from grid.units import Bools, Floats


@dataclass(frozen=True)
class Draft:
    """One account's unsigned readings. `gaps` are the slots between them that the files do not wholly cover."""

    readings: Sequence[LateReading]
    gaps: int
    notes: Sequence[str]


def open_slots(community: Community, span: range) -> range:
    """Those that lie wholly in `span`, have ended, and are within the limit on lateness."""
    now, step = community.clock(), community.calendar.slot_seconds
    oldest = now - community.rules.readings_close(step) - LATE_DAYS * DAY_SECONDS
    return range(community.slot_after(max(oldest, span.start - 1)), min(now, span.stop) - step + 1, step)


def draft_readings(account: int, meters: Sequence[Meter], slots: range, file: bytes) -> Draft:
    """Several meters may hold one account's different channels or periods. No gap is filled."""
    wh: dict[Channel, Floats] = {}
    estimated = np.zeros(len(slots), dtype=bool)
    for meter in meters if slots else ():
        for name in meter.channels:
            values, marked = _on_slots(meter, name, slots)
            earlier = wh.get(name, np.full(len(slots), np.nan))
            if (~np.isnan(values) & ~np.isnan(earlier)).any():
                raise InputError(f"account {account}: two of its meters have the {name} of one slot. Leave one out.")
            wh[name], estimated = np.where(np.isnan(values), earlier, values), estimated | marked
    if not wh:
        return Draft([], 0, [])
    imports, exports, notes = _at_connection(account, wh)
    known = np.flatnonzero(~np.isnan(imports + exports)).tolist()
    readings = [
        LateReading(slots[n], account, int(imports[n]), int(exports[n]), b"", bool(estimated[n]), file=file)
        for n in known
    ]
    return Draft(readings, known[-1] - known[0] + 1 - len(known) if known else 0, notes)


def _on_slots(meter: Meter, name: Channel, slots: range) -> tuple[Floats, Bools]:
    """Wh, or NaN in a slot that is not wholly covered. An interval that is spread over slots gives estimates."""
    kwh, offsets = meter.channels[name], meter.edges - slots.start
    if meter.edges[-1] <= slots.start or meter.edges[0] >= slots[-1] + slots.step:
        return np.full(len(slots), np.nan), np.zeros(len(slots), dtype=bool)
    spread = offsets[:-1] // slots.step != (offsets[1:] - 1) // slots.step
    whole = replace(meter, channels={name: np.nan_to_num(kwh)})
    missing = to_slots(replace(whole, estimated=np.isnan(kwh)), slots).estimated
    slotted = to_slots(replace(whole, estimated=meter.estimated | spread), slots)
    return np.where(missing, np.nan, slotted.energy_wh[name]), slotted.estimated & ~missing


def _at_connection(account: int, wh: Mapping[Channel, Floats]) -> tuple[Floats, Floats, list[str]]:
    if "import" in wh and "export" in wh:
        return wh["import"], wh["export"], []
    if "import" in wh:
        return wh["import"], np.zeros_like(wh["import"]), ["There is no export channel, so the export is taken as 0."]
    if "load" not in wh or "export" in wh:
        raise InputError(f"account {account}: its meters have no import. Upload the file of its import with this one.")
    net = wh["load"] - wh.get("pv", 0)
    return np.maximum(net, 0), np.maximum(-net, 0), ["Import and export are worked out as the load less any PV."]


def attest(community: Community, readings: Sequence[LateReading], preview: bool = False) -> list[Outcome]:
    """Sign and store those that are new. A `preview` only says what would become of each."""
    with community.store.transaction():
        batch = Batch(community, readings)
        outcomes = [batch.outcome(x) for x in readings]
        if not preview:
            batch.store()
    return outcomes
