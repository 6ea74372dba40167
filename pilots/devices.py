"""A household's battery and appliance, from slot to slot."""

from ems.agent import Status
from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.control import Operation, SetPoints, operate
from grid.slots import Calendar

NEGLIGIBLE_KWH = 0.0005  # orders are in whole Wh


class Devices:
    def __init__(self, battery: Battery | None, appliance: Appliance | None, calendar: Calendar) -> None:
        self._battery, self._appliance, self._calendar = battery, appliance, calendar
        self.stored_kwh = self._battery.initial_share * self._battery.capacity_kwh if self._battery else 0.0
        self._left_kwh, self._window, self._day_ends = 0.0, range(0), 0

    def begin(self, slot: int) -> Status:
        if self._appliance:
            if slot >= self._day_ends:
                day = self._calendar.local(slot).date()
                self._window, self._day_ends = self._appliance.window(self._calendar, day), self._calendar.day(day).stop
            if slot == self._window.start:
                self._left_kwh = self._appliance.energy_kwh
        return Status(self.stored_kwh, self._left_kwh)

    def respond(self, points: SetPoints, load_kw: float, pv_kw: float) -> Operation:
        """What the devices would do. Nothing changes until `finish`."""
        hours = self._calendar.slot_hours
        room_kwh = self._battery.room_kwh(self.stored_kwh, hours) if self._battery else (0.0, 0.0)
        return operate(points, load_kw * hours, pv_kw * hours, room_kwh)

    def finish(self, slot: int, operation: Operation) -> float:
        """Carry the slot out, and return the load lost in it: shed, or left undone as the appliance's window ends."""
        if self._battery:
            self.stored_kwh = self._battery.stored_after(self.stored_kwh, operation.battery_kwh)
        left_kwh = self._left_kwh - operation.appliance_kwh
        self._left_kwh = left_kwh if left_kwh > NEGLIGIBLE_KWH else 0.0
        undone_kwh = 0.0
        if slot + self._calendar.slot_seconds >= self._window.stop:
            undone_kwh, self._left_kwh = self._left_kwh, 0.0
        return operation.shed_kwh + undone_kwh
