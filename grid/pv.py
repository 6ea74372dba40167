"""The AC output of a fixed PV array under a year of weather, by pvlib's models."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pydantic import Field

from grid.document import Section
from grid.units import Bools, Floats
from grid.weather import HOUR_SECONDS, Weather

STEP_SECONDS = 300
ALBEDO = 0.2
POWER_PER_KELVIN = -0.0037
INVERTER_EFFICIENCY = 0.96
DC_TO_AC_RATIO = 1.2


class PvArray(Section):
    """Angles are in degrees. Azimuth runs clockwise from north; without one, the array faces the equator.

    `losses` is the share of DC power lost to soiling, shade, mismatch and wiring, before the inverter.
    """

    peak_kw: float = Field(ge=0, le=1e6)
    tilt: float = Field(default=20.0, ge=0, le=90)
    azimuth: float | None = Field(default=None, ge=0, le=360)
    losses: float = Field(default=0.14, ge=0, lt=1)


@dataclass(frozen=True)
class _Sky:
    """`sunlit` has an entry for every step, and the rest for the sunlit steps alone."""

    sunlit: Bools
    zenith: Floats
    azimuth: Floats
    dni_extra: Floats
    ghi: Floats
    dni: Floats
    dhi: Floats
    air_celsius: Floats
    wind_m_per_s: Floats


def pv_output_kw(weather: Weather, array: PvArray, slots: range) -> Floats:
    """The mean AC power in each slot. It is worked out in steps of 5 minutes, so any slots give the same energy."""
    from pvlib import iam, inverter, irradiance, pvsystem, temperature

    if not slots:
        return np.zeros(0)
    sky = _sky(weather, slots.start, slots[-1] + slots.step)
    facing = (180.0 if weather.latitude >= 0 else 0.0) if array.azimuth is None else array.azimuth
    angles = (array.tilt, facing, sky.zenith, sky.azimuth)
    with np.errstate(divide="ignore", invalid="ignore"):
        plane = irradiance.get_total_irradiance(
            *angles, sky.dni, sky.ghi, sky.dhi, dni_extra=sky.dni_extra, albedo=ALBEDO, model="perez"
        )
    # Perez's model divides by the diffuse irradiance, which can be zero.
    diffuse = np.where(sky.dhi > 0, plane["poa_sky_diffuse"], 0.0) + plane["poa_ground_diffuse"]
    transmitted = plane["poa_direct"] * iam.physical(irradiance.aoi(*angles)) + diffuse
    mounting = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_glass"]
    cell_celsius = temperature.sapm_cell(plane["poa_direct"] + diffuse, sky.air_celsius, sky.wind_m_per_s, **mounting)
    dc_per_kw = pvsystem.pvwatts_dc(transmitted, cell_celsius, 1.0, POWER_PER_KELVIN) * (1 - array.losses)
    ac_per_kw = np.zeros(len(sky.sunlit))
    ac_per_kw[sky.sunlit] = inverter.pvwatts(dc_per_kw, 1 / DC_TO_AC_RATIO / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    return np.asarray(array.peak_kw * ac_per_kw.reshape(len(slots), -1).mean(axis=1))


@lru_cache(maxsize=2)
def _sky(weather: Weather, start: int, end: int) -> _Sky:
    """The sun at the middle of each step. An hour's radiation falls evenly on those of its steps that have sun."""
    import pandas
    from pvlib import irradiance, solarposition

    per_hour = HOUR_SECONDS // STEP_SECONDS
    first = start - (start + weather.utc_offset_seconds) % HOUR_SECONDS
    last = end + -(end + weather.utc_offset_seconds) % HOUR_SECONDS
    moments = np.arange(first + STEP_SECONDS // 2, last, STEP_SECONDS)
    times = pandas.to_datetime(moments, unit="s", utc=True)
    sun = solarposition.ephemeris(times, weather.latitude, weather.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    wanted, up = (start <= moments) & (moments < end), zenith < 90
    lit = wanted & up
    crowding = per_hour / up.reshape(-1, per_hour).sum(axis=1).repeat(per_hour)[lit]
    hours = weather.hours_at(moments[lit])
    dni_extra = irradiance.get_extra_radiation(times.dayofyear.to_numpy()[lit])
    ghi, dni, dhi = (np.minimum(x[hours] * crowding, dni_extra) for x in (weather.ghi, weather.dni, weather.dhi))
    air = weather.air_celsius[hours], weather.wind_m_per_s[hours]
    return _Sky(up[wanted], zenith[lit], azimuth[lit], dni_extra, ghi, dni, dhi, *air)
