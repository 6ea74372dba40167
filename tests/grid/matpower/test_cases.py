import numpy as np
import pytest
from pandapower.converter.pypower import from_ppc
from scipy.io import savemat

from grid.errors import InputError
from grid.feeder_files import read_feeder
from grid.matpower.script import read_script
from grid.powerflow import solve_flow
from tests.grid.networks import run_pandapower

CASE = """function mpc = village
% A made-up case; it's meshed [and tapped.
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
  1  3  0    0   0 0 1 1 5 33 1 1.1 0.9;
  2  1  0    0   0 0 1 1 0 11 1 1.1 0.9;
  3  1  120  40  0 0 1 1 0 11 1 1.1 0.9;
  40 2  80   30  0 0 1 1 0 11 1 1.1 0.9;
  5  4  0    0   0 0 1 1 0 11 1 1.1 0.9;
];
mpc.gen = [
  1  0 0 Inf -Inf 1.03 10 1 10 0;
  40 0 0 1   -1   1.01 10 0 1  0;
];
mpc.branch = [
  1 2  0.01 0.08 0     8 0 0 0.975 30 1 -360 360;
  2 3  0.05 0.04 0.004 3 0 0 0     0  1 -360 360;
  3 40 0.07 0.05 0.002 0 0 0 0     0  1 -360 360;
  2 40 0.09 0.06 0     2 0 0 1.01  1  1 -360 360;
  3 2  0.09 0.06 0     2 0 0 0     0  0 -360 360;
];
mpc.gencost = [2 0 0 3 0 20 0; 2 0 0 3 0 20 0];
mpc.bus_name = {'a; 50% ]'; 'O''Neil'; 'c'; 'd'; 'e'}; mpc.gentype = ['ST'; 'PV'];
"""
CONVERSION = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X, BR_B] = idx_brch;
volts = mpc.bus(2, BASE_KV) * 1e3;  % the lower level
va = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
share = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(share));
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="case.m"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def tables(path):
    return {name: matrix.values for name, matrix in read_script(path).matrices.items()}


def test_taps_shifts_charging_and_status_agree_with_pandapower(write):
    path = write(CASE)
    feeder, ppc = read_feeder(path), tables(path)
    ppc["bus"][:, 2:4] = 0
    net = from_ppc({"baseMVA": 10, "bus": ppc["bus"], "gen": ppc["gen"], "branch": ppc["branch"]})
    injections = [(3, -900 - 300j), (40, 400 - 100j)]
    power = np.zeros(feeder.node_count, dtype=complex)
    for bus, kva in injections:
        power[feeder.node_of(bus)] = kva
    solved = run_pandapower(net, injections).res_bus.loc[[1, 2, 3, 40]]
    expected = solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))
    np.testing.assert_allclose(solve_flow(feeder, power).voltage[feeder.bus_nodes], expected, atol=1e-8)


def test_ratings_voltages_and_what_is_left_out_are_reported(write):
    feeder = read_feeder(write(CASE.replace("40 2 ", "40 1 ").replace("1.01 10 0", "1.01 10 1")))
    assert [(x.name, x.rated_current and x.rated_current[0]) for x in feeder.branches] == [
        ("transformer 1 (1 to 2)", 8000),
        ("line 2 (2 to 3)", 3000),
        ("line 3 (3 to 40)", None),
        ("transformer 4 (2 to 40)", 2000),
    ]
    assert [bus.nominal_kv for bus in feeder.buses] == [33, 11, 11, 11]
    assert feeder.idle_buses == (5,)
    for said in ("(Pd, Qd) at 2 of", "generator at bus 40 is left out", "rateA is 0 on 1 of 4"):
        assert said in " ".join(feeder.warnings)


