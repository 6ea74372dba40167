"""An account's day at a glance, also before it has a statement."""

from datetime import date

from pydantic import BaseModel, Field

from api.access import OVERSEERS, PAYERS
from api.errors import not_found
from api.routing import Call, Routes
from api.wire import Given, OfAccount
from community.bills import Status
from community.day_so_far import DaySoFar, day_so_far
from community.records import SlotResult
from grid.units import from_micro, to_kwh

routes = Routes("Homes")


class WhichDay(Given):
    day: date | None = Field(default=None, description="By default today, or a finished simulation's last day.")


class DaySlot(BaseModel):
    slot: str
    net_kwh: float | None = Field(description="An import, or an export if negative. Null without a reading.")
    estimated: bool
    price: float | None = Field(description="At the member's bus. Null where it had no market.")
    import_price: float = Field(description="The tariff's, without charges.")
    export_price: float


class DayView(BaseModel):
    """Amounts are positive if received, and null while there is nothing to reckon them from."""

    day: date
    first_day: date = Field(description="With `last_day`, the days that can be asked for.")
    last_day: date
    islanded: bool = Field(description="Whether there is no utility. The tariff is then the fallback price.")
    statement: Status | None = Field(description="Null until it is drawn up. The amounts are estimates until then.")
    import_kwh: float | None
    export_kwh: float | None
    missing_slots: int = Field(description="Those that have ended with no reading. The sums leave them out.")
    estimated_slots: int
    total: float | None
    tariff_total: float | None = Field(description="A member's `total` on its tariff alone.")
    saving: float | None
    slots: list[DaySlot] = Field(description="From the account's first slot of the day to the day's end.")


@routes.add("GET", "/accounts/<account>/day", (*PAYERS, *OVERSEERS))
def show_day(call: Call, path: OfAccount, query: WhichDay) -> DayView:
    """A day's meter, prices, cost and saving: so far, or as its statement has them."""
    community, calendar, now = call.community, call.community.calendar, call.service.clock()
    if (party := community.parties.get(path.account)) is None:
        raise not_found(f"account {path.account}")
    since = max(party.since, community.first_slot)
    latest = last.slot if call.service.read_only and (last := community.store.last(SlotResult)) else now
    first_day, last_day = calendar.local(since).date(), calendar.local(max(since, latest)).date()
    if not first_day <= (day := query.day or last_day) <= last_day:
        raise not_found(f"day {day} for this account. Its days run from {first_day} to {last_day}")
    period = calendar.rest_of_day(max(calendar.at(day), community.first_slot))
    x = day_so_far(community, party, period)
    slots = {slot: _slot_view(call, x, slot) for slot in period if slot >= since}
    known = [each.net_kwh for each in slots.values() if each.net_kwh is not None]
    return DayView(
        day=day,
        first_day=first_day,
        last_day=last_day,
        islanded=community.rules.islanded,
        statement=x.status,
        import_kwh=round(sum(max(kwh, 0) for kwh in known), 3) if known else None,
        export_kwh=round(sum(max(-kwh, 0) for kwh in known), 3) if known else None,
        missing_slots=sum(each.net_kwh is None and slot + period.step <= now for slot, each in slots.items()),
        estimated_slots=sum(each.estimated for each in slots.values()),
        total=_amount(x.total),
        tariff_total=_amount(x.tariff_total),
        saving=None if x.total is None or x.tariff_total is None else from_micro(x.total - x.tariff_total),
        slots=list(slots.values()),
    )


def _amount(micro: int | None) -> float | None:
    return None if micro is None else from_micro(micro)


def _slot_view(call: Call, x: DaySoFar, slot: int) -> DaySlot:
    """What was billed comes before a reading that came later, so that the slots add up to the statement."""
    line, reading, retail = (
        x.lines.get(slot),
        x.readings.get(slot),
        call.community.book_at(slot).rules.retail_terms(slot),
    )
    wh, estimated = (
        (line.metered_wh, line.estimated) if line else (reading.net_wh, reading.estimated) if reading else (None, False)
    )
    return DaySlot(
        slot=call.iso(slot),
        net_kwh=None if wh is None else to_kwh(wh),
        estimated=estimated,
        price=_amount(x.prices_micro.get(slot)),
        import_price=from_micro(retail.import_micro or 0),
        export_price=from_micro(retail.export_micro or 0),
    )
