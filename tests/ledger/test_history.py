import sqlite3
from contextlib import closing

import pytest

from ledger.chain import Chain
from ledger.deployment import creation_data
from ledger.errors import LedgerError
from ledger.history import replay
from ledger.journal import Commitment
from ledger.producer import Producer
from ledger.store import Store
from tests.ledger.town import BUYER, DAY, IDENTITY, OPERATOR, ROOT, SELLER, START, wallet


def test_history_tells_where_every_token_went(town):
    ledger, operator, buyer, seller = town.ledger, *(wallet(n).address for n in (OPERATOR, BUYER, SELLER))
    town.fund(BUYER, 40)
    town.deposit(OPERATOR, 500)
    event = town.call_event(budget=500, max_price=300)
    ledger.demand_response.award(event, ROOT, [(SELLER, 1_000, 300)])
    start = town.settle({BUYER: -60, SELLER: 60})
    ledger.demand_response.pay(event, {SELLER: 500})
    ledger.token.withdraw(wallet(SELLER), 7)
    ledger.token.transfer(wallet(SELLER), buyer, 3)

    history = replay(town.path)
    period, record = history.periods[start], history.events[event]
    assert (history.domain, history.head_hash, history.blocks) == (ledger.domain, ledger.head_hash, ledger.blocks)
    assert (period.end, period.root, period.paid) == (start + DAY, ROOT, True)
    assert (period.nets, period.moved) == ({BUYER: -60, SELLER: 60}, {BUYER: -40, SELLER: 40})
    assert (history.debts, history.claims) == ({BUYER: 20}, {SELLER: 20})
    assert (record.offers_root, record.awards, record.closed) == (ROOT, {SELLER: (1_000, 300)}, True)
    assert (record.delivered_wh, record.paid) == ({SELLER: 500}, {SELLER: 150})
    assert history.outside_flows == {operator: 500, buyer: 43, seller: -10}
    assert [history.balances[address] for address in (operator, buyer, seller)] == [350, 3, 180]
    assert history.total_supply == sum(history.balances.values()) == 533


def test_history_knows_what_held_at_each_time(town):
    town.now = change = START + DAY
    town.ledger.registry.replace_key(BUYER, wallet(9).address)
    town.ledger.registry.set_active(BUYER, False)
    town.ledger.registry.set_rulebook(IDENTITY, change + DAY)
    block = town.ledger.market.commit(START, ROOT)

    history = replay(town.path)
    keys = [history.key_at(BUYER, time) for time in (START, change - 1, change)]
    assert keys == [None, wallet(BUYER).address, wallet(9).address]
    assert [history.active_at(BUYER, time) for time in (START, change, change + 1)] == [False, True, False]
    assert history.rulebooks == [(change + DAY, IDENTITY)]
    assert history.slots == {START: Commitment(ROOT, block, change + 3)}


@pytest.mark.parametrize(
    ("statement", "block"),
    [
        ("UPDATE blocks SET tx = swap_root(tx) WHERE number = 7", 7),
        ("UPDATE blocks SET tx = x'00' WHERE number = 3", 3),
        ("UPDATE blocks SET tx = 'text' WHERE number = 7", 7),
        ("UPDATE blocks SET header = x'c0' WHERE number = 7", 7),
        ("UPDATE blocks SET header = (SELECT header FROM blocks WHERE number = 8) WHERE number = 7", 7),
        ("UPDATE blocks SET header = (SELECT header FROM blocks WHERE number = 1) WHERE number = 0", 0),
        ("DELETE FROM blocks WHERE number = 0", 0),
        ("DELETE FROM blocks WHERE number = 7", 7),
        ("DELETE FROM blocks WHERE number = 8", 8),
        ("UPDATE entries SET value = swap_root(value)", 7),
        ("UPDATE entries SET value = x'00' WHERE instr(key, CAST('transaction-hash' AS BLOB)) AND block = 6", 6),
        ("DELETE FROM entries WHERE block = 6", 6),
        ("INSERT INTO entries VALUES (x'01', x'02', 4)", 4),
    ],
)
def test_replay_names_the_block_that_was_altered(town, statement, block):
    town.ledger.market.commit(1, ROOT)
    town.ledger.market.commit(2, IDENTITY)
    town.ledger.close()
    with closing(sqlite3.connect(town.path)) as connection, connection:
        connection.create_function("swap_root", 1, lambda blob: blob.replace(ROOT, IDENTITY))
        connection.execute(statement)
    with pytest.raises(LedgerError, match=f"block {block} is not valid"):
        replay(town.path)


def test_a_valid_chain_with_a_miswired_contract_is_refused(tmp_path):
    deployments = creation_data(bytes.fromhex(wallet(OPERATOR).address[2:]), challenge_seconds=0)
    deployments[1] = deployments[1][:-20] + bytes.fromhex(wallet(OPERATOR).address[2:])
    with closing(Store.create(tmp_path / "chain")) as store:
        chain = Chain(Producer.from_genesis(store, 7, START), lambda: START)
        for data in deployments:
            chain.send(wallet(OPERATOR), b"", data)
    with pytest.raises(LedgerError, match="block 2 does not deploy the shipped Token"):
        replay(tmp_path / "chain")
