import json
from pathlib import Path

import pytest

TABLE = """\
Date;Time;load_kw;pv_kw;import_price;export_price
01/02/2026;00:00;1,250;0;1;0
01/02/2026;01:00;2;0;1;0
"""
SITE = """\
format = 1
series_file = "home.csv"
assets.house = { kind = "load", load_kw = "load_kw" }
assets.utility = { kind = "utility", import_price = "import_price" }
"""
FLAGS = {"--timezone": "UTC+10:00", "--date-order": "dmy", "--decimal": "comma"}


@pytest.fixture(params=["home.csv", "site.toml"])
def source(request, examples):
    Path("home.csv").write_text(TABLE)
    Path("site.toml").write_text(SITE)
    return request.param


def test_the_flags_settle_what_a_table_leaves_open(cli, source):
    result = json.loads(cli("schedule", source, *map("=".join, FLAGS.items()), "--json").out)
    assert (result["cost"], result["schedule"][0]["time"]) == (pytest.approx(3.25), "2026-02-01T00:00:00+10:00")


@pytest.mark.parametrize("flag", FLAGS)
def test_a_flag_that_is_needed_or_wrong_is_named(cli, source, flag):
    others = [f"{name}={value}" for name, value in FLAGS.items() if name != flag]
    for result in cli("schedule", source, *others), cli("schedule", source, *others, f"{flag}=x"):
        assert result.status == 2
        assert flag in result.err


def test_the_flags_are_refused_for_a_site_with_no_series_file(cli):
    result = cli("schedule", "examples/site.toml", "--timezone", "UTC")
    assert result.status == 2
    assert "series_file" in result.err
