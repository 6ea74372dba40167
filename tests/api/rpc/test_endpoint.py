import pytest

from api.limits import Limits
from api.rpc.methods import METHODS
from tests.api.rpc.node import Rpc
from tests.community.village import HOME, key

NUMBER = {"jsonrpc": "2.0", "method": "eth_blockNumber"}
ODD_VALUES = [None, True, -1, 1.5, 2**256, "", "0x", "0x0", "0x" + "f" * 64, "0x" + "1" * 40, "é", [], [[]], {}]


def test_a_batch_answers_each_call_by_its_id_and_no_notification(rpc):
    answers = rpc.post([NUMBER | {"id": "a"}, NUMBER, 7, NUMBER | {"id": 2, "method": "eth_mine"}]).json
    assert answers[0] == {"jsonrpc": "2.0", "id": "a", "result": hex(rpc.ledger.blocks)}
    assert [(x["id"], x["error"]["code"]) for x in answers[1:]] == [(None, -32600), (2, -32601)]
    assert rpc.post([NUMBER]).status_code == rpc.post(NUMBER).status_code == 204


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"{", -32700),
        (b"\xff", -32700),
        (b"[" * 100_000, -32700),
        (b"[]", -32600),
        (b'{"id": 1, "method": "eth_chainId"}', -32600),
        (b'{"jsonrpc": "2.0", "id": 1e999, "method": "eth_chainId"}', -32600),
        (b'{"jsonrpc": "2.0", "id": 1, "method": "eth_chainId", "params": {"a": 1}}', -32602),
        (b"[" + b"1," * 100 + b"1]", -32005),
        (b" " * 300_000, -32005),
    ],
    ids=lambda x: str(x)[:20],
)
def test_a_malformed_or_oversized_request_gets_its_error(served, body, code):
    answer = served.client.post("/rpc", data=body, content_type="application/json")
    assert answer.json["error"]["code"] == code


def test_it_holds_no_accounts_and_has_no_test_methods(rpc):
    assert rpc("eth_accounts") == []
    for method in ("eth_sendTransaction", "eth_sign", "personal_unlockAccount", "evm_mine", "testing_timeTravel"):
        assert "does not exist" in rpc.error(method, code=-32601)


def test_no_parameter_makes_a_method_fail_inside(rpc):
    token = rpc.ledger.contract_addresses["Token"]
    keys = ("from", "to", "gas", "data", "fromBlock", "toBlock", "blockHash", "address", "topics")
    objects = [[{"to": token, name: x}] for name in keys for x in ODD_VALUES]
    plain = [[*before, x] for before in ([], [token], ["0x1"], [{"to": token}], ["0x1", "0x1"]) for x in ODD_VALUES]
    for method in METHODS:
        for cases in [plain, *([objects[:70], objects[70:]] * (method in ("eth_call", "eth_getLogs")))]:
            answers = rpc.post([NUMBER | {"id": n, "method": method, "params": x} for n, x in enumerate(cases)]).json
            assert [cases[x["id"]] for x in answers if x.get("error", {}).get("code") == -32603] == [], method


def test_each_call_of_a_batch_counts_against_the_rate(served_at):
    rpc = Rpc(served_at(0, limits=Limits(anonymous_per_second=1e-3)))
    first, second = rpc.post([NUMBER | {"id": 1}, NUMBER | {"id": 2}]).json
    assert "result" in first and second["error"]["code"] == -32005
    refused = rpc.post(NUMBER | {"id": 3})
    assert refused.status_code == 429 and int(refused.headers["Retry-After"]) > 0


def test_a_call_that_burns_much_gas_counts_as_several(served_at):
    rpc = Rpc(served_at(0, limits=Limits(anonymous_per_second=0.1)))  # two at once
    rpc("eth_call", rpc.message("Registry", "page", 1))
    assert rpc.post(NUMBER | {"id": 1}).status_code == 429


def test_reading_can_be_kept_to_those_who_signed_in(served):
    rpc = Rpc(served, readers="accounts")
    assert rpc.post(NUMBER | {"id": 1}).status_code == 401
    assert "result" in rpc.post(NUMBER | {"id": 1}, headers=served.headers(HOME)).json
    assert rpc.post(NUMBER | {"id": 1}, headers=served.headers(key(HOME, "unregistered"))).status_code == 401
