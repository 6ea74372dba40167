"""Real exports, as they came and saved again in other forms."""

import csv
import json
import re
from datetime import datetime
from functools import cache

import numpy as np
import pytest

from grid.meters.options import ReadOptions
from grid.meters.table import read_meter_table
from grid.sheet import read_sheet
from tests.shared_cases import SHARED

METERS = SHARED / "data" / "meters"
EXPECTED = json.loads((METERS / "expected.json").read_text()) if METERS.exists() else {}
TABLES = [name for name in EXPECTED if not name.startswith(("espi", "nem12"))]
DATE = re.compile(r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)(?!T)|(?P<d2>\d\d)[./-](?P<m2>\d\d)[./-](?P<y2>\d{4})")
CLOCK = re.compile(r"(?<![T:+\d])(\d\d):(\d\d)(:00)?$")

pytestmark = pytest.mark.skipif(not TABLES, reason="the real data is absent")


@cache
def read(path, timezone):
    (meter,), _ = read_meter_table(read_sheet(path), ReadOptions(timezone=timezone))
    return meter


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def dates_as(form):
    def change(match):
        return form.format(**{part: match[part] or match[f"{part}2"] for part in "ymd"}).replace("'20", "")

    return each_cell(lambda cell: DATE.sub(change, cell))


def am_pm(match):
    return f"{(int(match[1]) + 11) % 12 + 1}:{match[2]} {'AM' if int(match[1]) < 12 else 'PM'}"


def header_of(rows):
    return next(n for n in reversed(range(10)) if rows[n] and not re.search(r"\d:\d\d", " ".join(rows[n])))


def columns_reversed(rows):
    top = header_of(rows)
    return rows[:top] + [(row + [""] * len(rows[top]))[: len(rows[top])][::-1] for row in rows[top:]]


def marks_swapped(cell):
    return cell.translate(str.maketrans(".,", ",.")) if re.fullmatch(r"\d+[.,]\d+", cell) else cell


FORMS = {
    "utf-8 with a mark": {"encoding": "utf-8-sig"},
    "utf-16 with tabs": {"encoding": "utf-16", "delimiter": "\t"},
    "a windows code page": {"encoding": "cp1252", "change": lambda rows: [["Relevé für Müller"], *rows]},
    "titles": {"change": lambda rows: [["Meter data export"], ["Created", "2025-01-15 10:00"], [], *rows]},
    "empty rows": {"change": lambda rows: [line for row in rows for line in (row, [""] * len(row))]},
    "columns reversed": {"change": columns_reversed},
    "newest first": {"change": lambda rows: rows[: header_of(rows) + 1] + rows[: header_of(rows) : -1]},
    "the other decimal mark": {"change": each_cell(marks_swapped)},
    "quoted commas": {"delimiter": ","},
    "am and pm": {"change": each_cell(lambda cell: CLOCK.sub(am_pm, cell))},
    "month first": {"change": dates_as("{m}/{d}/{y}")},
    "day first with two-digit years": {"change": dates_as("{d}.{m}.'{y}")},
    "a workbook": {"workbook": True},
}


def save(path, rows, change=list, encoding="utf-8", delimiter=";", workbook=False):
    if workbook:
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c.replace(",", ".")) if re.fullmatch(r"\d+[.,]\d+", c) else c for c in row])
        book.save(path)
        return
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(change(rows))


@pytest.mark.parametrize("name", TABLES)
def test_a_real_export_gives_its_known_intervals_and_totals(name):
    expected = EXPECTED[name]
    meter = read(METERS / name, expected["timezone"])
    missing = int(np.isnan(list(meter.channels.values())).all(axis=0).sum())
    assert (len(meter.edges) - 1 - missing, missing) == (expected["intervals"], expected["missing_intervals"])
    assert set(np.diff(meter.edges)) == {expected["interval_minutes"] * 60}
    assert datetime.fromtimestamp(meter.edges[0], meter.zone).isoformat() == expected["first_start"]
    assert meter.edges[-2] == datetime.fromisoformat(expected["last_start_utc"]).timestamp()
    totals = {way: expected[f"{way}_kwh"] for way in ("import", "export") if expected[f"{way}_kwh"] is not None}
    assert {way: np.nansum(kwh) for way, kwh in meter.channels.items()} == pytest.approx(totals, abs=5e-4)
    assert not meter.warnings


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", TABLES)
def test_a_real_export_saved_in_another_form_reads_the_same(tmp_path, name, form):
    clean = read(METERS / name, EXPECTED[name]["timezone"])
    save(tmp_path / "copy", read_sheet(METERS / name).rows, **FORMS[form])
    copy = read(tmp_path / "copy", EXPECTED[name]["timezone"])
    np.testing.assert_array_equal(copy.edges, clean.edges)
    np.testing.assert_array_equal(copy.estimated, clean.estimated)
    np.testing.assert_equal(dict(copy.channels), dict(clean.channels))


def test_a_year_of_load_and_pv_in_mean_kw_gives_its_known_totals():
    meter = read(SHARED / "data/homes/ausgrid/customer12_2011-2012_kW.csv", "Australia/Sydney")
    totals = {channel: np.nansum(kwh) for channel, kwh in meter.channels.items()}
    assert totals == pytest.approx({"load": 5938.369, "pv": 1296.404}, abs=5e-4)
