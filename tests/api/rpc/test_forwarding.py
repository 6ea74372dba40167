"""A served community on anvil, as its members and its operator meet it."""

from contextlib import closing

import pytest

from api.client.transport import ServiceError
from community.audit import audit
from community.records import SlotResult
from community.trading import TOO_LATE
from ledger.external.node import NodeError
from tests.api.client.live import Live
from tests.api.faults.process import until
from tests.api.served import Served
from tests.api.trader import Trader, bid
from tests.community.external import impatient, on_anvil, tick_until_settled
from tests.community.village import HOME, OPERATOR, at, key
from tests.ledger.external.network import KEY, HangUp


@pytest.fixture
def external(tmp_path):
    with on_anvil(tmp_path / "village") as (village, proxy):
        village.now -= 60
        yield Served(village), proxy


def ask(served, method, *params):
    request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    return served.client.post("/rpc", json=request, headers=served.headers(HOME)).json


def test_a_members_wallet_pays_for_gas_and_only_the_communitys_business_is_passed_on(external):
    served, proxy = external
    node, contracts = proxy.node, served.community.ledger.contract_addresses
    for account in (HOME, OPERATOR):
        node.fund(key(account).address)
    with closing(Live(served)) as live:
        payment = live.client(HOME).money.withdraw(2)
        with pytest.raises(ServiceError, match="keeps the nonces of the operator's key"):
            live.client(OPERATOR).money.withdraw(2)
    receipt = until(lambda: node("eth_getTransactionReceipt", payment.transaction))
    served.tick()
    (withdrawal,) = served.get(OPERATOR, "/withdrawals")["items"]
    assert (withdrawal["amount"], withdrawal["block"]) == (2, int(receipt["blockNumber"], 16))

    logs = ask(served, "eth_getLogs", {"fromBlock": "earliest"})["result"]
    assert logs == node("eth_getLogs", {"fromBlock": "0x0"}) != []
    for call in (("eth_call", {"to": key(HOME).address}), ("eth_getLogs", {"address": key(HOME).address})):
        assert "community's contracts" in ask(served, *call)["error"]["message"]
    assert "does not exist" in ask(served, "anvil_mine")["error"]["message"]
    assert contracts["Token"] in served.refused(HOME, "GET", "/blocks")


def test_while_the_node_is_down_orders_are_taken_and_afterwards_the_market_catches_up(external, caplog):
    served, proxy = external
    home, form = Trader(served), {"amount": 5, "reference": "transfer"}
    served.tick()

    def fail_after_sending(_, onward):
        onward()
        proxy.down = 10**6
        raise HangUp

    proxy.once("eth_sendRawTransaction", fail_after_sending)
    with impatient():
        refusal = served.refused(OPERATOR, "POST", f"/accounts/{HOME}/deposits", form, status=503)
    with pytest.raises(NodeError):
        served.tick()
    health, relayed = served.client.get("/health"), ask(served, "eth_blockNumber")["error"]["message"]
    assert health.status_code == 503 and all("node" in x for x in (refusal, health.json["reason"], relayed))
    assert KEY not in refusal + health.text + relayed + caplog.text

    proxy.down = 0
    tick_until_settled(served)
    served.ok(OPERATOR, "POST", f"/accounts/{HOME}/deposits", form)
    assert home.get("/balance")["balance"] == 105
    served.tick(at(0))

    proxy.down = 10**6
    for hour in (1, 2):
        home.order(hour, 1, [bid(2000)])
        with pytest.raises(NodeError):
            served.tick(at(hour))
    proxy.down = 0
    served.tick()
    assert [x.fallback for x in served.village.find(SlotResult)] == [None, TOO_LATE, None]
    assert served.client.get("/health").json["ok"] and audit(served.village.folder).findings == []
