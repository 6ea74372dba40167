import json

import pandapower as pp
import pytest

from grid.errors import InputError
from grid.pandapower_json import read_pandapower
from grid.pandapower_tables import FEEDER_LIMIT_MB
from tests.grid.networks import feeder_of, save, street


def set_line(field, value):
    def change(net):
        net.line[field] = net.line[field].astype(object)
        net.line.loc[1, field] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_shunt(net, 2, 0.01, name="bank"), r"shunt 0 \('bank'\).*in_service"),
        (lambda net: pp.create_load(net, 2, 0.01), "load 0.*come from orders"),
        (lambda net: pp.create_gen(net, 2, 0.01), "gen 0"),
        (lambda net: pp.create_impedance(net, 1, 2, 0.1, 0.1, 1), "impedance 0"),
        (lambda net: pp.create_ward(net, 1, 1, 1, 1, 1), "ward 0"),
        (lambda net: pp.create_ext_grid(net, 3), "ext_grid 1.*one grid connection"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no ext_grid"),
        (set_line("to_bus", 77), "line 1: to_bus is 77, an unknown bus"),
        (set_line("length_km", 0), "line 1: length_km is 0"),
        (set_line("r_ohm_per_km", "high"), "line 1: r_ohm_per_km is 'high'"),
        (set_line("max_i_ka", None), "line 1: max_i_ka"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(change, message, tmp_path):
    net = street()
    change(net)
    with pytest.raises(InputError, match=message):
        feeder_of(net, tmp_path)


def test_buses_behind_an_open_switch_are_named_as_disconnected(tmp_path):
    net = street()
    pp.create_switch(net, 2, 1, "l", closed=False)
    feeder = feeder_of(net, tmp_path)
    assert feeder.cut_off_buses == (2, 3)
    with pytest.raises(InputError, match="disconnected: bus 3 has no path"):
        feeder.node_of(3)


def test_reading_never_runs_what_the_file_names(tmp_path):
    path, marker = save(street(), tmp_path), tmp_path / "marker"
    document = json.loads(path.read_text())
    document["_object"]["extra"] = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    document["_object"]["bus"]["_module"] = "no_such_module"
    path.write_text(json.dumps(document))
    assert len(read_pandapower(path).buses) == 4
    assert not marker.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "not valid JSON"), ("[1]", "not a pandapower network"), ("[" * 100_000, "nested too deeply")],
    ids=["cut short", "other JSON", "deep"],
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_pandapower(tmp_path / "f.json")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "f.json").open("wb") as file:
        file.truncate(FEEDER_LIMIT_MB * 1_000_000 + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_pandapower(tmp_path / "f.json")
