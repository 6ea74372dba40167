import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import commonwatt
from community.database import open_database
from community.records import Reading
from community.store import Store
from grid.errors import InputError
from pilots.costs import stored_value
from tests.pilots.exports import (
    meter,
    moments,
    street_of,
    sunny,
    using,
    write_export,
    write_prices,
    write_scenario,
    write_weather,
)
from tests.pilots.results import table

DAY = moments("2025-06-17", 1)
LINES = Path(__file__).parents[2] / "examples" / "lines.csv"
GROUP = '\n[[members]]\nname = "Flat"\ncount = 2\nload = { profiles = ["H0-A"], annual_kwh = [2000, 4000] }\n'
PRICES = '\n[prices]\nfile = "prices.csv"\n'
WEATHER = '\n[weather]\nfile = "here.epw"\n'
BATTERY = "battery = { capacity_kwh = 5, power_kw = 2 }"


def in_the_gap(at):
    return at.day == 17 and 9 <= at.hour < 14


@pytest.fixture
def folder(tmp_path):
    write_export(tmp_path / "a.csv", {"Import": using})
    return tmp_path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    write_export(folder / "net.csv", {"Import": using, "Export": sunny}, minutes=15)
    write_export(folder / "gross.csv", {"Load": using, "PV": sunny})
    write_export(folder / "gappy.csv", {"Import": using}, lacking=in_the_gap)
    write_export(folder / "storing.csv", {"Import": using})
    write_prices(folder / "prices.csv")
    tables = (
        meter("net")
        + meter("gross")
        + meter("gappy")
        + meter("storing", BATTERY + "\npv = { peak_kw = 9, profiles = ['PV1'] }")
    )
    path = write_scenario(
        folder, tables + PRICES + "import = { multiplier = 1.1, adder = 0.15 }\nexport = {}", rules=""
    )
    return commonwatt.simulate(path, out=folder / "out")


def energy(result, member):
    return {x["channel"]: x for x in table(result, "energy.csv") if x["member"] == member}


def readings(result, member):
    (account,) = (int(x["account"]) for x in table(result, "members.csv") if x["member"] == member)
    with closing(Store(open_database(result.folder / "community.sqlite", writable=False))) as store:
        return store.find(Reading, account=account)


def test_homes_from_files_pass_the_audit_between_their_references(run):
    cost = run.summary["cost"]
    assert run.audit.findings == []
    assert cost["planner"] <= cost["market"] < cost["no_market"]


def test_a_slot_with_both_import_and_export_keeps_both_in_its_reading(run):
    quarters = np.array([[using(at), sunny(at)] for at in moments("2025-06-17", 1, 15)])
    expected = np.rint(1000 * quarters.reshape(24, 4, 2).sum(axis=1))
    assert expected[12].all()
    assert [[x.import_wh, x.export_wh] for x in readings(run, "net")] == expected.tolist()


def test_a_home_with_load_and_pv_is_metered_at_their_difference(run):
    assert [x.net_wh for x in readings(run, "gross")] == [round(1000 * (using(at) - sunny(at))) for at in DAY]
    assert not any(x.import_wh and x.export_wh for x in readings(run, "gross"))
    for channel, kwh in (("load", using), ("pv", sunny)):
        row = energy(run, "gross")[channel]
        assert float(row["input_kwh"]) == float(row["simulated_kwh"]) == pytest.approx(sum(map(kwh, DAY)))


def test_a_gap_is_marked_as_estimated_from_the_reading_to_the_statement_and_the_report(run):
    assert [x.estimated for x in readings(run, "gappy")] == list(map(in_the_gap, DAY))
    counts = {x["party"]: int(x["estimated_slots"]) for x in table(run, "statements.csv")}
    assert counts["gappy"] == sum(counts.values()) == run.summary["estimated_readings"] == 5
    row, page = energy(run, "gappy")["import"], run.report.read_text("utf-8")
    assert float(row["input_kwh"]) == pytest.approx(sum(using(at) for at in DAY if not in_the_gap(at)))
    assert float(row["simulated_kwh"]) == pytest.approx(float(row["input_kwh"]) + float(row["filled_kwh"]))
    assert "5 of the 96 readings" in page
    assert "gappy: import lacks 5 intervals" in page


def test_energy_that_differs_from_the_input_names_its_cause(run):
    changed = {(x["member"], x["channel"]): x["changed_by"] for x in table(run, "energy.csv") if x["changed_by"]}
    assert changed == {
        ("storing", "import"): "added PV; battery",
        ("storing", "export"): "added PV; battery",
        ("storing", "net"): "battery",
    }


def test_with_no_feeder_nothing_claims_that_limits_held(run):
    assert run.summary["limits_checked"] is False
    assert run.summary["violations"] == {"cleared": None, "metered": None, "no_market": None}
    assert {(x["lowest_voltage_pu"], x["metered_violation"]) for x in table(run, "slots.csv")} == {("", "")}
    page = run.report.read_text("utf-8")
    assert "limits were not checked" in page
    assert "never broke one" not in page


