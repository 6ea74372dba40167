import pytest

from grid.errors import InputError
from ledger.external.settings import (
    NETWORK_FILE,
    URL_FILE,
    URL_VARIABLE,
    chosen_network,
    read_network,
    write_network,
)

URL = "https://node.example/made-up-key"


@pytest.fixture(autouse=True)
def _no_variable(monkeypatch):
    monkeypatch.delenv(URL_VARIABLE, raising=False)


def test_the_variable_alone_leaves_a_new_community_on_the_embedded_chain(monkeypatch):
    monkeypatch.setenv(URL_VARIABLE, URL)
    assert chosen_network(None) is None
    assert chosen_network(None, chain_id=5).url == URL
    with pytest.raises(InputError, match="names another node"):
        chosen_network(URL + "2")


@pytest.mark.parametrize("url", ["node.example/made-up-key", "wss://x/made-up-key", "http://x:made-up-key", ""])
def test_a_url_that_is_not_usable_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="starts with http") as error:
        chosen_network(url)
    assert "made-up-key" not in str(error.value)


def test_settings_read_back_and_the_url_comes_from_the_flag_the_variable_or_the_folder(tmp_path, monkeypatch):
    write_network(tmp_path, network := chosen_network(URL, confirmations=3))
    assert read_network(tmp_path) == network and "node.example" not in (tmp_path / NETWORK_FILE).read_text()
    (tmp_path / URL_FILE).write_text(f"\ufeff{URL}\r\n", newline="")
    assert read_network(tmp_path).url == URL
    monkeypatch.setenv(URL_VARIABLE, URL + "2")
    assert [read_network(tmp_path, x).url for x in (None, URL + "3")] == [URL + "2", URL + "3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("confirmations = 0", "confirmations"),
        ("confirmation = 2", "confirmation"),
        ("format = 2", "format"),
        ("", "missing"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / NETWORK_FILE).write_text(text)
    with pytest.raises(InputError, match=f"{NETWORK_FILE}.*{message}"):
        read_network(tmp_path, URL)
