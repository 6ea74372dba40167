"""What the reader decides, what it says about it, and what it refuses to guess."""

from itertools import accumulate, groupby

import numpy as np
import pytest

from grid.errors import InputError
from tests.grid.meters.table.made_up import assert_holds, intervals, read

ROWS = intervals(first="2024-06-20", days=2)


def table(header, cells, rows=ROWS):
    return [f"time,{header}", *(f"{r.start:%F %H:%M},{cells(r)}" for r in rows)]


def register(readings):
    return ["time,Import kWh", *(f"{r.start:%F %H:%M},{x}" for r, x in zip(ROWS, readings, strict=False))]


def by_day(r):
    return r.kwh_in if 8 <= r.start.hour < 18 else 0


@pytest.mark.parametrize(
    ("lines", "flag", "options", "total"),
    [
        (table("Consumption", lambda r: 250), "--unit", {"unit": "W"}, {"import": 12}),
        (table("Import kWh", lambda r: 1, ROWS[5:9]), "--stamps", {"stamps": "end"}, {"import": 4}),
        (table("Lieferung kWh", lambda r: 1), "--export-column", {"export_column": "lieferung kwh"}, {"export": 48}),
        (table("kWh", lambda r: int(by_day(r) > 0)), "--pv-column", {"pv_column": "kWh"}, {"pv": 20}),
        (
            table("Usage kWh", lambda r: -1),
            "--export-column",
            {"export_column": "Usage kWh"},
            {"export": 0, "import": 48},
        ),
        (
            table("Net kWh", lambda r: 2 if by_day(r) else -1),
            "--export-column",
            {"export_column": "Net kWh"},
            {"export": 40, "import": 28},
        ),
        (table("Import kWh", lambda r: r.n / 10), "--cumulative", {"cumulative": True}, {"import": 4.7}),
        (
            table("Usage kWh,Usage garage kWh", lambda r: "3,1"),
            "--import-column",
            {"import_column": ["Usage kWh", "Usage garage kWh"]},
            {"import": 192},
        ),
        (
            ["start,Import kWh", "03/04/2024 00:00,1", "03/04/2024 01:00,1"],
            "--date-order",
            {"date_order": "dmy"},
            {"import": 2},
        ),
        (
            ["start;Import Wh", "2024-04-03 00:00;1,250", "2024-04-03 01:00;750"],
            "--decimal",
            {"decimal": "point"},
            {"import": 2},
        ),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(tmp_path, lines, flag, options, total):
    with pytest.raises(InputError, match=rf"meter\.csv.*{flag}"):
        read(tmp_path, lines)
    (meter,), _ = read(tmp_path, lines, **options)
    assert {name: kwh.sum() for name, kwh in meter.channels.items()} == pytest.approx(total)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (table("Import kWh", lambda r: 1), {"timezone": None}, "line 2.*--timezone"),
        (table("Import kWh", lambda r: "x" if r.n == 5 else r.kwh_in), {}, "line 7: 'Import kWh' is 'x'"),
        (table("Import kWh", lambda r: "1,5"), {}, "line 2: 3 cells"),
        (table("Gas m3,Cost", lambda r: "1,2"), {}, "no column holds electrical energy"),
        (table("Import kWh", lambda r: 1), {"import_column": "Imprt kWh"}, "Did you mean 'Import kWh'"),
        (table("Import kWh", lambda r: ""), {}, "no row|no values"),
        (["time,Import kWh"], {}, "no row"),
        ([*table("Import kWh", lambda r: 1)[:2], "later,1", *table("", lambda r: 1)[3:]], {}, "line 3: the date is"),
        ([*table("Import kWh", lambda r: 1)[:9], ",1", "2024-06-20 09:00,1"], {}, "line 10"),
        (["time,Import kWh", "2024-13-45 00:00,1", *table("", lambda r: 1)[2:]], {}, "line 2"),
        (["date,Import kWh", *(f"{r.start:%F},{r.kwh_in}" for r in ROWS)], {}, "different values for the same time"),
        (["start,end,kWh", "2024-06-20 05:00,2024-06-19 04:00,1"], {}, "line 2: the interval does not end after"),
    ],
)
def test_a_broken_table_is_refused_with_the_place(tmp_path, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines, **options)


def test_a_column_without_a_direction_is_import_with_a_warning(tmp_path):
    (meter,), _ = read(tmp_path, table("kWh", lambda r: r.kwh_in))
    assert_holds(meter, ROWS, import_="kwh_in")
    assert "--export-column" in meter.warnings[0]


def test_titles_give_the_meter_the_unit_and_the_direction(tmp_path):
    titles = ["Zählpunkt:,DE0042", "Richtung,Einspeisung", "Einheit,Wh", "Anschlussleistung,11 kW", ""]
    (meter,), how = read(tmp_path, titles + table("Wert", lambda r: r.wh_out))
    assert meter.id == "DE0042"
    assert_holds(meter, ROWS, export="kwh_out")
    assert "The unit is Wh, according to the title." in how