def test_the_utility_bills_the_files_prices_times_the_multiplier_plus_the_adder(run):
    rows, spot = table(run, "slots.csv"), np.array([(40 + at.hour + 17) / 1000 for at in DAY])
    assert [float(x["import_price"]) for x in rows] == pytest.approx(1.1 * spot + 0.15)
    grid_kwh = np.array([float(x["grid_kwh_market"]) for x in rows])
    bill = grid_kwh @ np.where(grid_kwh > 0, 1.1 * spot + 0.15, spot)
    assert run.summary["cost_parts"]["market"]["utility_bill"] == pytest.approx(bill, abs=0.005)


def test_a_direction_that_is_left_out_keeps_the_tariff_and_plans_see_the_last_day_again(folder):
    write_prices(folder / "prices.csv", days=2)
    rules = street_of(write_scenario(folder, meter("a") + PRICES + "export = {}")).rules
    imports, exports = rules.prices(rules.calendar.slots(int(DAY[0].timestamp()), int(DAY[0].timestamp()) + 2 * 86_400))
    assert set(imports) == {0.25}
    assert exports == pytest.approx([(57 + hour) / 1000 for hour in range(24)] * 2)
    assert stored_value(rules) == pytest.approx((0.25 + 0.057) / 2)


def forecasts_wh(folder, kwh, **export):
    """What a home bids for in each slot of 17 June."""
    write_export(folder / "a.csv", {"Import": kwh}, **export)
    street = street_of(write_scenario(folder, meter("a")))
    player, bids = street.members[0].start(1, perfect=False), []
    for slot in street.slots:
        player.begin(slot)
        bids.append(sum(x.energy_wh for x in player.orders(slot)))
        player.observe(slot, 0, None)
    return bids, street.warnings


def test_forecasts_learn_from_the_day_before_the_run(tmp_path):
    bids, warnings = forecasts_wh(tmp_path, lambda at: 3 if at.hour == 18 else 1)
    assert bids == [3000 if hour == 18 else 1000 for hour in range(24)]
    assert not warnings


def test_with_no_earlier_data_a_forecast_repeats_the_last_slot_and_says_so(tmp_path):
    bids, (warning,) = forecasts_wh(tmp_path, using, first="2025-06-17")
    assert bids == [0, *(round(1000 * using(at)) for at in DAY[:-1])]
    assert "no data from the week before the run" in warning


@pytest.mark.parametrize("first", ["2025-06-16", "2025-06-17"])
def test_later_days_reach_no_forecast_even_through_an_estimate(tmp_path, first):
    def bids(later_kwh):
        gaps = {"lacking": lambda at: in_the_gap(at) or (at.day == 16 and 15 < at.hour < 21)}
        return forecasts_wh(tmp_path, lambda at: later_kwh if at.day > 17 else using(at), first=first, **gaps)[0]

    assert bids(1) == bids(9)


def test_weather_drives_the_pv_of_meters_and_groups_and_leaves_the_draw_as_it_was(folder):
    write_weather(folder / "here.epw")
    group = (
        GROUP
        + 'pv = { profiles = ["PV1", "PV3"], peak_kw = [4, 8] }\nbattery = { capacity_kwh = [5, 9], power_kw = 2 }'
    )
    before = street_of(write_scenario(folder, group)).members
    home, *flats = street_of(write_scenario(folder, meter("a", "pv = { peak_kw = 5 }") + group + WEATHER)).members
    assert [x.equipment.battery_kwh for x in flats] == [x.equipment.battery_kwh for x in before]
    for x in flats:
        assert x.pv_kw / x.pv_peak_kw == pytest.approx(home.pv_kw / 5, abs=1e-3)
    clear, overcast = home.pv_kw.reshape(-1, 24).sum(axis=1)[6:8]
    assert 0 < 3 * overcast < clear


def test_weather_and_prices_from_elsewhere_get_a_warning(folder):
    write_weather(folder / "here.epw", longitude=15, offset=1)
    write_prices(folder / "prices.csv")
    tables = meter("a", "pv = { peak_kw = 5 }") + WEATHER + PRICES + "import = {}\nexport = {}"
    prices, weather = street_of(write_scenario(folder, tables, rules='currency = "EUR"')).warnings
    assert "in USD, and are read as EUR" in prices
    assert "6 hours from those of America/New_York" in weather


def test_members_sit_at_the_named_buses_of_a_table_of_lines(folder):
    shutil.copy(LINES, folder)
    path = write_scenario(folder, meter("a", 'bus = "Pole 7"'), top='feeder = "lines.csv"')
    result = commonwatt.simulate(path, out=folder / "out", compare=False)
    assert result.audit.ok
    assert (result.summary["limits_checked"], result.summary["violations"]["metered"]) == (True, 0)
    assert table(result, "members.csv")[0]["bus"] == "pole 7"
    assert "bus_pole 7" in table(result, "bus_prices.csv")[0]


