import gzip
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from ledger.errors import LedgerError
from ledger.history import replay
from ledger.ledger import Ledger
from ledger.producer import Producer
from tests.ledger.town import BUYER, OPERATOR, ROOT, START, wallet

WRITER = """
import itertools, pathlib, sys
from tests.ledger.town import *
town = Town(pathlib.Path(sys.argv[1]))
town.fund(BUYER, 9)
town.settle({BUYER: -9, SELLER: 5, UTILITY: 4})
for slot in itertools.count():
    town.ledger.market.commit(slot, ROOT)
    print(slot, flush=True)
"""


def open_as(path, account):
    return Ledger.open(path, wallet(account) if account else None, lambda: START)


def test_a_chain_reopens_without_executing_a_block(town, monkeypatch):
    town.ledger.market.commit(START, ROOT)
    head, domain = town.ledger.head_hash, town.ledger.domain
    monkeypatch.delattr(Producer, "mine")
    town.reopen()
    assert (town.ledger.head_hash, town.ledger.domain, town.ledger.market.root(START)) == (head, domain, ROOT)


def test_a_stored_chain_of_format_1_still_replays_and_grows(tmp_path):
    path = tmp_path / "chain.sqlite"
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format-1.sqlite.gz").read_bytes()))
    with open_as(path, OPERATOR) as ledger:
        ledger.market.commit(START + 900, ROOT)
    history = replay(path)
    assert (list(history.slots), history.debts) == ([START, START + 900], {BUYER: 20})


def test_a_killed_process_loses_no_block(tmp_path):
    command = [sys.executable, "-c", WRITER, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as writer:
        try:
            confirmed = {int(writer.stdout.readline()) for _ in range(20)}
        finally:
            writer.kill()
        confirmed.update(map(int, writer.stdout))
    assert confirmed <= replay(tmp_path / "chain.sqlite").slots.keys()
    with open_as(tmp_path / "chain.sqlite", OPERATOR) as ledger:
        assert ledger.market.commit(START, ROOT) > len(confirmed)


def test_a_closed_chain_is_one_file_which_reading_leaves_untouched(town):
    town.ledger.close()
    before = town.path.read_bytes()
    replay(town.path)
    with open_as(town.path, None) as reader:
        with pytest.raises(LedgerError, match="reading only"):
            reader.token.withdraw(wallet(BUYER), 0)
        assert list(town.path.parent.iterdir()) == [town.path]
    assert town.path.read_bytes() == before


def test_each_chain_has_its_own_id(town, tmp_path):
    with Ledger.create(tmp_path / "other", wallet(OPERATOR), lambda: START, 0) as other:
        assert other.domain.chain_id != town.ledger.domain.chain_id


def test_an_existing_chain_is_never_overwritten(town):
    with pytest.raises(LedgerError, match="file exists"):
        Ledger.create(town.path, wallet(OPERATOR), lambda: START, 0)


def test_a_second_writer_cannot_fork_the_chain(town):
    with open_as(town.path, OPERATOR) as second:
        town.ledger.market.commit(1, ROOT)
        with pytest.raises(LedgerError, match="another writer"):
            second.market.commit(2, ROOT)
    assert list(replay(town.path).slots) == [1]


def test_the_wrong_operator_key_is_refused(town):
    with pytest.raises(LedgerError, match=f"operator's key is {wallet(OPERATOR).address}"):
        open_as(town.path, BUYER)


@pytest.mark.parametrize(("pragma", "reason"), [("user_version = 3", "Upgrade"), ("application_id = 0", "not a Comm")])
def test_a_newer_or_foreign_database_is_refused(town, pragma, reason):
    town.ledger.close()
    with closing(sqlite3.connect(town.path)) as connection:
        connection.execute(f"PRAGMA {pragma}")
    with pytest.raises(LedgerError, match=reason):
        open_as(town.path, OPERATOR)


def test_a_missing_or_unreadable_file_is_named(tmp_path):
    with pytest.raises(LedgerError, match="notes: there is no chain file"):
        open_as(tmp_path / "notes", None)
    (tmp_path / "notes").write_text("shopping list\n" * 20)
    with pytest.raises(LedgerError, match="notes: cannot use"):
        open_as(tmp_path / "notes", None)
