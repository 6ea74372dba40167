import re

import numpy as np
import pytest

from grid.errors import InputError
from grid.meters import espi_feed
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters
from tests.grid.meters.made_meters import HOUR, MIDNIGHT, channel, entry, feed, point, tags


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "download").write_text(text, encoding)
        return read_meters(tmp_path / "download", ReadOptions(**options))

    return run


def totals(file):
    return {m.id: {name: round(np.nansum(kwh), 6) for name, kwh in m.channels.items()} for m in file.meters}


def test_links_give_each_block_its_meter_direction_and_multiplier(read):
    file = read(
        feed(
            channel("b", 1, [7], powerOfTenMultiplier=3),
            channel("a", 10, [500_000], flowDirection=19, powerOfTenMultiplier=-3),
            channel("a", 1, [1000, 2000]),
            point("a"),
            point("b"),
        )
    )
    assert (file.format, totals(file)) == ("green-button", {"a": {"import": 3, "export": 0.5}, "b": {"import": 7}})


def test_gas_demand_and_reactive_energy_are_left_out_by_name(read):
    others = channel("a", 2, [9], uom=38), channel("a", 3, [9], uom=73), channel("g", 1, [9])
    file = read(feed(point("a"), point("g", service=1), channel("a", 1, [1000]), *others))
    assert totals(file) == {"a": {"import": 1}}
    assert sum("left out" in sentence for sentence in file.how) == 3


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ([([2000, -500], {"flowDirection": 4})], {"import": 2, "export": 0.5}),
        ([([2000, -500], {})], {"import": 2, "export": 0.5}),
        ([([-300, -200], {"flowDirection": 19})], {"export": 0.5}),
        ([([2000, 100], {}), ([2000, -400], {"flowDirection": 4})], {"import": 2.1, "export": 0.5}),
        ([([900], {}), ([500], {"flowDirection": 19}), ([400], {"flowDirection": 4})], {"import": 0.9, "export": 0.5}),
        ([([1000, 0], {"tou": 1}), ([0, 500], {"tou": 2})], {"import": 1.5}),
        ([([1000, 0], {"tou": 1}), ([1000, 500], {})], {"import": 1.5}),
        ([([1000, 500], {}), ([1500], {"step": 2 * HOUR})], {"import": 1.5}),
        ([([4000], {"uom": 38, "dataQualifier": 2, "step": 900})], {"import": 1}),
        ([([1000, 500], {}), ([7000, 7500], {"accumulationBehaviour": 1})], {"import": 1.5}),
    ],
)
def test_energy_counts_once_however_the_channels_state_it(read, channels, expected):
    entries = [channel("a", n, values, **kind) for n, (values, kind) in enumerate(channels)]
    assert totals(read(feed(point("a"), *entries))) == {"a": expected}


def test_a_register_is_differenced_and_its_reset_is_a_gap(read):
    home = read(feed(channel("a", 1, [5000, 6000, 100, 600], accumulationBehaviour=3))).meters[0]
    np.testing.assert_allclose(home.channels["import"], [1, np.nan, 0.5])
    assert "1 reset, the first from 6.000 to 0.100 kWh" in home.warnings[0]


def test_a_register_that_does_not_rise_needs_a_flag(read):
    text = feed(channel("a", 1, [500, 200, 600, 100, 600], accumulationBehaviour=1))
    with pytest.raises(InputError, match="--no-cumulative"):
        read(text)
    assert totals(read(text, cumulative=False)) == {"a": {"import": 2}}


def test_values_without_a_unit_need_a_flag(read):
    text = feed(channel("a", 1, [3], uom=None))
    with pytest.raises(InputError, match="--unit"):
        read(text)
    assert totals(read(text, unit="kWh")) == {"a": {"import": 3}}


def test_a_readings_own_quality_counts_before_the_default(read):
    home = read(feed(channel("a", 1, [1, 1, 1], qualities=[19, 9], defaultQuality=8))).meters[0]
    assert home.estimated.tolist() == [False, True, True]


def test_readings_without_a_period_follow_the_start_of_their_block(read):
    block = tags(interval=tags(start=MIDNIGHT)) + tags(IntervalReading=tags(value=250)) * 2
    text = feed(entry("ReadingType", "/t", tags(uom=72, intervalLength=900)), entry("IntervalBlock", "/b", block))
    assert (read(text).meters[0].edges - MIDNIGHT).tolist() == [0, 900, 1800]


@pytest.mark.parametrize(("saving", "zone"), [(3600, "America/Denver"), (0, "UTC-07:00")])
def test_local_time_parameters_give_the_zone_unless_a_flag_does(read, saving, zone):
    text = feed(entry("LocalTimeParameters", "/c", tags(tzOffset=-25200, dstOffset=saving)), channel("a", 1, [1]))
    assert str(read(text).meters[0].zone) == zone
    assert str(read(text, timezone="Asia/Tokyo").meters[0].zone) == "Asia/Tokyo"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_bytes_count_before_the_declared_encoding(read, encoding):
    text = '\n<?xml version="1.0" encoding="UTF-8"?><!-- Montréal -->' + feed(channel("a", 1, [1000]))
    assert totals(read(text, encoding)) == {"a": {"import": 1}}


SOUND = feed(point("a"), channel("a", 1, [1000]), channel("a", 2, [5], flowDirection=19))
REFUSED = {
    "entity expansion": ('<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "DOCTYPE"),
    "external entity": ('<!DOCTYPE a [<!ENTITY x SYSTEM "beside.txt">]><a>&x;</a>', "DOCTYPE"),
    "external DTD": ('<!DOCTYPE feed SYSTEM "beside.dtd">' + SOUND, "DOCTYPE"),
    "deep nesting": ("<a>" * 100_000, "nest more than 32"),
    "endless tag": ('<a b="' + "x" * 6_000_000, "megabytes long"),
    "cut short": (SOUND[:-40], "cut short"),
    "other XML": ("<html><p>Sign in</p></html>", "no electric energy"),
    "bad value": (SOUND.replace(">1000<", ">1,000<"), "line 3: the value '1,000'"),
    "wild multiplier": (feed(channel("a", 1, [1], powerOfTenMultiplier=400)), "powerOfTenMultiplier is '400'"),
    "milliseconds": (SOUND.replace(str(MIDNIGHT), f"{MIDNIGHT}000"), "outside the years"),
    "no links": (re.sub("<link[^>]*>", "", SOUND), "no link says which ReadingType"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_unsafe_or_unclear_xml_is_refused(read, case):
    text, message = REFUSED[case]
    with pytest.raises(InputError, match=f"download.*{message}"):
        read(text)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.xml").open("wb") as file:
        file.write(b"<feed>")
        file.truncate(espi_feed.XML_LIMIT_MB * 1_000_000 + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_meters(tmp_path / "huge.xml")


def test_usage_points_that_are_only_numbered_are_named_after_the_file(read):
    assert list(totals(read(feed(channel("1", 1, [1]))))) == ["download"]
    assert list(totals(read(feed(channel("1", 1, [1]), channel("2", 1, [1]))))) == ["download-1", "download-2"]