@pytest.mark.parametrize("header", ["Usage (K Wh)", "usageKWh", "USAGE_KWH", "Usage in kW h", "Usage as kWh"])
def test_a_unit_is_read_however_it_is_spelt(tmp_path, header):
    assert_holds(read(tmp_path, table(header, lambda r: r.kwh_in))[0][0], ROWS, import_="kwh_in")


def test_a_title_may_name_the_time_zone(tmp_path):
    lines = ["Time zone,Europe/Berlin", *table("Usage kWh", lambda r: r.kwh_in)]
    assert_holds(read(tmp_path, lines, timezone=None)[0][0], ROWS, import_="kwh_in")


def test_to_and_from_the_grid_overrule_the_verb(tmp_path):
    lines = table("Received from grid kWh,Delivered to grid kWh", lambda r: f"{r.kwh_in},{r.kwh_out}")
    assert_holds(read(tmp_path, lines)[0][0], ROWS, import_="kwh_in", export="kwh_out")


@pytest.mark.parametrize("title", ["Export 2024", "Generated by the portal"])
def test_a_title_on_how_the_file_was_made_gives_no_direction(tmp_path, title):
    (meter,), _ = read(tmp_path, [title, *table("kWh", lambda r: r.kwh_in)], name="export.csv")
    assert set(meter.channels) == {"import"}


def test_a_table_without_a_header_needs_only_the_unit(tmp_path):
    (meter,), _ = read(tmp_path, table("", lambda r: r.kwh_in)[1:], unit="kWh")
    assert_holds(meter, ROWS, import_="kwh_in")


def test_ignored_columns_are_named_with_the_reason(tmp_path):
    lines = table("Import kWh,Import kvarh,Cost (€),Voltage,Gas m³,Max kW", lambda r: f"{r.kwh_in},1,2,230,4,5")
    (meter,), how = read(tmp_path, lines)
    assert_holds(meter, ROWS, import_="kwh_in")
    assert sum(sentence.startswith("Ignored") for sentence in how) == 5
    assert "Ignored 'Cost (€)': money." in how


@pytest.mark.parametrize("whole", ["Import total kWh", "Import kWh"])
def test_a_total_beside_its_parts_counts_once(tmp_path, whole):
    lines = table(f"Import peak kWh,{whole},Import off-peak kWh", lambda r: f"{r.kwh_in - 0.05:.3f},{r.kwh_in},0.05")
    assert_holds(read(tmp_path, lines)[0][0], ROWS, import_="kwh_in")


def test_a_signed_net_is_split_by_its_sign(tmp_path):
    (meter,), _ = read(tmp_path, table("Net (kWh)", lambda r: -2 if by_day(r) else 1))
    assert {name: kwh.sum() for name, kwh in meter.channels.items()} == {"import": 28, "export": 40}


def test_export_written_as_negative_numbers_is_still_export(tmp_path):
    (meter,), _ = read(tmp_path, table("Import kWh,Export kWh", lambda r: f"{r.kwh_in},{-r.kwh_out}"))
    assert_holds(meter, ROWS, import_="kwh_in", export="kwh_out")


def test_an_inverters_table_gives_all_four_channels(tmp_path):
    header = "Consumption Wh,Production Wh,Import Wh,Export Wh,Self-consumption Wh"
    (meter,), _ = read(tmp_path, table(header, lambda r: f"{r.wh_in},{r.wh_out},{r.wh_out},{r.wh_in},5"))
    assert_holds(meter, ROWS, load="kwh_in", pv="kwh_out", import_="kwh_out", export="kwh_in")


@pytest.mark.parametrize(
    "lines",
    [
        table("Home 1 (kWh),Home 2 (kWh),Total (kWh)", lambda r: f"{r.kwh_in},{r.kwh_out},{r.kwh_in + r.kwh_out}"),
        table("Oak import kWh,Elm import kWh", lambda r: f"{r.kwh_in},{r.kwh_out}"),
        table("Meter,Usage kWh", lambda r: f"17,{r.kwh_in}\n{r.start:%F %H:%M},18,{r.kwh_out}"),
        table("Who,Usage kWh", lambda r: f"Oak,{r.kwh_in}\n{r.start:%F %H:%M},Elm,{r.kwh_out}"),
        ["Meter,A1", *table("Usage kWh", lambda r: r.kwh_in), "", "Meter,A2", *table("Usage kWh", lambda r: r.kwh_out)],
    ],
)
def test_several_meters_in_one_table_stay_apart(tmp_path, lines):
    (first, second), _ = read(tmp_path, lines)
    assert first.id != second.id
    assert_holds(first, ROWS, import_="kwh_in")
    assert_holds(second, ROWS, import_="kwh_out")


