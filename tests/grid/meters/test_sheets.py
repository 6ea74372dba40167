import pytest
from openpyxl import Workbook

from grid.meters.reading import read_meters


def table(header="Import (kWh)", day=1, value=0.5):
    return [["Start", header], *([f"2024-06-{day:02}T{hour:02}:00:00Z", value + hour % 2] for hour in range(24))]


@pytest.fixture
def read(tmp_path):
    def run(**sheets):
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        (meter,) = read_meters(tmp_path / "book.xlsx").meters
        return {name: kwh.sum() for name, kwh in meter.channels.items()}, meter.warnings

    return run


def test_directions_and_periods_on_separate_sheets_make_one_meter(read):
    sold = table("Export (kWh)", value=2) + table(day=2, value=2)[1:]
    assert read(A=table(), B=table(day=2), C=sold, Cover=[["Your data"]]) == ({"import": 48, "export": 120}, ())


def test_a_sheet_that_repeats_a_period_is_left_out_with_a_warning(read):
    totals, warnings = read(A=table(), B=table(value=2)[:10])
    assert totals == {"import": 24}
    assert "Sheet 'B' is left out" in warnings[0]


def test_a_long_sheet_that_cannot_be_read_is_reported(read):
    assert "Sheet 'B' is left out" in read(A=table(), B=[["words"]] * 24)[1][0]
