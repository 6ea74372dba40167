"""The connection to the utility."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from ems.assets.base import Horizon, Model
from ems.assets.section import Amount, AssetSection, Series, Setting, SignedSeries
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
    max_kvar: Values = 0.0

    def model(self, program: Program, horizon: Horizon) -> Model:
        import_kw = program.variables(horizon.steps, upper=self.max_import_kw)
        export_kw = program.variables(horizon.steps, upper=self.max_export_kw)
        program.exclude(import_kw, export_kw, "imported while it exported")
        return Model(
            import_kw - export_kw,
            {"import_kw": import_kw, "export_kw": export_kw},
            {"grid": (self.import_price * import_kw - self.export_price * export_kw) * horizon.step_hours},
            self.emissions_kg_per_kwh * horizon.step_hours * import_kw,
            program.variables(horizon.steps, -self.max_kvar, self.max_kvar) if np.any(self.max_kvar) else None,
        )


class UtilitySection(AssetSection):
    """Without an `export_price` nothing is exported. While the site is islanded, nothing flows at all."""

    import_price: SignedSeries
    export_price: SignedSeries | None = None
    max_import_kw: Series | None = None
    max_export_kw: Series | None = None
    max_kvar: Amount | None = None
    emissions_kg_per_kwh: Series | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        unlimited = self.max_import_kw is None or self.max_export_kw is None
        if self.export_price is not None and unlimited and (self.export_price >= self.import_price).any():
            raise ValueError(
                "export pays as much as import in some step, so give both max_import_kw and max_export_kw."
            )
        if self.export_price is None and self.max_export_kw is not None and self.max_export_kw.any():
            raise ValueError("max_export_kw needs an export_price. Give 0 if export is not paid.")
        return self

    def build(self, setting: Setting) -> Utility:
        def connected(limit: Values | None, applies: bool = True) -> Values:
            return np.where(setting.islanded | (not applies), 0.0, np.inf if limit is None else limit)

        return Utility(
            self.import_price,
            0.0 if self.export_price is None else self.export_price,
            connected(self.max_import_kw),
            connected(self.max_export_kw, self.export_price is not None),
            0.0 if self.emissions_kg_per_kwh is None else self.emissions_kg_per_kwh,
            connected(self.max_kvar, setting.is_ac),
        )
