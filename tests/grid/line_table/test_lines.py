import json
import math

import openpyxl
import pandapower as pp
import pytest

from grid.errors import InputError
from grid.feeder import Feeder
from grid.feeder_files import read_feeder
from grid.line_table.cables import CABLES, find_cable
from tests.grid.networks import assert_agrees_with_pandapower, street

MIXED = """from,to,length_m,cable,r_ohm,x_ohm,r_ohm_per_km,x_ohm_per_km,rating_a,rating_kva,transformer_kva,\
voltage_kv,parallel,status,grid_bus,grid_voltage_pu
1,2,,,,,,,,,250,0.4,,,0,1.02
0,1,2000,NA2XS2Y 1x95,,,,,,,,20,,,,
2,3,150,nayy 4 x 150 SE,,,,,200,,,,2,,,
3,4,,,0.05,0.02,,,,100,,,,closed,,
4,5,80,our own,,,0.32,0.07,160,,,,,,,
5,2,300,NAYY 4x50,,,,,,,,,,,,
5,3,300,NAYY 4x50,,,,,,,,,,Open,,
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "lines.csv").write_text(text)
        return read_feeder("lines.csv", tmp_path)

    return read


def test_every_way_to_give_a_line_agrees_with_pandapower(read):
    net = street(buses=1)
    net.bus.vn_kv, net.ext_grid.vm_pu = 20.0, 1.02
    pp.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pp.create_transformer_from_parameters(net, 1, 2, 0.25, 20, 0.4, 1, 4, 0, 0, index=1)
    pp.create_line(net, 0, 1, 2, "NA2XS2Y 1x95 RM/25 12/20 kV", index=2)
    pp.create_line(net, 2, 3, 0.15, "NAYY 4x150 SE", parallel=2, df=200 / 270, index=3)
    pp.create_line_from_parameters(net, 3, 4, 1, 0.05, 0.02, 0, 0.1 / 0.4 / math.sqrt(3), index=4)
    pp.create_line_from_parameters(net, 4, 5, 0.08, 0.32, 0.07, 0, 0.16, index=5)
    pp.create_line(net, 5, 2, 0.3, "NAYY 4x50 SE", index=6)
    assert_agrees_with_pandapower(net, read(MIXED), kw=40)


def test_the_cables_are_pandapowers_standard_types():
    found = set()
    for name, x in street(buses=1).std_types["line"].items():
        if name.startswith("NAYY") or name.endswith(" 0.4") or (name.startswith("NA2XS2Y") and "12/20" in name):
            found.add(cable := find_cable(name))
            expected = x["r_ohm_per_km"], x["x_ohm_per_km"], x["c_nf_per_km"], 1000 * x["max_i_ka"]
            assert tuple(vars(cable).values()) == pytest.approx(expected)
    assert found == set(CABLES.values())


def test_the_smallest_table_states_its_defaults(read):
    feeder = read("from,to,r_ohm,owner\nT1,pole 7,0.1,us\n")
    assert feeder.branches[0].admittance[0] == pytest.approx(1600)
    for said in ("the first bus, T1", "0.4 kV", "no reactance", "no current limit (rating_a) on line 2", "read: owner"):
        assert said in " ".join(feeder.warnings)


def test_a_spreadsheet_gives_the_same_feeder(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Our street"], ["From", "To", "Length (m)", "Cable"], ["T1", 7, 82.5, "NAYY 4x50"]):
        book.active.append(row)
    book.save(tmp_path / "lines.xlsx")
    assert read_feeder(tmp_path / "lines.xlsx") == read("from;to;length_km;cable\nT1;7;0,0825;NAYY 4x50\n")


def test_names_and_numbers_mix_and_survive_storage(read):
    feeder = read("from,to,r_ohm\nT1,Pole 7,0.1\npole  7,3,0.1\n")
    assert [feeder.bus_called(x) for x in (3, "3", "t1", "POLE 7")] == [3, 3, 4, 5]
    assert feeder.branches[1].name == "line Pole 7 to 3"
    assert Feeder.from_json(feeder.to_json()) == feeder
    with pytest.raises(InputError, match=r"unknown bus 4\. Use one of the feeder's buses: 3, T1, Pole 7"):
        feeder.bus_called(4)
    with pytest.raises(InputError, match="Did you mean 'Pole 7'"):
        feeder.bus_called("pole7")


def test_an_accent_matches_however_it_is_encoded(read):
    assert read("from,to,r_ohm\nT1,caf\u00e9,0.1\n").bus_called("Cafe\u0301") == 1


def test_a_feeder_without_names_is_stored_without_their_keys(read):
    feeder = read("from,to,r_ohm\n0,1,0.1\n")
    assert {"bus_names", "warnings"}.isdisjoint(json.loads(feeder.to_json()))


def test_a_part_behind_an_open_line_is_left_out_with_a_warning(read):
    feeder = read("from,to,r_ohm,status\nT1,a,0.1,\na,barn,0.1,open\nbarn,shed,0.1,\n")
    assert "no path joins bus barn, shed" in feeder.warnings[-1]
    with pytest.raises(InputError, match="disconnected: bus barn"):
        feeder.bus_called("barn")


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        ("r_ohm", "", "no lines below the header"),
        ("r_ohm", "T1,pole 7,1|pole7,b,1", "line 3: the feeder is disconnected.*Is 'pole7' meant to be 'pole 7'"),
        ("r_ohm", "a,b,1|b,a,1", "line 3: it repeats line 2.*parallel"),
        ("r_ohm", "a,A,1", "line 2: it joins bus a to itself"),
        ("r_ohm", "a,,1", "line 2: to is empty"),
        ("r_ohm", "a,1.5,1", "line 2: bus is 1.5"),
        ("r_ohm", "a,b,0", "line 2: the line's impedance is zero"),
        ("r_ohm", "a,b,-1", "line 2: r_ohm is -1"),
        ("r_ohm", "a,b,low", "line 2: .*not a number"),
        ("r_ohm", "a,b,1|T1,a,1", "could be bus a, which comes first, or bus T1.*grid_bus"),
        ("length_m", "a,b,10", "line 2: the line has no resistance"),
        ("cable", "a,b,NAYY 4x50", "line 2: the line has no length"),
        ("cable,length_m", "a,b,NAYY 4x95,10", "line 2: unknown cable 'NAYY 4x95'"),
        ("r_ohm,r_ohm_per_km", "a,b,1,1", "line 2: both r_ohm and r_ohm_per_km"),
        ("r_ohm,voltage_kv", "a,b,1,400", "line 2: voltage_kv is 400"),
        ("r_ohm,voltage_kv", "a,b,1,0.4|b,c,1,11", "line 3: voltage_kv is 11, but line 2"),
        ("r_ohm,status", "a,b,1,maybe", "line 2: status is 'maybe'"),
        ("r_ohm,grid_bus", "a,b,1,yes", "line 2: grid_bus is 'yes'"),
        ("r_ohm,grid_bus", "a,b,1,a|b,c,1,c", "line 3: grid_bus names a second bus"),
        ("r_ohm,in service", "a,b,1,no", "'in_service' is not read. Call it status"),
        ("r_ohm,kV", "a,b,1,11", "'kv' is not read. Call it voltage_kv"),
        ("r_ohm,transformer_kva", "a,b,1,100", "line 2: a transformer has no r_ohm"),
        ("r_ohm,transformer_kva", "a,b,1,|b,c,,100", "line 2: this line is on a transformer's from side"),
        ("r_ohm,transformer_kva", "grid,b,1,|b,c,,100|c,grid,1,", "line 3: lines also join"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_fix(columns, rows, message, read):
    with pytest.raises(InputError, match=message):
        read(f"from,to,{columns}\n" + rows.replace("|", "\n"))
