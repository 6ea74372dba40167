"""A household's battery, appliance, car and heat pump, from slot to slot."""

from collections.abc import Mapping

from ems.assets.store import Store
from ems.control import Device, Operation, SetPoints, operate

NEGLIGIBLE_KWH = 0.003  # orders are in whole Wh


class Devices:
    """`stores` span the run and ask only what is attainable. A `step` is a slot's place in the run."""

    def __init__(self, stores: Mapping[Device, Store]) -> None:
        self.stores = stores
        self.levels = {name: store.level_kwh for name, store in stores.items()}

    def respond(self, step: int, points: SetPoints, load_kwh: float, pv_kwh: float) -> Operation:
        """What the devices would do. Nothing changes until `finish`. Unless load is shed, a thermostat has its way."""
        ranges_kwh = {}
        for name, store in self.stores.items():
            deliver_kwh, draw_kwh = store.room_kwh(step, self.levels[name])
            ranges_kwh[name] = -deliver_kwh, draw_kwh
            if name == "heat_pump" and not points.shed_kwh:
                ranges_kwh[name] = store.lacking_kwh(step, store.idle_level_kwh(step, self.levels[name])), draw_kwh
        return operate(points, load_kwh, pv_kwh, ranges_kwh)

    def finish(self, step: int, operation: Operation) -> float:
        """Carry the slot out, and return the load lost in it: shed, or lacking from a chore, a car or a building.

        What is lacking counts once, as if the household had made up for it some other way.
        """
        lost_kwh = operation.shed_kwh
        for name, store in self.stores.items():
            level_kwh = store.level_after(step, self.levels[name], operation.drawn_kwh(name))
            lacking_kwh = store.lacking_kwh(step, level_kwh)
            self.levels[name] = level_kwh + lacking_kwh * store.gain.item(step)
            lost_kwh += lacking_kwh * (lacking_kwh > NEGLIGIBLE_KWH)
        return lost_kwh
