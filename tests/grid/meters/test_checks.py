import numpy as np
import pytest

from grid.meters.checks import check
from tests.grid.meters.made_meters import meter, series

SUN = [0] * 8 + [2] * 8 + [0] * 8
SHADE = [0.5] * 8 + [0] * 8 + [0.5] * 8


def found(*parts):
    return {finding.check: finding.message for finding in check(meter(*parts))}


def test_pv_at_night_and_export_of_zero_are_no_faults():
    assert not found(series(SUN * 7, "pv"), series([0] * 168, "export"), series(SHADE * 7))


def test_import_of_zero_is_no_fault_while_the_home_exports():
    assert not found(series([0] * 72), series([0.1] * 72, "export"))


def test_a_gap_is_reported_with_its_place_and_its_estimate():
    message = found(series([1, np.nan, 1, np.nan, np.nan, 1]))["gap"]
    assert "3 intervals in 2 gaps, the longest from 2024-06-01T03:00:00+00:00 to 2024-06-01T05:00" in message
    assert "3.000 kWh" in message


def test_a_spike_is_reported_but_a_car_charger_is_not():
    assert "80.0 kW at 2024-06-01T05:00" in found(series([0.4] * 5 + [80] + [0.4] * 42))["spike"]
    assert not found(series([0.4] * 5 + [11] + [0.4] * 42))


@pytest.mark.parametrize(("channel", "hours"), [("import", 24), ("load", 24), ("pv", 48)])
def test_a_long_run_of_zeros_is_reported(channel, hours):
    assert f"zero for {hours} hours" in found(series([1] + [0] * hours + [1], channel))["zeros"]
    assert not found(series([1] + [0] * (hours - 1) + [1], channel))


def test_load_that_is_zero_for_hours_every_day_is_reported():
    assert "56 hours, 33% of the time measured, in 7 long runs" in found(series(SHADE * 7, "load"))["zeros"]


def test_negative_energy_is_reported():
    assert "-2.000 kWh" in found(series([1, -2, 1], "load"))["negative"]
