from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pvlib
import pytest

from grid.errors import InputError
from grid.pv import PvArray, pv_output_kw
from grid.slots import Calendar
from grid.weather import read_weather
from tests.shared_cases import SHARED

CALENDAR = Calendar("America/New_York", 60)
HEAD = "LOCATION,Town,NY,USA,made up,0,40.65,-75.0,-5.0,5.0\n" + "COMMENTS\n" * 6 + "DATA PERIODS,1,1\n"
# The wind speed shows the day of the month. The only light is 500 W/m², diffuse, in the hour that ends at noon.
EPW = HEAD + "".join(
    f"1999,{day.month},{day.day},{hour},0,?,25,0,0,0,0,0,0,{light},0,{light},0,0,0,0,0,{day.day}{',0' * 13}\n"
    for day in (date(1999, 1, 1) + timedelta(days=n) for n in range(365))
    for hour, light in ((hour, 500 * (hour == 12)) for hour in range(1, 25))
)


def read(tmp_path, text=EPW):
    (tmp_path / "town.epw").write_text(text, "utf-8")
    return read_weather(tmp_path / "town.epw")


def test_a_leap_day_repeats_the_day_before_and_shifts_no_other(tmp_path):
    weather = read(tmp_path)
    days = ["2024-02-28", "2024-02-29", "2024-03-01", "2024-12-31", "2025-03-01"]
    moments = np.array([int(datetime.fromisoformat(f"{day}T23:30-05:00").timestamp()) for day in days])
    assert weather.wind_m_per_s[weather.hours_at(moments)].tolist() == [28, 28, 1, 31, 1]


@pytest.mark.parametrize(("month", "clock_hour"), [(1, 11), (7, 12)])
def test_an_hour_worked_by_hand_falls_by_standard_time(tmp_path, month, clock_hour):
    # Cell: 25 + 500 exp(-3.47 - 0.0594) + 1.5 = 41.16 °C. DC: 0.5 (1 - 0.0037 * 16.16) 0.86 = 0.4043.
    # The inverter is at 0.4657 of its input, where its efficiency is 0.9625.
    output = pv_output_kw(read(tmp_path), PvArray(peak_kw=1, tilt=0), CALENDAR.day(date(2026, month, 1)))
    assert np.flatnonzero(output).tolist() == [clock_hour]
    assert output[clock_hour] == pytest.approx(0.3891, abs=0.0005)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1999,1,1,2,", "1999,1,1,3,", "line 10: .*ends at 2:00 on 1 January"),
        (",500,0,500,", ",500,9999,500,", "line 20: the direct normal"),
        (",25,", ",warm,", "line 9: the air temperature"),
        ("-75.0", "75.0", "does not fit the longitude"),
        ("40.65", "north", "line 1"),
        ("LOCATION", "time", "not an EPW file"),
        pytest.param(EPW[EPW.index("1999,12,31,1,") :], "", "8,736 hours", id="cut short"),
        pytest.param("COMMENTS", "x" * 10**7, "limit of 10 MB", id="too large"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, EPW.replace(old, new, 1))


def test_a_tmy3_file_gives_the_same_energy_in_any_slots():
    weather, day = read_weather(Path(pvlib.__file__).parent / "data/723170TYA.CSV"), CALENDAR.day(date(2017, 11, 5))
    hourly, quarters = (pv_output_kw(weather, PvArray(peak_kw=5), x) for x in (day, range(day.start, day.stop, 900)))
    assert (len(hourly), hourly.sum() > 0) == (25, True)
    assert quarters.reshape(-1, 4).mean(axis=1) == pytest.approx(hourly)


def test_a_year_at_jfk_peaks_at_noon_is_dark_at_night_and_has_the_usual_yield():
    if not (path := next(SHARED.glob("data/newyork/*.epw"), None)):
        pytest.skip("the real weather is absent")
    year = CALENDAR.slots(CALENDAR.at(date(2017, 1, 1)), CALENDAR.at(date(2018, 1, 1)))
    by_hour = pv_output_kw(read_weather(path), PvArray(peak_kw=1), year).reshape(365, 24).sum(axis=0)
    assert 1200 < by_hour.sum() < 1400
    assert by_hour.argmax() in (11, 12)
    assert by_hour[:4].sum() == by_hour[20:].sum() == 0


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n\n")])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "saved.txt"
    path.write_bytes(EPW.replace("Town", '"Zürich, Kloten"').replace("\n", newline).encode(encoding))
    weather = read_weather(path)
    assert (weather.place, weather.latitude, weather.ghi.sum()) == ("Zürich, Kloten", 40.65, 365 * 500)
