"""Two workers on PostgreSQL, with the contracts on anvil."""

import pytest

from api.workers.worker import Worker
from community.audit import audit
from community.records import SlotResult
from ledger.external.sender import UnsettledError
from tests.api.served import Served
from tests.community.external import burn, on_anvil
from tests.community.postgres.moved import moved
from tests.community.village import HOME, OPERATOR, ROOF, Village, at, key
from tests.ledger.external.network import swallow


def balance(served, account):
    return served.get(account, f"/accounts/{account}/balance")["balance"]


def test_workers_share_the_nonces_and_the_next_leader_delivers_what_the_last_one_signed(postgres, tmp_path):
    with on_anvil(tmp_path / "village", wait_seconds=0.5) as (village, proxy):
        folder = moved(village.close(), tmp_path / "moved", postgres.new_database()).folder
        first, second = pair = [Served(Village(folder, at(0) - 60).open(), kind=Worker) for _ in range(2)]
        node, nonce = proxy.node, proxy.node.nonce(key(OPERATOR))
        try:
            for n, worker in enumerate(pair):
                worker.tick()
                worker.ok(OPERATOR, "POST", f"/accounts/{HOME}/deposits", {"amount": 5, "reference": str(n)})
            burn(first.village, node, ROOF, 3_000_000)
            first.tick()
            assert [(balance(x, HOME), balance(x, ROOF)) for x in pair] == [(110, 97)] * 2

            node.reorganise(node.height - 2)
            first.tick()
            assert (balance(second, HOME), balance(second, ROOF)) == (110, 100)

            proxy.rules["eth_sendRawTransaction"] = swallow
            with pytest.raises(UnsettledError):
                first.tick(at(0))
            first.service.close()
            proxy.reset()
            second.tick(at(0))
            assert [x.block for x in second.village.find(SlotResult)] == [node.height]
            assert node.nonce(key(OPERATOR)) == nonce + 3
        finally:
            for worker in pair:
                worker.service.close()
        assert audit(folder).findings == []
