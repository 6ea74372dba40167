"""What the assets' tables in a site file have in common."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field, PlainValidator, ValidationInfo

from ems.assets.base import Asset, Horizon
from grid.document import Section
from grid.errors import suggest
from grid.units import Bools, Floats

LARGEST = 1e7


@dataclass(frozen=True, eq=False)
class Setting:
    """What an asset may know of its site. `islanded` marks the steps in which the utility is cut off."""

    horizon: Horizon
    series: Mapping[str, Floats]
    islanded: Bools
    is_ac: bool = True
    times: Sequence[datetime] = ()


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _series_from(lowest: float) -> Callable[[object, ValidationInfo], Floats]:
    def resolve(given: object, info: ValidationInfo) -> Floats:
        assert isinstance(info.context, Setting)
        values = _values(given, info.context)
        for step in np.flatnonzero((values < lowest) | (values > LARGEST))[:1]:
            raise ValueError(f"value {step + 1} is {values[step]:g}. Give {lowest:,.0f} to {LARGEST:,.0f}.")
        return values

    return resolve


def _values(given: object, setting: Setting) -> Floats:
    steps = setting.horizon.steps
    match given:
        case str(name):
            if name not in setting.series:
                known = suggest(name, setting.series) if setting.series else "Add it to [series], or write a number."
                raise ValueError(f"unknown series '{name[:40]}'. {known}")
            return setting.series[name]
        case {"series": str(name), "scale": int() | float() as scale, **rest} if is_number(scale) and not rest:
            return _values(name, setting) * scale
        case list(values) if all(map(is_number, values)):
            if len(values) != steps:
                raise ValueError(f"it has {len(values)} values, but the site has {steps} steps. Give one for each.")
            return np.array(values, dtype=float)
    if not is_number(given):
        raise ValueError('give a number, a list of numbers, the name of a series, or { series = "name", scale = 2 }.')
    return np.full(steps, given, dtype=float)


Series = Annotated[Floats, PlainValidator(_series_from(0.0))]
SignedSeries = Annotated[Floats, PlainValidator(_series_from(-LARGEST))]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST, strict=True)]
Amount = Annotated[float, Field(ge=0, le=LARGEST, strict=True)]
Size = Annotated[float, Field(gt=0, le=LARGEST, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Efficiency = Annotated[float, Field(ge=0.1, le=1, strict=True)]
Name = Annotated[str, Field(coerce_numbers_to_str=True)]


class AssetSection(Section):
    """A series is turned into one value for each step as the table is checked."""

    model_config = ConfigDict(validate_default=True)

    kind: str
    bus: Name | None = None
    in_service: bool = True

    @abstractmethod
    def build(self, setting: Setting) -> Asset:
        """The asset that this table describes."""