def test_two_rows_of_header_name_the_meter_and_the_direction(tmp_path):
    lines = table("Import kWh,Export kWh,Import kWh,Export kWh", lambda r: f"{r.kwh_in},{r.kwh_out},1,0")
    (oak, elm), _ = read(tmp_path, [",Oak,,Elm,", *lines])
    assert_holds(oak, ROWS, import_="kwh_in", export="kwh_out")
    assert elm.channels["import"].sum() == 48


def test_statuses_mark_estimates_and_tell_zero_from_unknown(tmp_path):
    special = {1: "0.5,Estimated", 2: ",No consumption", 3: ",", 4: "0,Missing"}
    (meter,), _ = read(tmp_path, table("Usage kWh,Status", lambda r: special.get(r.n, f"{r.kwh_in},Read")))
    np.testing.assert_array_equal(meter.channels["import"][1:5], [0.5, 0, np.nan, np.nan])
    assert np.flatnonzero(meter.estimated).tolist() == [1]


def test_a_column_of_substitutes_fills_blanks_as_estimates(tmp_path):
    lines = table("Verbrauch (kWh),Ersatzwert", lambda r: f",{r.kwh_in}" if r.n == 7 else f"{r.kwh_in},")
    (meter,), _ = read(tmp_path, lines)
    assert_holds(meter, ROWS, import_="kwh_in")
    assert np.flatnonzero(meter.estimated).tolist() == [7]


@pytest.mark.parametrize(
    ("readings", "energy", "warning"),
    [
        ([99_995, 99_997, 99_998, 99_999, 1, 2, 4], [2, 1, 1, 2, 1, 2], "rollover"),
        ([5001, 5003, 5004, 5005, 1, 2, 4], [2, 1, 1, np.nan, 1, 2], "reset"),
        ([5001, 5003, 5004, 0, 5008, 5009, 5011], [2, 1, 2, 2, 1, 2], "dips"),
        ([5001, 5003, 5004, "", 5008, 5009, 5011], [2, 1, 2, 2, 1, 2], "lacks 1 reading"),
    ],
)
def test_a_registers_faults_are_reported(tmp_path, readings, energy, warning):
    (meter,), _ = read(tmp_path, register(readings))
    np.testing.assert_array_equal(meter.channels["import"], energy)
    assert warning in meter.warnings[0]


def test_a_small_register_and_an_idle_one_are_both_differenced(tmp_path):
    totals = list(accumulate((r.kwh_in for r in ROWS), initial=0))
    (meter,), _ = read(tmp_path, table("Import kWh,Export kWh", lambda r: f"{totals[r.n]:.3f},3.5"))
    np.testing.assert_allclose(meter.channels["import"], [r.kwh_in for r in ROWS[:-1]])
    assert not meter.channels["export"].any()


def test_mean_power_follows_a_change_of_interval_but_not_a_gap(tmp_path):
    rows = intervals(first="2024-06-20", days=1) + intervals(first="2024-06-21", days=1, minutes=30)
    del rows[40:43]
    (meter,), _ = read(tmp_path, table("Import kW", lambda r: 1, rows))
    assert np.nansum(meter.channels["import"]) == 48 - 1.5


def test_daily_values_cover_days_of_23_hours(tmp_path):
    (meter,), _ = read(tmp_path, ["Date,Usage kWh", "2024-03-30,9", "2024-03-31,7", "2024-04-01,8"])
    assert (np.diff(meter.edges) / 3600).tolist() == [24, 23, 24]


def test_bills_with_inclusive_end_dates_leave_no_gap(tmp_path):
    lines = ["Start date,End date,Usage kWh", "2024-01-01,2024-01-31,310", "2024-02-01,2024-02-29,290"]
    assert (np.diff(read(tmp_path, lines)[0][0].edges) / 86_400).tolist() == [31, 29]


def test_a_row_for_each_day_may_close_with_midnight(tmp_path):
    lines = ["Customer,Postcode,Consumption Category,date," + ",".join(f"{r.end.hour}:00" for r in ROWS[:24])]
    for day, rows in groupby(ROWS, lambda r: r.start.date()):
        rows = list(rows)
        lines.append(f"12,2076,GC,{day:%d/%m/%Y}," + ",".join(f"{r.kwh_in - 0.1:.3f}" for r in rows))
        lines.append(f"12,2076,CL,{day:%d/%m/%Y}," + ",".join("0.1" for _ in rows))
        lines.append(f"12,2076,GG,{day:%d/%m/%Y}," + ",".join(str(r.kwh_out) for r in rows))
    (meter,), _ = read(tmp_path, lines, unit="kWh")
    assert_holds(meter, ROWS, load="kwh_in", pv="kwh_out")
