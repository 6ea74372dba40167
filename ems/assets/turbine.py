"""Wind and tidal turbines, from their power curves."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ems.assets.renewable import WeatherDrivenSection
from ems.assets.section import Amount, Series, SignedSeries, Size
from grid.units import Floats


class TurbineSection(WeatherDrivenSection):
    """Either a `power_curve` of (m/s, kW) points, or the cubic law from cut-in up to the rated speed."""

    power_curve: tuple[tuple[Amount, Amount], ...] | None = Field(default=None, min_length=2, max_length=1000)
    rated_kw: Amount | None = None
    cut_in_m_s: Amount | None = None
    rated_m_s: Size | None = None
    cut_out_m_s: Size | None = None

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        speeds = [x for x in (self.cut_in_m_s, self.rated_m_s, self.cut_out_m_s) if x is not None]
        if len(speeds) + (self.rated_kw is not None) != (0 if self.power_curve else 4):
            raise ValueError("give either power_curve, or all of rated_kw, cut_in_m_s, rated_m_s and cut_out_m_s.")
        if any(a >= b for a, b in pairwise(speeds or [speed for speed, _ in self.power_curve or ()])):
            raise ValueError("the speeds of its power curve must rise, from cut-in through rated to cut-out.")
        return self

    def power_kw(self, speed_m_s: Floats) -> Floats:
        if self.power_curve:
            speeds, powers = zip(*self.power_curve, strict=True)
            return np.asarray(np.interp(speed_m_s, speeds, powers, left=0.0, right=0.0))
        assert self.rated_kw is not None and self.cut_in_m_s is not None and self.rated_m_s and self.cut_out_m_s
        turning = (speed_m_s >= self.cut_in_m_s) & (speed_m_s <= self.cut_out_m_s)
        return np.asarray(self.rated_kw * turning * np.minimum(speed_m_s / self.rated_m_s, 1) ** 3)


class WindSection(TurbineSection):
    speed_m_s: Series

    def potential_kw(self) -> Floats:
        return self.power_kw(self.speed_m_s)


class TidalSection(TurbineSection):
    """The stream's speed lies between those of a neap and a spring tide as the day's `coefficient` does between theirs.

    The turbine works in either direction of the stream.
    """

    spring_m_s: SignedSeries
    neap_m_s: SignedSeries
    coefficient: Series
    spring_coefficient: Size = 95.0
    neap_coefficient: Size = 45.0

    @model_validator(mode="after")
    def _check_coefficients(self) -> Self:
        if self.spring_coefficient <= self.neap_coefficient:
            raise ValueError("spring_coefficient must be above neap_coefficient.")
        return self

    def potential_kw(self) -> Floats:
        share = (self.coefficient - self.neap_coefficient) / (self.spring_coefficient - self.neap_coefficient)
        return self.power_kw(np.abs(self.neap_m_s + share * (self.spring_m_s - self.neap_m_s)))
