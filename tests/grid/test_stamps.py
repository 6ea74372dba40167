from datetime import UTC, datetime

import pytest

from grid.cells import CellError
from grid.stamps import read_stamps, stamp_kind, to_utc


def shown(seconds):
    return [f"{datetime.fromtimestamp(x, UTC):%Y-%m-%d %H:%M}" for x in seconds.tolist()]


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-25T13:45", "2024-03-25 13:45:00.000", "2024/3/25 13:45", "25.03.2024 13:45", "25-03-24 13:45"),
        *(
            "3/25/2024 1:45 PM",
            "03/25/24 1:45:00\N{NARROW NO-BREAK SPACE}p.m.",
            "25/03/2024 - 13h45",
            "25.03.2024 13.45",
        ),
        *("202403251345", "20240325134500", "20240325T1345", "20240325 13:45", "45376.5729166667", "45376,5729"),
        *("Monday, March 25th, 2024 at 1:45pm", "25-Mar-24 13:45", "Mo., 25. März 2024, 13:45 Uhr", "25MAR2024 13:45"),
        *("lundi 25 mars 2024 à 13:45", "25 mrt. 2024 13:45", "25 de marzo de 2024 1:45 p. m.", "13:45 25/03/2024"),
    ],
)
def test_a_stamp_reads_alike_in_every_form(text):
    stamps = read_stamps([text])
    assert (shown(stamps.wall), stamps.has_offsets, stamp_kind(text)) == (["2024-03-25 13:45"], False, "datetime")


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-25T13:45Z", "2024-03-25T09:45-04:00", "2024-03-25 14:45:00 +0100", "2024-03-25 23:45+10"),
        *("1711374300", "1711374300000", "20240325T134500Z", "20240325T144500+01:00", "2024-03-25 19:15 UTC+5:30"),
        *("3/25/2024 9:45 AM EDT", "25.03.2024 14:45 (MEZ)", "Mon, 25 Mar 2024 13:45:00 GMT"),
        "2024-03-25T14:45:00+01:00[Europe/Paris]",
    ],
)
def test_a_stamp_with_an_offset_needs_no_zone(text):
    assert shown(to_utc(read_stamps([text]), None).utc) == ["2024-03-25 13:45"]


@pytest.mark.parametrize("text", ["2024-03-25 13:45", "2024-03-25 13:45 IST", "2024-03-25 13:45 CST"])
def test_a_local_stamp_asks_for_its_zone(text):
    with pytest.raises(CellError, match="--timezone"):
        to_utc(read_stamps([text]), None)


@pytest.mark.parametrize(
    "times",
    [
        ["0:00", "12:00", "24:00"],
        ["12:00 AM", "12 PM", "24:00:00"],
        ["0", "1200", "2400"],
        ["000000", "120000", "240000"],
        ["0", "12", "24"],
        ["0", "0.5", "1"],
        ["00.00", "12.00", "24.00"],
    ],
)
@pytest.mark.parametrize("day", ["31.12.2024", "2024-12-31 00:00:00", "45657", "20241231", "31 déc. 2024"])
def test_date_and_time_may_have_a_column_each(day, times):
    assert shown(read_stamps([day] * 3, times).wall) == ["2024-12-31 00:00", "2024-12-31 12:00", "2025-01-01 00:00"]


@pytest.mark.parametrize(
    ("dates", "times"),
    [
        (["31.12.2024 22:00 - 31.12.2024 23:00", "31.12.2024 23:00 - 01.01.2025 00:00"], None),
        (["2024-12-31T22:00Z/2024-12-31T23:00Z", "2024-12-31T23:00Z/2025-01-01T00:00Z"], None),
        (["2024-12-31 22:00-23:00", "2024-12-31 23:00-24:00"], None),
        (["2024-12-31"] * 2, ["22:00-23:00", "23:00-00:00"]),
        (["2024-12-31"] * 2, ["10:00 PM to 11:00 PM", "11:00 PM to 12:00 AM"]),
    ],
)
def test_a_range_gives_its_start_and_its_end(dates, times):
    stamps = read_stamps(dates, times)
    assert shown(stamps.wall) == ["2024-12-31 22:00", "2024-12-31 23:00"]
    assert shown(stamps.ends) == ["2024-12-31 23:00", "2025-01-01 00:00"]


def test_a_negative_offset_is_no_range():
    stamps = read_stamps(["2024-11-03T00:00-04:00", "2024-11-04T00:00-05:00"])
    assert (stamps.ends, stamps.offsets.tolist()) == (None, [-14_400, -18_000])


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["01/02/2024 00:00", "13/02/2024 00:00"], "2024-02-01"),
        (["01/02/2024 00:00", "01/13/2024 00:00"], "2024-01-02"),
        (["01/02/2024 23:00", "02/02/2024 00:00"], "2024-02-01"),
        (["01/02/24 23:00", "01/03/24 00:00"], "2024-01-02"),
        (["24-01-02 23:00", "24-01-03 00:00"], "2024-01-02"),
        (["01/11/2023", "01/12/2023", "01/01/2024"], "2023-11-01"),
    ],
)
def test_the_values_or_an_even_series_settle_day_and_month(dates, first):
    assert shown(read_stamps(dates).wall)[0][:10] == first


@pytest.mark.parametrize("dates", [["01/02/2024 00:00", "01/02/2024 01:00"], ["01/02/2024", "01/03/2024"]])
def test_otherwise_the_flag_settles_day_and_month(dates):
    with pytest.raises(CellError, match="--date-order dmy or mdy"):
        read_stamps(dates)
    assert shown(read_stamps(dates, date_order="dmy").wall)[0] == "2024-02-01 00:00"
    assert shown(read_stamps(dates, date_order="mdy").wall)[0] == "2024-01-02 00:00"


@pytest.mark.parametrize(
    "text",
    [
        "",
        "Total",
        "30/02/2024 00:00",
        "02/14/2024 00:00",
        "14/02/2024 24:15",
        "14/02/2024 13:00 PM",
        "14/02/2024 1:00 XY",
    ],
)
def test_a_bad_stamp_is_refused_with_its_row(text):
    with pytest.raises(CellError) as caught:
        read_stamps(["13/02/2024 00:00", "13/02/2024 00:00", text])
    assert caught.value.row == 2
