import numpy as np
import pytest

from grid.errors import InputError
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters
from tests.grid.meters.made_meters import HOUR, MIDNIGHT, day, nem12, stream


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "data.csv").write_text(text)
        return read_meters(tmp_path / "data.csv", ReadOptions(**options))

    return run


def totals(file):
    return {m.id: {name: round(np.nansum(kwh), 6) for name, kwh in m.channels.items()} for m in file.meters}


def test_suffixes_add_up_by_nmi_in_their_own_units(read):
    first = stream(), day(), stream("E2", "WH"), day(250), stream("B1", "MWh"), day(0.001)
    ignored = stream("Q1", "kVArh"), day(9), stream("F1"), day(9)
    file = read(nem12(*first, *ignored, stream("B1", "kW", "NMI2"), day(1)))
    assert (file.format, totals(file)) == (
        "nem12",
        {"NMI0000001": {"import": 36, "export": 48}, "NMI2": {"export": 24}},
    )
    assert sum("left out" in sentence for sentence in file.how) == 2


def test_a_net_suffix_is_split(read):
    file = read(nem12(stream("N1"), day(1), day(-0.5, "20240602")))
    assert totals(file) == {"NMI0000001": {"import": 48, "export": 24}}


def test_days_are_in_market_time_whatever_the_zone(read):
    assert read(nem12(stream(), day()), timezone="Australia/Adelaide").meters[0].edges[0] == MIDNIGHT - 10 * HOUR


def test_substitutes_are_estimates_and_null_data_is_a_gap(read):
    events = "400,1,10,S14,1,\n400,11,40,A,,\n400,41,48,N,,\n"
    home = read(nem12(stream(), day(quality="V"), events, day(date="20240602", quality="E52"))).meters[0]
    assert np.flatnonzero(home.estimated).tolist() == [*range(10), *range(48, 96)]
    assert np.flatnonzero(np.isnan(home.channels["import"])).tolist() == list(range(40, 48))


def test_the_interval_length_may_change(read):
    home = read(nem12(stream(), day(), stream(minutes=5), day(0.1, "20240602", count=288))).meters[0]
    assert (len(home.estimated), home.channels["import"].sum()) == (336, pytest.approx(52.8))


def test_a_portals_file_needs_no_first_and_last_record(read):
    file = read(stream() + day())
    assert (totals(file), file.meters[0].warnings) == ({"NMI0000001": {"import": 24}}, ())


def test_a_header_without_its_end_record_is_reported(read):
    assert "cut short" in read(nem12(stream(), day()).removesuffix("900\n")).meters[0].warnings[0]


def test_a_spreadsheets_semicolons_and_decimal_commas_are_read(read):
    assert totals(read(nem12(stream(), day()).replace(",", ";").replace(".", ","))) == {"NMI0000001": {"import": 24}}


def test_a_mark_in_a_value_never_separates_thousands(read):
    text = nem12(stream(), day(1.125)).replace(",", ";")
    assert totals(read(text)) == totals(read(text.replace(".", ","))) == {"NMI0000001": {"import": 54}}
    with pytest.raises(InputError, match="could mark decimals or thousands"):
        read(text.replace(".", ",", 5))


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([stream(), day(count=47)], "line 3: .* has 47"),
        ([stream(), day(count=96)], "line 3: .* has 96"),
        ([stream(), day(date="20240631")], "line 3: the date"),
        ([stream(), day("x")], "line 3: interval 1"),
        ([stream(unit="therm"), day()], "line 2: the unit"),
        ([stream(minutes=0), day()], "line 2: the interval length"),
        ([day()], "line 2: a 300 record must follow a 200"),
        ([stream(), day(), "400,40,49,A\n"], "line 4: a 400 record"),
        ([stream(), day(), day()[1:]], "line 4: the record type"),
        (["250,NMI1,11,1,11,11,S1,E\n"], "NEM13"),
        ([stream("Q1", "kVArh"), day()], "no 300 records of energy"),
    ],
)
def test_a_broken_record_is_refused_with_its_line(read, records, message):
    with pytest.raises(InputError, match=message):
        read(nem12(*records))
