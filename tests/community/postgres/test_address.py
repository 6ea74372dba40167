import sys
import traceback

import pytest

from community.postgres.address import Address
from community.storage import ADDRESS_FILE, PASSWORD_FILE, open_records
from grid.errors import InputError

SECRET = "hunter2"


@pytest.mark.parametrize(
    ("url", "public", "password"),
    [
        ("postgres://me:a%40b%2F@db.example:5433/street", "postgresql://me@db.example:5433/street", "a@b/"),
        ("postgresql+psycopg://me:a?b#c@a.example,b.example/x", "postgresql://me@a.example,b.example/x", "a?b#c"),
        ("postgresql://[::1]/x?pass%77ord=abc&sslmode=require", "postgresql://[::1]/x?sslmode=require", "abc"),
        ("postgresql:///street?host=/run/postgresql", "postgresql:///street?host=/run/postgresql", None),
    ],
)
def test_a_password_is_kept_apart_from_the_url_and_in_a_private_file(tmp_path, url, public, password):
    address = Address.parse(url)
    assert (address.url, address.password) == (public, password) and "password" not in repr(address)
    address.write(tmp_path)
    assert Address.read(tmp_path) == address
    assert password is None or (tmp_path / PASSWORD_FILE).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "url",
    [
        f"mysql://me:{SECRET}@db.example/x",
        f"postgresql://me:a@{SECRET}@db.example/x",
        f"postgresql://me:{SECRET}/a@db.example/x",
        f"postgresql://me:{SECRET}/x",
        f"postgresql://me:{SECRET}%ff@db.example/x",
        f"postgresql://me:{SECRET}%0A@db.example/x",
        f"postgresql://db.example/x?pasword={SECRET}",
        f"postgresql://db.example/x?sslpassword={SECRET}",
        f"host=db.example password={SECRET}",
        f"postgresql://me:{SECRET}@db.example/{'x' * 3000}",
        "",
    ],
    ids=lambda url: url[:50],
)
def test_a_url_that_cannot_be_used_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="the database's URL") as refusal:
        Address.parse(url)
    assert SECRET not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'format = 1\nurl = "postgresql://me:{SECRET}@db.example/x"', "Move that to"),
        (f'format = 1\nurl = ["postgresql://me:{SECRET}@db.example/x"]', "not usable"),
        (f'format = 1\nurl = "postgresql://db.example/x"\npassword = "{SECRET}"', "unknown key"),
        ('format = 1\nurl = "postgresql://db.example/x"\nlease_seconds = 0', "lease_seconds"),
        ("format = 2", "format 2 is newer"),
    ],
)
def test_a_faulty_file_is_refused_with_the_fix(tmp_path, text, message):
    (tmp_path / ADDRESS_FILE).write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        Address.read(tmp_path)
    assert SECRET not in str(refusal.value)


def test_without_the_driver_the_error_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / ADDRESS_FILE).touch()
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "community.postgres")
    with pytest.raises(InputError, match=r"commonwatt\[postgres\]"):
        open_records(tmp_path, writable=False)
