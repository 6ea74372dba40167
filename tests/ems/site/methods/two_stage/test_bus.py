import json

import numpy as np
import pytest

from ems.site.methods import schedule_site
from ems.site.methods.two_stage import Options, bus
from ems.site.methods.two_stage.bus import Trace, simulate_bus
from ems.site.methods.two_stage.island import island_of
from ems.site.methods.two_stage.loops import converter_of, margins
from ems.site.reading import find_site, read_site
from grid.errors import InputError, SolverError
from tests.ems.site.methods.two_stage.islands import island, scheduled


def traced(offered_kw, asked_kw, settings=None, **options):
    place = island_of(island(offered_kw, asked_kw, settings))
    converter = converter_of(place, Options(**{"ramp_s": 0} | options))
    return simulate_bus(place, converter, np.array(offered_kw, dtype=float), np.array(asked_kw, dtype=float))


def volts_at(trace, seconds):
    return np.interp(seconds, trace.seconds, trace.voltage_v)


def sampled_volts(before_w, after_w, seconds):
    """Textbook digital PI loops at 10 kHz with one sample of delay, on a plant stepped ten times in each sample."""
    v, i, duty, period, volts = 380.0, before_w / 190, 0.5, 1e-4, []
    voltage_sum, current_sum = i / 0.06, duty / 0.5
    for _ in range(round(seconds / period)):
        volts.append(v)
        error_a = 0.62 * (380 - v) + 0.06 * voltage_sum - i
        next_duty = 0.005 * error_a + 0.5 * current_sum
        voltage_sum, current_sum = voltage_sum + (380 - v) * period, current_sum + error_a * period
        for _ in range(10):
            i += (190 - (1 - duty) * v) / 1.8e-3 * period / 10
            v += ((1 - duty) * i - after_w / v) / 3.3e-3 * period / 10
        duty = next_duty
    return np.array(volts)


@pytest.mark.parametrize(("before_kw", "after_kw"), [(0, 1.5), (1.0, -0.8), (-1.8, -0.2)])
def test_a_step_of_power_moves_the_bus_as_it_does_under_a_sampled_controller(before_kw, after_kw):
    expected = sampled_volts(1000 * before_kw, 1000 * after_kw, 2.0)
    trace = traced([2, 2], [2 + before_kw, 2 + after_kw])
    assert abs(expected - 380).max() > 10
    assert volts_at(trace, 60 + 1e-4 * np.arange(expected.size)) == pytest.approx(expected, abs=0.05)


def test_a_sag_is_the_current_over_the_gain_and_fades_with_the_integral_time():
    seconds = np.array([0.5, 5, 10, 30])
    sag_v = 1000 / 190 / 0.62 * np.exp(-seconds * 0.06 / 0.62)
    assert 380 - volts_at(traced([0, 0], [0, 1]), 60 + seconds) == pytest.approx(sag_v, rel=0.01)


def test_a_ramp_softens_the_sag():
    peak_v = 100 / 190 / 0.06 * (1 - np.exp(-10 * 0.06 / 0.62))
    assert 380 - traced([0, 0], [0, 1], ramp_s=10).voltage_v.min() == pytest.approx(peak_v, rel=0.01)


def test_at_its_power_limit_the_battery_leaves_the_bus_to_the_droop_and_does_not_wind_up():
    trace = traced([0, 0, 0], [1, 2.5, 1.5])
    assert volts_at(trace, 119) == pytest.approx(361 - 3.8 * 0.5 / 2.5, abs=0.01)
    assert np.interp(119, trace.seconds, trace.current_a) == pytest.approx(2000 / 190, rel=1e-4)
    # From an integrator at rest on the limit, 0.5 kW less is an ordinary step.
    assert volts_at(trace, 121) - 380 == pytest.approx(500 / 190 / 0.62 * np.exp(-0.06 / 0.62), rel=0.02)


@pytest.mark.parametrize(
    ("offered_kw", "asked_kw", "share", "kwh", "volts"),
    [(2, 1, 0.95, 10, 399 + 3.8 / 2), (1, 2, 0.05, 0, 361 - 3.8 / 2)],
)
def test_a_battery_that_is_full_or_empty_stops_and_the_droop_balances_the_bus(offered_kw, asked_kw, share, kwh, volts):
    trace = traced([offered_kw], [asked_kw], {"assets.battery.initial_share": share})
    assert volts_at(trace, [29, 59]) == pytest.approx([380, volts], abs=0.01)
    assert trace.stored_kwh[-1] == pytest.approx(kwh, abs=1e-3)
    assert trace.seconds_outside(361, 399) == pytest.approx(30, abs=0.1)


def test_a_droop_that_starts_inside_the_band_holds_the_band():
    by_default, inside = (scheduled([3, 0, 0], [0, 2, 2], x).figures for x in ({}, {"method.droop_start_pu": 0.03}))
    assert (by_default["bus_within_band"], inside["bus_within_band"]) == (False, True)


@pytest.mark.parametrize("case", ["A", "B"])
def test_the_circuit_stores_the_energy_that_the_costs_are_counted_on(case):
    site = read_site(find_site("ouessant-dc"), case)
    result, place = schedule_site(site), island_of(site)
    day, volts = result.tables["played"], result.tables["bus_voltage"]
    trace = simulate_bus(place, converter_of(place, Options()), day["offered_kw"], day["asked_kw"])
    stored_kwh = np.interp(60 * np.arange(1, 25), trace.seconds, trace.stored_kwh)
    assert stored_kwh == pytest.approx(day["stored_kwh"], abs=0.01)
    assert len(volts["hour"]) == 480
    assert (min(volts["lowest_v"]), max(volts["highest_v"])) == (trace.voltage_v.min(), trace.voltage_v.max())
    assert json.loads(json.dumps(result.to_dict()))["lowest_bus_v"] == pytest.approx(trace.voltage_v.min())


def test_the_envelope_keeps_a_spike_and_the_time_outside_is_interpolated():
    seconds, volts = np.array([0, 1, 1.1, 1.2, 4]), np.array([380.0, 380, 340, 380, 380])
    trace = Trace(seconds, volts, 0 * volts, 0 * volts)
    assert trace.envelope(2)[0].tolist() == [340, 380]
    assert trace.seconds_outside(360, 400) == pytest.approx(0.1)


def test_the_current_loop_crosses_over_where_the_gain_meets_the_inductor():
    found = margins(converter_of(island_of(island([1], [1])), Options()))["current"]
    per_s = 0.005 * 380 / 1.8e-3
    assert found.crossover_hz == pytest.approx(per_s / 2 / np.pi, rel=0.05)
    assert found.phase_deg == pytest.approx(90 - np.degrees(np.arctan(100 / per_s) + 1.5e-4 * per_s), abs=2)


def test_a_current_gain_past_the_limit_of_a_sampled_loop_is_refused_and_one_near_it_is_noted():
    limit = 1.8e-3 / (380 * 1e-4)
    with pytest.raises(InputError, match=r"unstable.*current_kp"):
        scheduled([1], [1], {"method.current_kp": 1.05 * limit})
    assert any(
        "current loop's phase margin" in x for x in scheduled([1], [1], {"method.current_kp": 0.9 * limit}).notes
    )


def test_an_integration_that_reaches_its_limit_is_an_error(monkeypatch):
    monkeypatch.setattr(bus, "MOST_POINTS", 30)
    with pytest.raises(SolverError, match="at 01:00, the bus had not settled after 30"):
        traced([0, 0], [0, 1])
