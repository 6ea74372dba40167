from datetime import datetime

import pytest

from grid.errors import InputError
from grid.prices import Gap, PriceOptions, read_prices
from tests.shared_cases import SHARED

NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)\n"
OLDER = "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|DE-LU\n"
NEWER = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
ROWS = "2026-06-01T00:00Z,10\n2026-06-01T01:00Z,-20\n"
PLAIN = "time,price (EUR/MWh)\n" + ROWS


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.fixture
def read(tmp_path):
    def write_and_read(*texts, **options):
        paths = [tmp_path / f"{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, "utf-8")
        return read_prices(paths, PriceOptions(**options))

    return write_and_read


def older(day, *rows):
    return OLDER + "".join(f"{day} 0{hour}:00 - {day} 0{hour + 1}:00,{price},EUR\n" for hour, price in rows)


def newer(day, *rows):
    return NEWER + "".join(f"{day} {a} - {day} {b},BZN|NL,Without Sequence,{price},\n" for a, b, price in rows)


AUTUMN = "".join(f"11/05/2017 0{h}:00,WEST,1,99\n11/05/2017 0{h}:00,N.Y.C.,2,{n}\n" for n, h in enumerate([0, 1, 1, 2]))
DISPATCH = "".join(
    f"07/20/2017 00:{t},WEST,1,{x}\n"
    for t, x in [("05:00", 1), ("10:00", 2), ("15:00", 3), ("16:00", 10), ("20:00", 5)]
)
AEMO = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
AEMO += "SA1,2025/01/01 00:05:00,9,-4,TRADE\nSA1,2025/01/01 00:10:00,9,6,TRADE\n"
SPRING = newer("29/03/2026", ("01:45:00 (CET)", "03:00:00 (CEST)", 1), ("03:00:00 (CEST)", "03:15:00", 2))
FALL = newer("26/10/2025", ("02:45:00 (CEST)", "02:00:00 (CET)", 1), ("02:00:00 (CET)", "02:15:00 (CET)", 2))
GERMAN = "Datum;von;bis;Preis (ct/kWh)\n13.06.2026;00:00;01:00;1,5\n13.06.2026;01:00;02:00;2,5\n"
LAYOUTS = {
    "NYISO autumn": (NYISO + AUTUMN, {"zone": "J"}, "2017-11-05T04:00Z", 60, [0, 1, 2, 3], "USD"),
    "row of units": (NYISO + ",,,$/MWh\n" + DISPATCH, {}, "2017-07-20T04:00Z", 5, [1, 2, 3, 6], "USD"),
    "NYISO real-time": (NYISO + DISPATCH, {}, "2017-07-20T04:00Z", 5, [1, 2, 3, 6], "USD"),
    "ENTSO-E spring": (older("27.03.2022", (1, 1), (2, ""), (3, 2)), {}, "2022-03-27T00:00Z", 60, [1, 2], "EUR"),
    "ENTSO-E autumn": (
        older("30.10.2022", (1, 1), (2, 2), (2, 3), (3, 4)),
        {"zone": "DE-LU"},
        "2022-10-29T23:00Z",
        60,
        [1, 2, 3, 4],
        "EUR",
    ),
    "newer spring": (SPRING, {}, "2026-03-29T00:45Z", 15, [1, 2], "EUR"),
    "newer autumn": (FALL, {}, "2025-10-26T00:45Z", 15, [1, 2], "EUR"),
    "AEMO": (AEMO, {"timezone": "Australia/Adelaide"}, "2025-01-01T00:00+10:00", 5, [-4, 6], "AUD"),
    "plain": (PLAIN, {}, "2026-06-01T00:00Z", 30, [10, 10, -20, -20], "EUR"),
    "given unit": ("time,price\n" + ROWS, {"unit": "GBP/MWh"}, "2026-06-01T00:00Z", 120, [-5], "GBP"),
    "cents": (GERMAN, {"timezone": "Europe/Vienna"}, "2026-06-12T22:00Z", 60, [15, 25], None),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_each_layout_gives_the_time_weighted_price_per_kwh(read, case):
    text, options, start, minutes, per_mwh, currency = LAYOUTS[case]
    prices = read(text, **options)
    assert (prices.start, prices.currency) == (at(start), currency)
    assert prices.over(range(prices.start, prices.end, minutes * 60)) * 1000 == pytest.approx(per_mwh)


def test_gaps_and_unpublished_prices_are_named_and_never_filled(read):
    prices, start = read(older("01.02.2022", (0, 1), (1, "-"), (3, 2))), at("2022-02-01T01:00+01:00")
    assert prices.gaps() == [Gap(start, start + 3600, True), Gap(start + 3600, start + 7200, False)]
    with pytest.raises(InputError, match=r"no price from 2022-02-01T01:00:00\+01:00 to .* \(unpublished\)"):
        prices.over(range(prices.start, prices.end, 900))


def test_a_missing_row_does_not_lengthen_its_neighbour(read):
    assert read(PLAIN + "2026-06-01T03:00Z,5\n").gaps() == [
        Gap(at("2026-06-01T02:00Z"), at("2026-06-01T03:00Z"), False)
    ]


def test_files_join_in_any_order_where_they_agree(read):
    first, second = older("01.02.2022", (0, 1), (1, "-")), older("01.02.2022", (1, 2), (2, 3))
    assert read(second, first, second).per_kwh.tolist() == [0.001, 0.002, 0.003]
    with pytest.raises(InputError, match="two prices"):
        read(second, older("01.02.2022", (2, 4)))
    with pytest.raises(InputError, match="one currency"):
        read(first, AEMO)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NYISO + AUTUMN, {}, "key zone: 'WEST', 'N.Y.C.'"),
        (NYISO + AUTUMN, {"zone": "K"}, "not in the file"),
        ("time,price\n" + ROWS, {}, "give the key unit"),
        ("time,price (mills/kWh)\n" + ROWS, {}, "not stated, or not known"),
        (PLAIN, {"unit": "EUR/kWh"}, "differ"),
        (PLAIN.replace("Z", ""), {}, "line 2: .*timezone"),
        (PLAIN.replace("-20", "x"), {}, "line 3: .*not a number"),
        (PLAIN.replace("-20", "2,5"), {}, "line 3: 3 cells"),
        ("time,buy price,sell price\n" + ROWS, {}, "key column"),
        ("time,EUR/MWh\n2026-06-01T23:00Z,1\n2026-06-02T00:00Z,1\n", {}, "key stamps"),
        ("", {}, "no prices found"),
    ],
)
def test_an_unclear_file_is_refused_with_the_fix(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_real_year_of_zone_j_has_every_hour():
    if not (path := SHARED / "data/newyork/nyiso_dam_lbmp_zoneJ_2017.csv").exists():
        pytest.skip("the real prices are absent")
    prices = read_prices(path)
    assert (len(prices.starts), prices.gaps(), prices.start) == (8760, [], at("2017-01-01T05:00Z"))
