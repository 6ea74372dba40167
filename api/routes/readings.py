"""Meters' readings, and the corrections that late ones lead to."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field

from api.access import OVERSEERS, PAYERS
from api.errors import ApiError, not_found
from api.meters.messages import Outcomes, Readings, take
from api.paging import During, Page, page_of
from api.routing import Call, Routes
from api.wire import OfAccount, to_hex
from community.bills import Status, status_of
from community.readings import Source, all_readings, source_of, standing
from community.records import Line, Period, Reading
from community.records.disputes import Dispute
from community.records.metering import Correction, LateReading
from grid.errors import InputError
from grid.units import from_micro, to_kwh

_PARTS = ("energy", "deviations", "fees", "refund", "incentives")

routes = Routes("Meters")


class StoredReading(BaseModel):
    source: Source
    import_wh: int
    export_wh: int
    signature: str = Field(description="The operator's if it is attested, and else the meter's.")
    file: str | None = Field(description="The SHA-256 of the upload that an attested reading came from.")
    received: str | None = Field(description="Null for one that came from the meter in time.")
    billed_on: str | None = Field(description="The start of the period that takes in one which did not.")


class SlotReading(BaseModel):
    slot: str
    source: Source | Literal["missing"] = Field(description="Of the reading that stands.")
    import_kwh: float | None
    export_kwh: float | None
    billed_kwh: float | None = Field(description="The net import on the day's own statement, once that is drawn up.")
    history: list[StoredReading] = Field(description="Every reading that is stored for the slot.")


class CorrectedLine(BaseModel):
    kind: str
    name: str
    amount: float


class CorrectionView(BaseModel):
    day: str = Field(description="The start of the period that was worked out again.")
    period: str = Field(description="The start of the period whose statement carries `amount`.")
    status: Status = Field(description="Of that statement.")
    amount: float = Field(description="`total` less `previous_total`: positive if received.")
    amount_micro: int
    previous_total: float
    total: float
    import_kwh: float
    export_kwh: float
    estimated_slots: int
    lines: list[CorrectedLine] = Field(description="The day as it should have been. They add up to `total`.")


@routes.add("POST", "/readings", ("meter", *PAYERS, "operator"), suspended=True)
def send_readings(call: Call, body: Readings) -> Outcomes:
    """Send readings that a meter has signed.

    Each is judged alone, so look at `refused`. They may come late, twice or in any order. An account or its meter
    sends its own, and the operator anyone's.
    """
    caller, parties = call.caller, call.community.parties
    for account in {x.account for x in body.readings} if caller.kind != "operator" else ():
        if account not in parties or caller.account not in (account, parties[account].meter):
            raise ApiError(403, "forbidden", f"account {account} is not yours, nor one that you are the meter of.")
    return take(call.community, body)


@routes.add("GET", "/accounts/<account>/readings", (*PAYERS, "delegate", *OVERSEERS))
def list_readings(call: Call, path: OfAccount, query: During) -> Page[SlotReading]:
    """An account's reading in each slot that has ended, and the slots that have none."""
    community, step, span = call.community, call.community.calendar.slot_seconds, query.span
    if (party := community.parties.get(path.account)) is None:
        raise not_found(f"account {path.account}")
    first = community.slot_after(max(party.since, span.start) - 1)
    slots = range(first, min(community.clock() - step + 1, span.stop) if party.meter else first, step)
    slots = slots[::-1] if query.order == "newest" else slots
    if query.cursor:
        if "_" in query.cursor or int(query.cursor) not in slots:
            raise InputError("cursor is not one of this list's. Use the `next` of its last page.")
        slots = slots[slots.index(int(query.cursor)) + 1 :]
    if not (shown := slots[: query.limit]):
        return Page(items=[], next=None)
    filters = {"slot": range(min(shown), max(shown) + 1), "account": path.account}
    stored, billed = defaultdict[int, list[Reading]](list), {x.slot: x for x in community.store.find(Line, **filters)}
    for x in all_readings(community.store, **filters):
        stored[x.slot].append(x)
    items = [_slot_reading(call, slot, stored[slot], billed.get(slot)) for slot in shown]
    return Page(items=items, next=str(shown[-1]) if len(slots) > len(shown) else None)


def _slot_reading(call: Call, slot: int, stored: Sequence[Reading], line: Line | None) -> SlotReading:
    best = next(iter(standing(stored).values()), None)
    return SlotReading(
        slot=call.iso(slot),
        source=source_of(best) if best else "missing",
        import_kwh=to_kwh(best.import_wh) if best else None,
        export_kwh=to_kwh(best.export_wh) if best else None,
        billed_kwh=to_kwh(line.metered_wh) if line else None,
        history=[_stored(call, x) for x in stored],
    )


def _stored(call: Call, x: Reading) -> StoredReading:
    late = x if isinstance(x, LateReading) else None
    return StoredReading(
        source=source_of(x),
        import_wh=x.import_wh,
        export_wh=x.export_wh,
        signature=to_hex(x.signature),
        file=to_hex(late.file) if late and late.file else None,
        received=call.iso(late.received) if late else None,
        billed_on=call.iso(late.period) if late else None,
    )


@routes.add("GET", "/accounts/<account>/corrections", (*PAYERS, *OVERSEERS))
def list_corrections(call: Call, path: OfAccount, query: During) -> Page[CorrectionView]:
    """The account's days that were worked out again, because its own or another's reading came late.

    `start` and `end` choose by the period that carries the correction.
    """
    store = call.community.store
    if path.account not in call.community.parties:
        raise not_found(f"account {path.account}")

    def view(x: Correction) -> CorrectionView:
        disputes = store.find(Dispute, period=x.period, account=x.account)
        lines = [CorrectedLine(kind="market", name=name, amount=from_micro(getattr(x, name))) for name in _PARTS]
        return CorrectionView(
            day=call.iso(x.day),
            period=call.iso(x.period),
            status=status_of(store.last(Period, start=x.period), disputes),
            amount=from_micro(x.amount),
            amount_micro=x.amount,
            previous_total=from_micro(x.previous_total),
            total=from_micro(x.total),
            import_kwh=to_kwh(x.import_wh),
            export_kwh=to_kwh(x.export_wh),
            estimated_slots=x.estimated_slots,
            lines=lines + [CorrectedLine(kind=y.kind, name=y.name, amount=from_micro(y.amount)) for y in x.items],
        )

    return page_of(store, Correction, query, view, period=query.span, account=path.account)
