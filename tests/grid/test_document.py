import pytest
from pydantic import Field

from grid.document import Section, check_document, read_toml
from grid.errors import InputError


class Home(Section):
    battery_kwh: float = Field(ge=0)


class Street(Section):
    format: int = 1
    days: int = Field(default=7, ge=1)
    homes: tuple[Home, ...] = ()


def read(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8-sig")
    return check_document(Street, read_toml(tmp_path / "s.toml", newest_format=1), "s.toml")


def test_a_document_with_a_byte_order_mark_is_read_and_gets_its_defaults(tmp_path):
    assert read(tmp_path, "[[homes]]\nbattery_kwh = 5") == Street(days=7, homes=(Home(battery_kwh=5),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dais = 3", "unknown key 'dais'. Did you mean 'days'"),
        ("colour = 3", "Choose from: days, format, homes"),
        ("[[homes]]\nbattery_kwh = 1\n[[homes]]\nbatery_kwh = 1", r"homes\[2\]: unknown key 'batery_kwh'"),
        ("[[homes]]", r"homes\[1\].battery_kwh is missing"),
        ("[[homes]]\nbattery_kwh = nan", "battery_kwh is nan. It should be a finite number"),
        ("days = 0", "days is 0. It should be greater than or equal to 1"),
        ("\ndays = = 1", "not valid TOML.*line 2"),
        ("format = 2", "format 2 is newer.*Upgrade"),
        pytest.param("days = " + "[" * 5000 + "]" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_document_is_refused_with_its_key(text, message, tmp_path):
    with pytest.raises(InputError, match=f"s.toml: .*{message}"):
        read(tmp_path, text)


def test_a_missing_document_is_not_called_invalid_toml(tmp_path):
    with pytest.raises(InputError, match="cannot be read") as caught:
        read_toml(tmp_path / "absent.toml", newest_format=1)
    assert "TOML" not in str(caught.value)


def test_a_changed_copy_is_checked_and_ignores_none():
    street = Street(days=3, homes=(Home(battery_kwh=5),))
    assert street.changed("flags", days=None) == street
    assert street.changed("flags", days=9) == Street(days=9, homes=street.homes)
    with pytest.raises(InputError, match="flags: days is 0"):
        street.changed("flags", days=0)