def test_ohms_and_kilowatts_are_converted_as_the_trailing_statements_say(write):
    plain, converted = tables(write(CASE)), tables(write(CASE + CONVERSION))
    np.testing.assert_allclose(converted["branch"][:, 2:4], plain["branch"][:, 2:4] / 12.1)
    np.testing.assert_allclose(converted["bus"][2, 2:4], [0.12, 0.072])


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace(";\n  ", "\n  ").replace("\n", "\r\n"),
        CASE.replace("mpc", "s"),
        CASE.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", ""),
        CASE.replace("= 10;", "= -2^2 + 28/sqrt(4);").replace("0.05 0.04", "1/20, ... more\n 4e-2,"),
        CASE + "%{\nmpc.baseMVA = 1;\n%}\nreturn;\nmpc.baseMVA = 2;",
    ],
    ids=["no semicolons", "another name", "version 1", "arithmetic", "dead code"],
)
def test_other_ways_to_write_a_case_give_the_same_feeder(text, write):
    assert read_feeder(write(text, "case.txt")) == read_feeder(write(CASE))


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(2, 11) = 0;",
        "mpc = scale_load(2, mpc);",
        "if 0, mpc.baseMVA = 1; end",
        "mpc.branch(:, 3) = mpc.branch(:, 3) * 2 + 1;",
        "mpc.branch(:, 3) = mpc.branch(:, 3) / unknown;",
        "mpc.branch(:, 3) = mpc.branch(:, 3) / 0;",
        "mpc.branch(:, 0) = mpc.branch(:, 0) * 2;",
        "mpc.branch = [1 2 3]';",
        "mpc = 'text';",
        "eval('mpc.baseMVA = 1');",
    ],
)
def test_any_other_code_is_refused_by_line(code, write):
    with pytest.raises(InputError, match=r"case\.m, line 25: .* is code"):
        read_feeder(write(CASE + code))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("120  40  0 0", "120  40  0 0.3", "line 8: bus 3 has a shunt"),
        ("1.01 10 0", "1.01 10 1", "line 14: the generator at bus 40 holds a voltage"),
        ("mpc.version = '2'", "mpc.dcline = [2 3 1]", "line 3: the DC line from bus 2 to bus 3"),
        ("mpc.version = '2'", "mpc.storage = [2 3 1]", "line 3: the table mpc.storage is not modelled"),
        ("  2  1  0 ", "  2  3  0 ", "line 7: bus 2 is a second reference bus"),
        ("  1  3  0 ", "  1  1  0 ", "no reference bus"),
        ("  5  4 ", "  3  4 ", "line 10: bus 3 appears twice"),
        ("3 40 0.07", "3 41 0.07", "line 19: T_BUS is 41, an unknown bus"),
        ("0.05 0.04", "0 0", "line 18: the branch's impedance is zero"),
        ("0.05 0.04", "0,05 0.04", "line 18: 14 numbers, but line 17 has 13"),
        ("0.05 0.04", "O.05 0.04", "line 18: 'O.05' is not a number"),
        ("0.05 0.04", "NaN 0.04", r"line 18: BR_R \(column 3\) is nan"),
        ("];\nmpc.gencost", "\nmpc.gencost", "line 16: this statement never ends"),
        ("mpc.baseMVA = 10;", "", "mpc.baseMVA is missing"),
    ],
)
def test_a_wrong_or_unmodelled_element_is_refused_by_name(old, new, message, write):
    with pytest.raises(InputError, match=message):
        read_feeder(write(CASE.replace(old, new)))


def test_a_switch_written_as_a_tiny_impedance_joins_its_buses(write):
    feeder = read_feeder(write(CASE.replace("0.05 0.04 0.004", "1e-10 1e-10 0")))
    assert feeder.node_of(2) == feeder.node_of(3)
    assert "buses 2 and 3 have almost no impedance" in " ".join(feeder.warnings)


@pytest.mark.parametrize("as_struct", [True, False])
def test_a_mat_file_gives_the_same_feeder(as_struct, write, tmp_path):
    content = {"version": "2", **tables(write(CASE))}
    savemat(tmp_path / "case.mat", {"mpc": content} if as_struct else content, do_compression=True)
    assert read_feeder(tmp_path / "case.mat") == read_feeder(tmp_path / "case.m")


def test_a_damaged_or_oversized_mat_file_is_refused(write, tmp_path):
    with pytest.raises(InputError, match="damaged MAT-file"):
        read_feeder(write("nothing", "case.mat"))
    savemat(tmp_path / "case.mat", {"bus": np.zeros((3000, 1000))}, do_compression=True)
    with pytest.raises(InputError, match="larger than the limit"):
        read_feeder(tmp_path / "case.mat")
