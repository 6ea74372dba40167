"""Readings, signed with a meter's key."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from api.client.session import Json, Session
from api.client.values import When, energy_wh, slot_at, slot_of
from grid.errors import InputError
from grid.slots import Calendar
from grid.table import TableOptions, read_table

BATCH = 500


class Metered(NamedTuple):
    """The energy of one slot, by its start."""

    slot: When
    import_kwh: float
    export_kwh: float = 0.0
    estimated: bool = False


@dataclass(frozen=True)
class Meter:
    """`account` is the one that is metered: a member's, or the utility's for the grid connection."""

    _session: Session

    def send(
        self,
        account: int,
        import_kwh: float,
        export_kwh: float = 0.0,
        *,
        slot: When | None = None,
        estimated: bool = False,
    ) -> Json:
        """By default for the slot that ended last."""
        calendar = self._session.calendar
        if slot is None:
            slot = slot_at(calendar, self._session.now().time_seconds) - calendar.slot_seconds
        return self.send_all(account, [Metered(slot, import_kwh, export_kwh, estimated)])[0]

    def send_all(self, account: int, readings: Iterable[tuple[When, float, float] | Metered]) -> list[Json]:
        """Each is judged alone, so look at each `status`. Sending one again does no harm."""
        signed, outcomes = [self.sign(account, *x) for x in readings], list[Json]()
        for first in range(0, len(signed), BATCH):
            outcomes += self._session.send("POST", "/readings", {"readings": signed[first : first + BATCH]})["readings"]
        return outcomes

    def sign(self, account: int, slot: When, import_kwh: float, export_kwh: float = 0, estimated: bool = False) -> Json:
        """One reading as the API and MQTT take it."""
        if not 0 < account < 2**53:
            raise InputError(f"account is {account}. Give the number of the account that is metered.")
        start = slot_of(self._session.calendar, slot)
        import_wh, export_wh = energy_wh("import_kwh", import_kwh), energy_wh("export_kwh", export_kwh)
        digest = self._session.identity.domain().reading(account, start, import_wh, export_wh, estimated)
        figures = {"account": account, "slot": start, "import_wh": import_wh, "export_wh": export_wh}
        return figures | {"estimated": estimated, "signature": self._session.sign(digest)}


def read_metered(path: Path, calendar: Calendar, decimal: str | None = None) -> list[Metered]:
    """A table of `time`, `import_kwh` and perhaps `export_kwh`. A time without an offset is the community's."""
    options = TableOptions(calendar.timezone, decimal=decimal)
    table, times = read_table(path, ("time", "import_kwh"), ("export_kwh",), options).in_time_order()
    if "export_kwh" not in table.cells and (named := [x for x in table.other_columns if "export" in x]):
        raise InputError(f"{path}: the column '{named[0]}' would be ignored. Give it in kWh, as 'export_kwh'.")
    exports = table.numbers("export_kwh") if "export_kwh" in table.cells else [0.0] * len(table)
    rows = [Metered(*x) for x in zip(times, table.numbers("import_kwh"), exports, strict=True)]
    for number, x in enumerate(rows):
        try:
            slot_of(calendar, x.slot), energy_wh("import_kwh", x.import_kwh), energy_wh("export_kwh", x.export_kwh)
        except InputError as error:
            raise table.error(number, str(error)) from None
    gaps = {int((b - a).total_seconds()) for a, b in pairwise(times)}
    if not rows or (gaps and min(gaps) != calendar.slot_seconds):
        raise InputError(f"{path}: give one row for each slot of {calendar.slot_minutes} minutes, in order of time.")
    return rows
