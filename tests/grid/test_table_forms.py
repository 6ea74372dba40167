import csv
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from grid.errors import InputError
from grid.table import TableOptions, read_table

DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z", "%H:%M %Z"]
STARTS = ["2024-03-09", "2024-03-30", "2024-10-26", "2024-11-02", "2023-12-31", "2024-02-28", "2024-06-05"]


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "t.csv", ["time", "load_kw"], options=TableOptions(**options))


def random_rows(rng, times, values, typed):
    """A header and rows, with real dates and numbers if `typed`."""
    day, clock, comma, grouped = rng.choice(DATES), rng.choice(CLOCKS), rng.random() < 0.5, rng.random() < 0.5
    marks, unit = str.maketrans(",.", ".,") if comma else {}, rng.choice(["", "", " kW"])
    columns = {"Note": [rng.choice(["", "geschätzt", 'a, "b"; c']) for _ in times]}
    columns[rng.choice(["load_kw", "Load (kW)"])] = [
        x if typed else format(x, ",.3f" if grouped else ".3f").translate(marks) + unit for x in values
    ]
    if rng.random() < 0.5:
        columns["Date"] = [x.date() if typed else x.strftime(day) for x in times]
        columns["Time"] = [x.time() if typed else x.strftime(clock) for x in times]
    else:
        columns["Timestamp"] = [x.replace(tzinfo=None) if typed else x.strftime(f"{day} {clock}") for x in times]
    names = rng.sample(list(columns), len(columns))
    rows = list(zip(*(columns[name] for name in names), strict=True))[:: rng.choice([1, -1])]
    rows.insert(rng.randrange(len(rows)), ())
    return [*[("Export, by Zoë",), ()][: rng.randint(0, 2)], names, *rows]


@pytest.mark.parametrize("seed", range(120))
def test_a_random_table_in_a_random_form_reads_back(seed, tmp_path):
    rng, path = random.Random(seed), tmp_path / "table"
    zone, step = rng.choice(["Europe/Berlin", "America/New_York", "America/Chicago"]), rng.choice([1800, 3600])
    start = int(datetime.fromisoformat(rng.choice(STARTS)).replace(tzinfo=ZoneInfo(zone)).timestamp())
    times = [datetime.fromtimestamp(x, ZoneInfo(zone)) for x in range(start, start + 2 * 86_400, step)]
    values = [round(rng.uniform(-1, 1) * rng.choice([1, 100, 10_000]), 3) for _ in times]
    in_workbook = rng.random() < 0.25
    rows = random_rows(rng, times, values, typed=in_workbook and rng.random() < 0.7)
    if in_workbook:
        book = openpyxl.Workbook()
        book.active.append(["About this export"])
        sheet = book.create_sheet("data")
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), newline="") as file:
            quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
            csv.writer(file, delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(rows)
    table, read_times = read_table(path, ["time", "load_kw"], options=TableOptions(zone)).in_time_order()
    assert [x.isoformat() for x in read_times] == [x.isoformat() for x in times]
    assert table.numbers("load_kw") == values


def test_a_number_in_another_unit_is_refused_and_not_taken_as_kw(tmp_path):
    with pytest.raises(InputError, match="line 2: load_kw is '500 W'"):
        read(tmp_path, "time,load_kw\n2024-01-01,500 W\n").numbers("load_kw")


def test_a_blank_row_in_the_skipped_hour_is_left_out(tmp_path):
    text = "time,load_kw\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,2\n"
    table, _ = read(tmp_path, text, timezone="Europe/Paris").in_time_order()
    assert (table.line_numbers, table.numbers("load_kw")) == ([2, 4], [1, 2])


def test_a_table_that_ignores_daylight_saving_is_told_its_offset(tmp_path):
    text = "time,load_kw\n" + "".join(f"2024-03-31 0{hour}:00,1\n" for hour in (1, 2, 3))
    with pytest.raises(InputError, match=r"--timezone UTC\+01:00"):
        read(tmp_path, text, timezone="Europe/Paris").in_time_order()
    assert read(tmp_path, text, timezone="UTC+01:00").in_time_order()[1][2].isoformat() == "2024-03-31T03:00:00+01:00"


def test_two_sheets_that_both_fit_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for name in ("May", "June"):
        book.create_sheet(name).append(["time", "load_kw"])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="'May' and 'June' both"):
        read_table(tmp_path / "t.xlsx", ["time", "load_kw"])
