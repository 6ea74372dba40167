import json
import shutil
from pathlib import Path

import pytest

from community.rulebook import RuleBook
from community.rulefile import read_rule_file, write_rule_file
from grid.errors import InputError
from market.tariff import DatedPrices
from tests.community.village import RULES, START

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path):
    shutil.copy(EXAMPLES / "feeder.json", tmp_path)
    return Path(shutil.copy(EXAMPLES / "rule-book.toml", tmp_path))


def test_a_book_that_is_written_out_reads_back_with_the_same_hash(example, tmp_path):
    dated = DatedPrices.of(range(START, START + 7200, 3600), [0.2, 0.25])
    periods = [{"start": "16:00:00", "end": "20:00:00", "import_price": 0.5}]
    rules = RULES.changed(
        "test",
        tariff={"import_price": 0.3, "export_price": 1e-7, "periods": periods, "dated": dated},
        conduct={"members": {'Zoë\'s "barn".\\ [1]\n\x7f🌞': {"sides": "sell"}, "": {}}},
    )
    for book in (read_rule_file(example), RuleBook.of(rules, None, START)):
        write_rule_file(book, tmp_path / "out.toml")
        assert read_rule_file(tmp_path / "out.toml").hash == book.hash


def test_the_hash_follows_the_content_and_not_the_layout(example):
    text, first = example.read_text("utf-8"), read_rule_file(example).hash
    for old, new, same in [
        ("import_kw = 12", "import_kw=12.0  # amps times volts", True),
        ("00:00:00-05:00", "05:00:00Z", True),
        ("import_kw = 12", "import_kw = 13", False),
        ("00:00:00-05:00", "00:15:00-05:00", False),
        ('feeder = "feeder.json"', "", False),
    ]:
        example.write_text(text.replace(old, new), "utf-8")
        assert (read_rule_file(example).hash == first) == same


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format 2 is newer"),
        ("00:00:00-05:00", "00:10:00-05:00", "start of a 15-minute slot"),
        ("00:00:00-05:00", "00:00:00", "start is"),
        ("2027-01-01", "9999-12-31", "in a year from"),
        ("price_cap", "price_cup", "rules.conduct: unknown key 'price_cup'"),
        ('"feeder.json"', '"none.json"', "none.json: cannot be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_key(example, old, new, message):
    example.write_text(example.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"rule-book.toml: .*{message}"):
        read_rule_file(example)


def test_a_damaged_feeder_is_refused(example, tmp_path):
    write_rule_file(read_rule_file(example), tmp_path / "out.toml")
    path = tmp_path / "out.feeder.json"
    good = json.loads(path.read_text("utf-8"))
    first, *others = good["branches"]
    damaged = [good | {"branches": [first | {"nodes": [0, 10**12]}, *others]}, good | {"branches": others}]
    for content in (*damaged, good | {"format": 2}, good | {"buses": []}, [], {"format": 1}):
        path.write_text(json.dumps(content), "utf-8")
        with pytest.raises(InputError, match="is not a feeder"):
            read_rule_file(tmp_path / "out.toml")
