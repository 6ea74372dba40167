"""The connection to the utility."""

from dataclasses import dataclass

from ems.assets.base import Horizon, Model
from grid.expression import Values
from grid.program import Program


@dataclass(frozen=True, eq=False)
class Utility:
    """Power flows one way at a time. Where export pays more than import, tight limits make the solve much faster."""

    import_price: Values
    export_price: Values
    max_import_kw: Values
    max_export_kw: Values
    emissions_kg_per_kwh: Values = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        import_kw = program.variables(horizon.steps, upper=self.max_import_kw)
        export_kw = program.variables(horizon.steps, upper=self.max_export_kw)
        program.exclude(import_kw, export_kw)
        return Model(
            import_kw - export_kw,
            {"import_kw": import_kw, "export_kw": export_kw},
            {"grid": (self.import_price * import_kw - self.export_price * export_kw) * horizon.step_hours},
            self.emissions_kg_per_kwh * horizon.step_hours * import_kw,
        )
