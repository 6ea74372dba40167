from datetime import date

import numpy as np
import pytest

from benchmarks import forecasts as benchmark
from ems.forecast import LoadForecast, Slope, SolarForecast
from grid.slots import DAY_SECONDS, Calendar
from tests.shared_cases import SHARED

HOMES = SHARED / "data" / "homes" / "citylearn_2022"
HOURLY, QUARTERLY = Calendar("Europe/Berlin", 60), Calendar("Europe/Berlin", 15)
MONDAY = HOURLY.at(date(2025, 6, 2))


def days(calendar, count, start=MONDAY):
    return calendar.slots(start, start + count * DAY_SECONDS)


def play(forecast, slots, power_kw):
    """The forecast and the band before each slot."""
    seen = []
    for slot, kw in zip(slots, power_kw, strict=True):
        seen.append((forecast.next(slot), forecast.band(slot)))
        forecast.observe(slot, float(kw))
    return np.array(seen).T


def sun_kw(calendar, slots):
    return np.clip(4 - np.abs(calendar.positions(slots) * calendar.slot_hours - 12), 0, None)


@pytest.mark.parametrize("kind", [LoadForecast, SolarForecast])
def test_a_day_that_repeats_is_forecast_exactly_and_its_band_closes(kind):
    forecast, slots = kind(HOURLY), days(HOURLY, 30)
    expected, band = play(forecast, slots, sun_kw(HOURLY, slots))
    assert expected[24:] == pytest.approx(sun_kw(HOURLY, slots)[24:])
    assert forecast.ahead(days(HOURLY, 1, slots.stop)) == pytest.approx(expected[-24:])
    assert band[-24:].max() < 0.05


@pytest.mark.parametrize("calendar", [HOURLY, QUARTERLY])
def test_skewed_load_is_forecast_at_its_mean_and_the_band_holds_nine_in_ten(calendar):
    slots, week = days(calendar, 60), 7 * calendar.slots_per_day
    load_kw = np.random.default_rng(1).exponential(1, len(slots))  # its median is 0.69
    expected, band = play(LoadForecast(calendar), slots, load_kw)[:, week:]
    assert expected.mean() == pytest.approx(1, abs=0.05)
    assert np.mean(np.abs(load_kw[week:] - expected) <= band) == pytest.approx(0.9, abs=0.02)


def test_the_solar_band_holds_nine_in_ten_by_day_and_is_zero_by_night():
    slots = days(QUARTERLY, 40)
    pv_kw = sun_kw(QUARTERLY, slots) * np.random.default_rng(2).uniform(0.3, 1, len(slots))
    expected, band = play(SolarForecast(QUARTERLY), slots, pv_kw)[:, 7 * 96 :]
    pv_kw = pv_kw[7 * 96 :]
    assert not band[pv_kw == 0].any()
    assert np.mean((np.abs(pv_kw - expected) <= band)[pv_kw > 0]) == pytest.approx(0.9, abs=0.02)


def test_a_shop_that_shuts_at_weekends_is_expected_to_use_less_on_saturday():
    def tomorrow_kw(days_seen):
        forecast, slots = LoadForecast(HOURLY), days(HOURLY, days_seen)
        play(forecast, slots, [1 if HOURLY.local(slot).weekday() >= 5 else 3 for slot in slots])
        return forecast.ahead(days(HOURLY, 1, slots.stop))[12]

    assert tomorrow_kw(33) < tomorrow_kw(32) - 0.5


@pytest.mark.parametrize("kind", [LoadForecast, SolarForecast])
@pytest.mark.parametrize("minutes", [5, 30, 60])
def test_next_is_the_first_of_ahead_through_gaps_and_a_change_of_the_clocks(kind, minutes):
    calendar, random = Calendar("America/New_York", minutes), np.random.default_rng(3)
    forecast, slots = kind(calendar), days(calendar, 4, calendar.at(date(2025, 10, 31)))
    for slot in slots[: calendar.slots_per_day]:
        forecast.observe(slot, random.uniform(0, 3))
    for slot in slots[calendar.slots_per_day :]:
        ahead = forecast.ahead(calendar.slots(slot, slot + 7200))
        assert forecast.next(slot) == pytest.approx(ahead[0])
        assert min(*ahead, forecast.band(slot)) >= 0
        if random.random() < 0.1:
            forecast.miss()
        else:
            forecast.observe(slot, random.uniform(0, 3))


def test_a_slope_moves_from_its_guess_to_that_of_the_data():
    slope = Slope(QUARTERLY, 0.9)
    for x in np.random.default_rng(4).normal(size=2000):
        slope.add(x, 0.3 * x)
    assert slope.value == pytest.approx(0.3, abs=0.02)


@pytest.mark.skipif(not HOMES.is_dir(), reason="the CityLearn homes are absent")
@pytest.mark.parametrize("channel", ["load", "pv"])
def test_on_a_measured_home_the_forecasts_beat_yesterday_and_last_week(channel):
    (home,) = benchmark.citylearn(HOMES, channel, first=16)
    actual = home.power_kw[home.scored_rows()]

    def errors(made):
        return np.mean((made[:, :2].T - actual) ** 2, axis=1)

    learned = errors(benchmark.learned(benchmark.FORECASTS[channel], home))
    assert all((learned < errors(benchmark.repeated(home, lag))).all() for lag in (1, 7))
