"""A home's side of the day-ahead round. It answers prices with planned positions, and tells nothing of its devices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ems.assets.base import Horizon
from ems.assets.store import Store
from ems.control import Device
from ems.plan import final_value
from grid.expression import Expression, total
from grid.program import Program
from grid.proximal import Proximal
from grid.units import Floats

TOLERANCE = 1e-4  # kWh and money: far finer than the round's own


@dataclass(frozen=True, eq=False)
class Agreed:
    """By slot: the price at the home's bus, and what each device planned to draw at it."""

    slots: range
    price: Floats
    drawn_kwh: Mapping[Device, Floats]


@dataclass(frozen=True, eq=False)
class Needs:
    """By step of the round. `import_charge` falls on each kWh that the meter imports, and `bonus` on each kWh drawn."""

    load_kwh: Floats
    pv_kwh: Floats
    stores: Mapping[Device, Store]
    tariff: tuple[Floats, Floats]
    import_charge: Floats
    bonus: Floats
    value_of_lost_load: float


class Negotiator:
    """`answer` is the suppliers' step of `grid.admm`. `drawn_kwh` is what each device draws in the latest answer."""

    def __init__(self, needs: Needs) -> None:
        self.needs, self.drawn_kwh = needs, dict[Device, Floats]()
        self._drawn: dict[Device, Expression] = {}
        self._program = self._build() if needs.stores else None

    def answer(self, price: Floats, target_kwh: Floats, penalty: Floats) -> Floats:
        """The net supply that is best for the home at these prices, near the operator's target."""
        x = self.needs
        if self._program is None:  # It can only curtail its PV, for nothing, or shed its load.
            free_kwh = np.clip(target_kwh + price / penalty, -x.load_kwh, x.pv_kwh - x.load_kwh)
            return np.asarray(
                np.maximum(free_kwh, np.minimum(target_kwh + (price - x.value_of_lost_load) / penalty, x.pv_kwh))
            )
        solved = self._program.solve(price, target_kwh, penalty)
        self.drawn_kwh = {name: solved(drawn) for name, drawn in self._drawn.items()}
        return solved(self._supply)

    def _build(self) -> Proximal:
        x, program = self.needs, Program()
        steps = Horizon(len(x.load_kwh), 1.0)  # so that a model's kW are the step's kWh
        for name, store in x.stores.items():
            model = store.model(program, steps)
            self._drawn[name] = -model.injection_kw
            program.minimise(total([*model.costs.values(), x.bonus * model.columns["charge_kw"]]))
            program.minimise(-final_value(name, store, *x.tariff) * model.columns["stored_kwh"][-1:])
        pv_kwh = program.variables(steps.steps, upper=x.pv_kwh)
        self._supply = pv_kwh - x.load_kwh - total(list(self._drawn.values()))
        if x.import_charge.any():
            imported_kwh = program.variables(steps.steps)
            program.within(imported_kwh + self._supply, lower=0.0)
            program.minimise(x.import_charge.clip(min=0) * imported_kwh)
        return Proximal(program, [self._supply], TOLERANCE)
