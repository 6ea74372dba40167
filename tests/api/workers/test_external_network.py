"""Two workers on PostgreSQL, with the contracts on anvil."""

import pytest
import requests

import commonwatt
from api.workers.worker import Worker
from community.audit import audit
from community.records import SlotResult
from ledger.external.sender import UnsettledError
from tests.api.faults.process import until
from tests.api.served import Served
from tests.community.external import burn, impatient, on_anvil, tick_until_settled
from tests.community.postgres.moved import moved
from tests.community.village import HOME, OPERATOR, ROOF, Village, at, key
from tests.ledger.external.network import anvil, proxy, swallow


def balance(served, account):
    return served.get(account, f"/accounts/{account}/balance")["balance"]


def test_init_takes_both_urls_and_leaves_nothing_if_its_key_cannot_pay(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    folder, database = tmp_path / "street", postgres.new_database()
    with anvil() as node, proxy(node) as faults, pytest.raises(commonwatt.InputError, match="--operator-key"):
        commonwatt.init(folder, database=database, rpc_url=faults.url)
    assert not list(tmp_path.iterdir())
    with anvil("--base-fee", 0, "--gas-price", 0, "--disable-min-priority-fee") as node, proxy(node) as faults:
        commonwatt.init(folder, database=database, rpc_url=faults.url)
        with commonwatt.serve(folder, port=0) as server, requests.Session() as http:
            http.trust_env = False
            until(lambda: http.get(f"{server.url}/health", timeout=60).json()["last_tick"])
            commonwatt.backup(folder, tmp_path / "copy")
        assert not list(folder.glob("*.sqlite")) and commonwatt.audit(tmp_path / "copy", rpc_url=faults.url).ok


def test_workers_share_the_nonces_and_the_next_leader_delivers_what_the_last_one_signed(postgres, tmp_path):
    with on_anvil(tmp_path / "village") as (village, faults):
        folder = moved(village.close(), tmp_path / "moved", postgres.new_database()).folder
        first, second = pair = [Served(Village(folder, at(0) - 60).open(), kind=Worker) for _ in range(2)]
        node, nonce = faults.node, faults.node.nonce(key(OPERATOR))
        try:
            for n, worker in enumerate(pair):
                worker.tick()
                worker.ok(OPERATOR, "POST", f"/accounts/{HOME}/deposits", {"amount": 5, "reference": str(n)})
            burn(first.village, node, ROOF, 3_000_000)
            first.tick()
            assert [(balance(x, HOME), balance(x, ROOF)) for x in pair] == [(110, 97)] * 2

            node.reorganise(node.height - 2)
            tick_until_settled(first)
            assert (balance(second, HOME), balance(second, ROOF)) == (110, 100)

            faults.rules["eth_sendRawTransaction"] = swallow
            with impatient(), pytest.raises(UnsettledError):
                first.tick(at(0))
            first.service.close()
            faults.reset()
            tick_until_settled(second, at(0))
            assert [x.block for x in second.village.find(SlotResult)] == [node.height]
            assert node.nonce(key(OPERATOR)) == nonce + 3
        finally:
            for worker in pair:
                worker.service.close()
        assert audit(folder).findings == []
