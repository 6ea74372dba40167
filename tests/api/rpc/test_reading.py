import zipfile
from pathlib import Path

import pytest
from web3 import Web3

from api.app import create_app
from api.service import Service
from community.community import Community
from ledger import log_index
from ledger.blocks import Blocks
from tests.api.rpc.node import Rpc
from tests.api.served import SECRET, UNLIMITED
from tests.community.village import DEPOSIT, END, HOME, ROOF, key

TRANSFER = Web3.keccak(text="Transfer(address,address,uint256)").to_0x_hex()
EVERYTHING = {"fromBlock": "earliest"}


def topic(account):
    return "0x" + key(account).address[2:].lower().zfill(64)


@pytest.fixture
def old(served_at, monkeypatch):
    monkeypatch.setattr(log_index, "STRETCH", 16)
    return Rpc(served_at(END))


def test_logs_are_those_that_eth_tester_finds_by_scanning(old):
    token, scanner = old.ledger.contract_addresses["Token"], old.ledger.chain.web3.eth
    scanned = [
        (x["block_number"], x["log_index"], x["address"].lower(), list(x["topics"]), x["data"])
        for x in scanner.w3.provider.ethereum_tester.get_logs(0, "latest")
    ]
    for query, matches in [
        ({"fromBlock": "0x21", "toBlock": "0x30"}, lambda x: 0x21 <= x[0] <= 0x30),
        ({}, lambda x: True),
        ({"address": token}, lambda x: x[2] == token.lower()),
        (
            {"topics": [TRANSFER, None, [topic(HOME), topic(ROOF)]]},
            lambda x: x[3][2:] in ([topic(HOME)], [topic(ROOF)]),
        ),
        ({"topics": [None, None]}, lambda x: len(x[3]) > 1),
    ]:
        found = [
            (int(x["blockNumber"], 16), int(x["logIndex"], 16), x["address"], x["topics"], x["data"])
            for x in old("eth_getLogs", EVERYTHING | query)
        ]
        assert found and found == list(filter(matches, scanned))


def test_each_block_is_read_into_the_index_once(old, monkeypatch):
    query = EVERYTHING | {"topics": [TRANSFER, topic(HOME), topic(ROOF)]}
    assert old("eth_getLogs", query) == []
    receipt, read, logs = old.send(HOME, "Token", "transfer", key(ROOF).address, 5), set(), Blocks.logs
    monkeypatch.setattr(Blocks, "logs", lambda self, header: read.add(header.block_number) or logs(self, header))
    assert old("eth_getLogs", query) == receipt["logs"] == old("eth_getLogs", {"blockHash": receipt["blockHash"]})
    assert read == {old.ledger.blocks}


def test_the_range_and_the_results_of_logs_are_bounded(served_at):
    rpc = Rpc(served_at(END), log_blocks=50)
    assert rpc("eth_getLogs", {"fromBlock": "0x0", "toBlock": hex(49)})
    assert "more than 50 blocks" in rpc.error("eth_getLogs", {"fromBlock": "0x0", "toBlock": hex(50)}, code=-32005)
    assert "after toBlock" in rpc.error("eth_getLogs", {"fromBlock": "0x2", "toBlock": "0x1"}, code=-32602)
    assert rpc("eth_getLogs", {"fromBlock": hex(2**200)}) == []
    for _ in range(3):
        rpc.ledger.token.issue([(key(HOME).address, 1)] * 200)
    rpc = Rpc(rpc.served, log_results=500)
    refusal = rpc.error("eth_getLogs", {"fromBlock": hex(rpc.ledger.blocks - 2)}, code=-32005)
    assert f"more than 500 logs match. Ask for the blocks before {rpc.ledger.blocks} " in refusal


def test_state_can_be_read_as_of_any_block(rpc):
    before = rpc("eth_getBlockByNumber", "latest", False)
    rpc.send(HOME, "Token", "withdraw", 7)
    balance = rpc.message("Token", "balanceOf", key(HOME).address)
    names = (before["number"], {"blockHash": before["hash"]}, "latest")
    assert [int(rpc("eth_call", balance, x), 16) for x in names] == [DEPOSIT, DEPOSIT, DEPOSIT - 7]
    assert [rpc("eth_getTransactionCount", key(HOME).address, x) for x in names] == ["0x0", "0x0", "0x1"]
    assert "no such block" in rpc.error("eth_call", balance, "0xffff", code=-32001)


def test_a_hash_of_something_else_names_no_block_and_no_transaction(rpc):
    root = rpc("eth_getBlockByNumber", "latest", False)["stateRoot"]
    assert rpc("eth_getBlockByHash", root, False) is rpc("eth_getTransactionReceipt", root) is None
    assert rpc("eth_getBlockByNumber", "0xffff", False) is None


def test_the_fee_history_has_one_more_base_fee_than_blocks(rpc):
    block = rpc("eth_getBlockByNumber", "0x5", False)
    history = rpc("eth_feeHistory", "0x2", "0x5", [10, 90])
    assert (history["oldestBlock"], history["baseFeePerGas"]) == ("0x4", ["0x0"] * 3)
    assert history["reward"] == [["0x0", "0x0"]] * 2
    assert history["gasUsedRatio"][1] == int(block["gasUsed"], 16) / int(block["gasLimit"], 16)
    assert len(rpc("eth_feeHistory", 1000, "0x5")["gasUsedRatio"]) == 6


def test_a_call_runs_no_code_but_the_contracts(rpc):
    assert "deploys no other code" in rpc.error("eth_call", {"data": "0x5b600056"}, code=-32602)
    assert "only the community's" in rpc.error("eth_call", {"to": "0x" + "5".zfill(40)}, code=-32602)
    assert rpc("eth_call", {"to": key(HOME).address}) == "0x"


def test_a_finished_community_of_format_1_is_read_and_not_changed(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[2] / "community" / "format_1.zip").extractall(tmp_path)
    folder = next(tmp_path.rglob("chain.sqlite")).parent
    stored = (folder / "chain.sqlite").read_bytes()
    with Community.open(folder, None, lambda: 0) as community:
        client = create_app(Service(folder, community, SECRET, UNLIMITED, read_only=True)).test_client()

        def ask(method, *params):
            return client.post("/rpc", json={"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).json

        last = ask("eth_getLogs", EVERYTHING | {"topics": [TRANSFER]})["result"][-1]
        assert last in ask("eth_getTransactionReceipt", last["transactionHash"])["result"]["logs"]
        supply = ask("eth_call", {"to": last["address"], "data": "0x18160ddd"})["result"]
        assert int(supply, 16) == community.ledger.token.total_supply() > 0
        assert "finished simulation" in ask("eth_sendRawTransaction", "0x00")["error"]["message"]
    assert (folder / "chain.sqlite").read_bytes() == stored
