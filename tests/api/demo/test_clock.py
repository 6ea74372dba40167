from api.demo.clock import DemoClock


def clock_at(speed):
    wall = [0.0]
    return DemoClock(1000, speed, lambda: wall[0]), wall


def test_it_runs_at_its_speed_and_loses_no_fractions():
    clock, wall = clock_at(1.5)
    for _ in range(40):
        wall[0] += 0.25
        clock.move(gate=2000, head_time=0)
    assert clock() == 1015


def test_it_waits_at_a_gate_however_slow_the_machine():
    clock, wall = clock_at(100)
    wall[0] += 3600
    clock.move(gate=2000, head_time=0)
    clock.move(gate=3000, head_time=0)
    assert clock() == 2000


def test_a_pause_leaves_a_second_for_each_transaction_but_closes_no_gate():
    clock, wall = clock_at(100)
    clock.paused, wall[0], seen = True, 3600, []
    for head_time in (0, 1000, 1001, 5000):
        clock.move(gate=2000, head_time=head_time)
        seen.append(clock())
    assert seen == [1000, 1002, 1003, 1999]