def test_negative_prices_curtail_export_and_the_energy_table_says_so(tmp_path):
    write_export(tmp_path / "a.csv", {"Import": using, "Export": sunny})
    write_prices(tmp_path / "prices.csv", per_mwh=lambda at: -400 if at.hour == 12 else 50)
    path = write_scenario(tmp_path, meter("a") + PRICES + "export = {}")
    result = commonwatt.simulate(path, out=tmp_path / "out", compare=False)
    assert result.audit.ok
    assert [x.net_wh for x in readings(result, "a")][11:13] == [round(1000 * (using(DAY[11]) - sunny(DAY[11]))), 0]
    assert energy(result, "a")["export"]["changed_by"] == "curtailment"


def test_an_island_needs_no_feeder(folder):
    shutil.copy(LINES.with_name("site.toml"), folder)
    tables = meter("a") + GROUP + '[[sites]]\nname = "Farm"\nsite = "site.toml"'
    result = commonwatt.simulate(
        write_scenario(folder, tables, rules="fallback_price = 0.3"), out=folder / "out", compare=False
    )
    assert (result.audit.findings, result.summary["members"], result.summary["fallback_slots"]) == ([], 4, 0)
    assert max(abs(float(x["grid_kwh_market"])) for x in table(result, "slots.csv")) < 1e-5


def test_files_are_joined_whatever_their_order_and_an_overlap_counts_once(folder):
    write_export(folder / "b.csv", {"Import": using}, first="2025-06-17", days=5)
    write_export(folder / "c.csv", {"Export": sunny}, days=6, minutes=30)
    (home,) = street_of(write_scenario(folder, meter("a", file='["b.csv", "c.csv", "a.csv"]')), days=5).members
    week = moments("2025-06-17", 5)
    assert home.recording.file_kwh == pytest.approx(
        {"import": sum(map(using, week)), "export": 2 * sum(map(sunny, week))}
    )


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (meter("a"), {"days": 3}, r"'a' \(a.csv\) covers 2025-06-16 to 2025-06-18.*--start 2025-06-17 --days 2\."),
        (meter("a"), {"start": "2024-01-01"}, r"All the files cover 2025-06-16 to 2025-06-18 \(3 days\)"),
        (meter("a") + meter("late"), {}, r"No dates would work: 'a' \(a.csv\) ends on 2025-06-18, and 'late'"),
        (meter("a") + PRICES + "export = {}", {}, "prices.csv covers 2025-06-18.*--start 2025-06-18 --days 1"),
        (meter("a") + PRICES, {}, "say which prices follow the file"),
        (meter("a") + meter("a"), {}, "two meters are called 'a'"),
        (meter("a", 'id = "b"'), {}, r"meters\[1\]: .*a.csv has no meter 'b'"),
        (meter("two"), {}, "two.csv holds 2 meters. Set id to one of: M1, M2"),
        (meter("vague"), {}, r"--date-order.*read = \{ date_order = "),
        (meter("absent"), {}, r"meters\[1\]: .*absent.csv: cannot be read"),
        (meter("a", file='["a.csv", "other.csv"]'), {}, "give different energy for the same channel and time"),
        (meter("a", "read = { units = 'Wh' }"), {}, "Did you mean 'unit'"),
        (meter("a", "pv = { peak_kw = 5 }"), {}, r"meters\[1\].pv: its output needs a source"),
        (meter("a", "pv = { peak_kw = 5, profiles = ['PV1'], tilt = 30 }"), {}, "a profile has its own tilt"),
        (meter("a", BATTERY.replace("{", "{ share = 0.5,")), {}, "Remove the share"),
        (meter("a"), {"feeder": "simbench-lv-rural3"}, r"meters\[1\].bus: with a feeder, each member needs a bus"),
        (GROUP + "buses = [1]", {}, "give either buses"),
    ],
)
def test_a_mistake_about_a_file_is_named_with_its_fix(folder, tables, changes, message):
    write_export(folder / "late.csv", {"Import": using}, first="2025-07-16")
    write_export(folder / "other.csv", {"Import": sunny})
    (folder / "vague.csv").write_text("Start,Import (kWh)\n03/04/2025 00:00,0.5\n03/04/2025 01:00,0.4\n")
    one = write_export(folder / "two.csv", {"Import": using}, meter="M1").read_text()
    (folder / "two.csv").write_text(one + one.partition("\n")[2].replace("M1", "M2"))
    write_prices(folder / "prices.csv", first="2025-06-18")
    with pytest.raises(InputError, match=message):
        street_of(write_scenario(folder, tables), **changes)
