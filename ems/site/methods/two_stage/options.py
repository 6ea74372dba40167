"""The table `[method]` of a two-stage site."""

from pydantic import Field

from grid.document import Section


class Options(Section):
    """The converter's defaults are those of Table 1 in Zia et al. 2022, for a battery of 2 kW on a bus of 380 V.

    The voltage loop's gains are in amperes for each volt, and the current loop's in duty cycle for each ampere; the
    integral gains are also for each second. Seconds are those of the bench, on which an hour takes `seconds_per_hour`.
    """

    play: bool = Field(default=True, strict=True)
    seed: int = Field(default=0, ge=0, strict=True)
    seconds_per_hour: float = Field(default=60.0, ge=1, le=3600, strict=True)
    ramp_s: float = Field(default=0.1, ge=0, le=3600, strict=True)
    battery_v: float | None = Field(default=None, ge=0.1, le=1e6, strict=True)
    inductance_mh: float = Field(default=1.8, ge=1e-3, le=1e3, strict=True)
    capacitance_mf: float = Field(default=3.3, ge=1e-3, le=1e5, strict=True)
    sampling_khz: float = Field(default=10.0, ge=0.1, le=1e3, strict=True)
    voltage_kp: float = Field(default=0.62, ge=1e-6, le=1e4, strict=True)
    voltage_ki: float = Field(default=0.06, ge=1e-4, le=1e6, strict=True)
    current_kp: float = Field(default=0.005, ge=1e-8, le=1e2, strict=True)
    current_ki: float = Field(default=0.5, ge=1e-6, le=1e5, strict=True)
    droop_start_pu: float | None = Field(default=None, ge=1e-3, le=0.4, strict=True)
    droop_span_pu: float = Field(default=0.01, ge=1e-3, le=0.1, strict=True)
