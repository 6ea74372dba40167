import pytest

from api.agent.clock import ServerClock


def heard(*moments):
    clock = ServerClock()
    for server, wall in moments:
        clock.heard(server, wall)
    return clock


def test_a_demos_speed_is_measured_and_carries_the_time_on_while_the_server_is_away():
    clock = heard((1000, 50.0), (1060, 51.0), (1120, 52.0), (1300, 55.0))
    assert (clock.speed, clock.now(65.0)) == (pytest.approx(60), 1900)


@pytest.mark.parametrize("last", [1005, 90_000, 10], ids=["rounding", "jump", "set back"])
def test_a_real_clock_keeps_its_speed(last):
    clock = heard((1000, 50.9), (1003, 53.0), (last, 55.0))
    assert (clock.speed, clock.now(65.0)) == (1, last + 10)
