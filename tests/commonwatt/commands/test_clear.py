import json
from pathlib import Path

import pytest

from tests.grid.networks import save, street
from tests.shared_cases import shared_cases

ON_FEEDER = ("--feeder", "examples/feeder.json", "--import-price", 0.3, "--export-price", 0.08)


def book(*rows):
    Path("book.csv").write_text("\n".join(["id,participant,side,energy_kwh,price,bus", *rows]))
    return "book.csv"


@pytest.mark.parametrize("folder", shared_cases("clearing"))
def test_reference_cases_reach_their_welfare_and_prices(folder, cli):
    case = json.loads((folder / "case.json").read_text())
    keys = ("import_price", "export_price", "v_min", "v_max", "slot_minutes")
    flags = [part for key in keys for part in (f"--{key.replace('_', '-')}", case[key])]
    result = json.loads(cli("clear", folder / "orders.csv", "--feeder", folder / "feeder.json", *flags, "--json").out)
    assert result["welfare"] == pytest.approx(case["optimum"]["welfare"], rel=5e-4)
    assert result["bus_prices"] == pytest.approx(case["optimum"]["bus_prices"], abs=0.002)


def test_json_is_one_object_with_a_fill_for_each_order(cli):
    run = cli("clear", book("a,A,buy,0.1,0.40", "b,B,buy,0.2,0.35", "c,C,sell,0.3,0.10", "d,D,sell,1,0.30"), "--json")
    result = json.loads(run.out)
    filled = zip("abcd", [0.1, 0.2, 0.3, 0], strict=True)
    assert result["fills"] == [{"id": name, "energy_kwh": kwh, "price": 0.2} for name, kwh in filled]
    assert (result["grid_kwh"], result["bus_prices"], result["welfare"]) == (0, {}, pytest.approx(0.08))
    assert (run.status, run.err) == (0, "")


def test_the_summary_names_the_limit_that_binds(cli):
    assert "upper voltage at bus 4" in cli("clear", "examples/orders.csv", *ON_FEEDER, "--v-max", 1.05).out


def test_an_empty_book_clears_with_a_warning(cli):
    result = cli("clear", book())
    assert "Filled 0 of 0 orders" in result.out
    assert "book.csv: there are no orders" in result.err


def test_a_long_summary_says_what_it_leaves_out(cli):
    assert "and 5 more rows" in cli("clear", book(*(f"o{n},A,buy,1,0.2" for n in range(45)))).out


def test_text_from_a_file_is_neither_markup_nor_a_control_code(cli):
    summary = cli("clear", book("[/b]:cat:,\x1b[2JAda,buy,1,0.2")).out
    error = cli("clear", book("a,Ada,\x1b[2j,1,0.2")).err
    assert "[/b]:cat:" in summary
    assert r"\x1b[2JAda" in summary
    assert r"\x1b[2j" in error
    assert "\x1b" not in summary + error


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("a,A,buy,x,0.2,2", (), "book.csv, line 2: energy_kwh is 'x'"),
        ("a,A,buy,1,0.2,9", ON_FEEDER, "book.csv: order 'a': unknown bus 9"),
        ("a,A,buy,1,0.2", ON_FEEDER, "book.csv: order 'a' has no bus"),
        ("a,A,buy,1,0.2,2", ("--feeder", "absent.json"), "absent.json: cannot be read"),
        ("a,A,buy,1,0.2,2", ("--import-price", "nan"), "(--import-price) is nan"),
        ("a,A,buy,1,0.2,2", ("--export-price", "-inf"), "(--export-price) is -inf"),
        ("a,A,buy,1,0.2,2", (*ON_FEEDER, "--v-min", "nan"), "voltage band from nan"),
        ("a,A,buy,1,0.2,2", ("--v-min", 0.95), "Give one with --feeder"),
        ("a,A,buy,1,0.2,2", ("--slot-minutes", 0), "Use 5, 15, 30 or 60"),
        ("a,A,buy,1,0.2,2", ("--mechanism", "nodel"), "Did you mean 'nodal'"),
    ],
)
def test_bad_input_ends_with_status_2_and_names_the_place(row, flags, message, cli):
    result = cli("clear", book(row), *flags, "--json")
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_limits_that_no_fills_can_meet_end_with_status_1(cli):
    result = cli("clear", book("a,A,buy,1,0.2,2"), *ON_FEEDER, "--v-min", 1.08)
    assert result.status == 1
    assert "lower voltage at bus" in result.err


def test_a_cut_off_bus_is_a_warning_until_an_order_uses_it(cli, tmp_path):
    net = street()
    net.line.loc[2, "in_service"] = False
    flags = ("--feeder", save(net, tmp_path), "--import-price", 0.1, "--json")
    unused, used = cli("clear", book("a,A,buy,1,0.2,2"), *flags), cli("clear", book("a,A,buy,1,0.2,3"), *flags)
    assert (unused.status, list(json.loads(unused.out)["bus_prices"])) == (0, ["0", "1", "2"])
    assert "no path joins bus 3" in unused.err
    assert used.status == 2
    assert "book.csv: order 'a': the feeder is disconnected: bus 3" in used.err


def test_named_buses_reach_the_prices_the_limits_and_the_errors(cli):
    Path("lines.csv").write_text("from,to,r_ohm,rating_kva\nT1,1,0.01,\n1,Pole 7,0.01,20\n")
    flags = ("--feeder", "lines.csv", "--import-price", 0.1, "--json")
    done = cli("clear", book("a,A,buy,10,0.5,pole 7", "b,B,buy,1,0.5,1"), *flags)
    result = json.loads(done.out)
    assert result["bus_prices"] == pytest.approx({"T1": 0.1, "1": 0.1, "Pole 7": 0.5}, abs=0.002)
    assert result["price_parts"].keys() == result["bus_prices"].keys()
    assert result["binding_limits"] == ["current in line 1 to Pole 7"]
    assert "warning: lines.csv: assumed that the grid connection is the first bus, T1" in done.err
    wrong = cli("clear", book("a,A,buy,10,0.5,pol 7"), *flags)
    assert wrong.status == 2
    assert "book.csv: order 'a': unknown bus 'pol 7'. Did you mean 'Pole 7'?" in wrong.err


def test_the_decimal_flag_settles_the_orders_and_the_lines(cli):
    Path("lines.csv").write_text("from;to;r_ohm\n0;1;1,250\n")
    Path("book.csv").write_text("id;participant;side;energy_kwh;price;bus\na;A;buy;1,125;1;1\n")
    flags = ("clear", "book.csv", "--feeder", "lines.csv", "--import-price", 0.1, "--json")
    assert "--decimal" in cli(*flags).err
    assert json.loads(cli(*flags, "--decimal", "comma").out)["fills"][0]["energy_kwh"] == 1.125
