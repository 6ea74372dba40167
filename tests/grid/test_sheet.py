import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from grid.cells import NumberCell
from grid.errors import InputError
from grid.sheet import read_sheet, read_sheets

SHEET_PART = "xl/worksheets/sheet1.xml"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_sheet(tmp_path / "t.csv")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def with_sheet_xml(tmp_path, xml):
    with (
        zipfile.ZipFile(workbook(tmp_path / "source.xlsx", a=[["x"]])) as source,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            target.writestr(name, xml if name == SHEET_PART else source.read(name))
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'Zähler,kWh\n007,"0,5"\n',
        'Zähler;kWh\r\n="007";0,5\r\n',
        "Zähler\tkWh\r007\t0,5",
        '"Zähler" | "kWh"\n 007 | 0,5\n',
        "sep=:\nZähler:kWh\n007:0,5\n",
        "Export, June\nby Doe, Jane\n\nZähler;kWh\n007;0,5\n",
    ],
)
def test_cells_read_alike_in_any_encoding_and_with_any_delimiter(text, encoding, tmp_path):
    assert read(tmp_path, text, encoding).rows[-2:] == [["Zähler", "kWh"], ["007", "0,5"]]


def test_semicolons_in_notes_do_not_become_the_delimiter(tmp_path):
    assert read(tmp_path, "kwh,note\n1,a;b\n2,c;d\n").rows[2] == ["2", "c;d"]


def test_columns_lined_up_with_spaces_are_cells(tmp_path):
    assert read(tmp_path, "date        kwh\n2026-01-01  1.5\n").rows[1] == ["2026-01-01", "1.5"]


def test_titles_empty_rows_and_ragged_rows_keep_their_lines(tmp_path):
    sheet = read(tmp_path, 'Address,"1 Main St\nTown"\n,,\na,b,c\n1\n')
    assert sheet.rows == [["Address", "1 Main St\nTown"], [], ["a", "b", "c"], ["1"]]
    assert list(sheet.line_numbers) == [1, 3, 4, 5]


@pytest.mark.parametrize("rest", ["3,y\n", '3,"y"\n4,z\n'])
def test_a_stray_quote_cannot_swallow_rows(rest, tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*unclosed quote"):
        read(tmp_path, f'a,b\n1,"x\n2,x\n{rest}')


def test_a_workbook_is_known_by_its_content_and_gives_iso_dates(tmp_path):
    moment = datetime.fromisoformat("2026-03-04 00:15")
    row = [moment, date(2026, 3, 4), time(23, 45), timedelta(days=1), None, 1.234, 7, " 0,5 ", True]
    sheet = read_sheet(workbook(tmp_path / "t.csv", data=[[], row]))
    assert sheet.rows[-1] == [
        "2026-03-04 00:15:00",
        "2026-03-04",
        "23:45:00",
        "24:00:00",
        "",
        "1.234",
        "7",
        "0,5",
        "TRUE",
    ]
    assert [type(cell) is NumberCell for cell in sheet.rows[-1][5:8]] == [True, True, False]
    assert str(sheet.error(-1, "x")).endswith("sheet 'data', line 2: x")


def test_a_workbook_may_count_days_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append([date(2026, 3, 4), 2.5])
    book.active["B1"].number_format = '0.00 "kWh"'
    book.save(tmp_path / "t.xlsx")
    assert read_sheet(tmp_path / "t.xlsx").rows == [["2026-03-04", "2.5"]]


def test_the_longest_visible_sheet_is_the_table(tmp_path):
    path = workbook(tmp_path / "t.xlsx", about=[["x"]], empty=[], data=[[1], [2]], hidden=[[1], [2], [3]])
    assert [sheet.name for sheet in read_sheets(path)] == ["about", "data"]
    assert read_sheet(path).name == "data"


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    assert read_sheet(workbook(tmp_path / "t.xlsx", a=[["=1+1"]])).rows == [["=formula with no saved value"]]


def test_prefixed_xml_with_inline_text_and_no_cell_names_is_read(tmp_path):
    cells = '<x:c t="inlineStr"><x:is><x:r><x:t>k</x:t></x:r><x:r><x:t>Wh</x:t></x:r></x:is></x:c><x:c/>'
    cells += "<x:c><x:f>1/10</x:f><x:v>0.10000000000000001</x:v></x:c>"
    path = with_sheet_xml(tmp_path, f'<x:worksheet xmlns:x="x"><x:row>{cells}</x:row></x:worksheet>')
    assert read_sheet(path).rows == [["kWh", "", "0.1"]]


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        pytest.param("<a>" + " " * 5_000_000 + "</a>", "unpacks to 5 MB", id="bomb"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        ("<worksheet><row>", "damaged"),
        ('<a><row><c t="s"><v>9</v></c></row></a>', "damaged"),
        ('<a><row><c r="ZZZZ1"><v>9</v></c></row></a>', "damaged"),
    ],
)
def test_a_bad_workbook_is_refused(xml, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_sheet(with_sheet_xml(tmp_path, xml))


def test_cells_far_to_the_right_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("grid.workbook.MOST_CELLS", 20_000)
    with pytest.raises(InputError, match="limit of 20,000 cells"):
        read_sheet(with_sheet_xml(tmp_path, "<a>" + '<row><c r="XFD1"><v>1</v></c></row>' * 2 + "</a>"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls .* Save it as \.xlsx"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"<html><table>", "HTML"),
        pytest.param(b"\n" * 2_000_001, "limit of 2,000,000 rows", id="rows"),
        pytest.param(b"," * 20_000_001, "limit of 20,000,000 cells", id="cells"),
    ],
)
def test_what_is_no_table_or_too_large_is_refused_with_the_fix(data, message, tmp_path):
    (tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_sheet(tmp_path / "t")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_sheet(tmp_path / "t.csv")
