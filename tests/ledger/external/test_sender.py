"""Whatever befalls a transaction, anvil's own state must show it once or, where that is reported, not at all."""

from contextlib import closing

import pytest

from ledger.external.node import NodeError
from ledger.external.sender import UnsettledError
from ledger.producer import RevertedError
from ledger.wallet import Wallet
from tests.ledger.external.deployed import GWEI, Deployed
from tests.ledger.external.network import HangUp, name, refusal, swallow

SEND = "eth_sendRawTransaction"


def raws(x):
    return [raw for (raw,) in x.proxy.asked(SEND)]


def after(*steps):
    """A rule that passes the call on, and then takes the steps."""
    return lambda _, onward: (onward(), *(step() for step in steps))[0]


def test_nonces_go_on_from_whatever_the_key_has_sent_elsewhere(node, tmp_path):
    operator = Wallet.create()
    node.node.transact(operator, operator.address)
    with closing(Deployed(tmp_path, node, operator)) as x:
        x.anvil.transact(operator, operator.address)
        assert int(x.transaction_in(x.issue())["nonce"], 16) == x.first_nonce + 1
        assert x.ledger.token.total_supply() == 5


def test_a_key_with_a_transaction_under_way_deploys_nothing(node, tmp_path):
    operator = Wallet.create()
    node.node.fund(operator.address)
    node.node("evm_setAutomine", False)
    node.node.send(operator, operator.address)
    with pytest.raises(NodeError, match="under way"):
        Deployed(tmp_path, node, operator)
    assert not node.asked(SEND) and not list(tmp_path.iterdir())


def test_a_call_that_would_revert_gives_the_contracts_reason_and_uses_no_nonce(x):
    x.ledger.market.commit(900, b"r" * 32)
    with pytest.raises(RevertedError, match=r"^market: slot already committed$"):
        x.ledger.market.commit(900, b"s" * 32)
    x.issue()
    assert x.outcome() == (5, 2)


def test_a_transaction_that_fails_in_its_block_is_reported_and_blocks_nothing(x):
    token = x.ledger.contract_addresses["Token"]
    code = x.anvil("eth_getCode", token, "latest")
    x.proxy.once("eth_estimateGas", after(lambda: x.anvil("anvil_setCode", token, "0x60006000fd")))
    with pytest.raises(RevertedError, match="failed in block"):
        x.issue()
    x.anvil("anvil_setCode", token, code)
    x.issue()
    assert x.outcome() == (5, 2)


def test_a_transaction_counts_only_with_its_confirmations(x):
    x.anvil.mine(2)
    x.reopen(confirmations=3, wait_seconds=0.1)
    with pytest.raises(UnsettledError, match="a transaction may yet count"):
        x.issue()
    x.anvil.await_block(raws(x)[0])
    x.anvil.mine()
    with pytest.raises(UnsettledError, match="waits for 3 confirmations"):
        x.chain.settle()
    with pytest.raises(UnsettledError, match="nothing is sent"):
        x.issue()
    assert (x.ledger.token.total_supply(), x.outcome()) == (0, (5, 1))
    x.anvil.mine()
    x.chain.settle()
    assert x.ledger.token.total_supply() == 5 and not x.chain.needs_recovery


def test_a_nonce_that_the_node_counts_before_it_has_the_block_is_waited_for(x):
    def count_early(_, onward):
        x.proxy.rules["eth_getTransactionCount"] = lambda params, truly: (
            {"result": hex(x.first_nonce + 1)} if params[1] == hex(x.anvil.height) else truly()
        )
        x.proxy.once("eth_getTransactionByHash", after(x.anvil.mine))
        return onward()

    x.anvil("evm_setAutomine", False)
    x.proxy.once(SEND, count_early)
    assert x.issue() == x.ledger.blocks and x.outcome() == (5, 1)


def test_a_transaction_that_the_node_drops_is_sent_again_unchanged(x):
    x.anvil("evm_setAutomine", False)
    drop, resume = lambda: x.anvil("anvil_dropAllTransactions"), lambda: x.anvil("evm_setAutomine", True)
    x.proxy.once(SEND, after(drop, resume))
    x.issue()
    assert len(raws(x)) == 2 and len(set(raws(x))) == 1 and x.outcome() == (5, 1)


def test_a_transaction_whose_answer_is_lost_counts_once(x):
    def hang_up():
        x.proxy.rules[SEND] = lambda *_: refusal("already known")
        raise HangUp

    x.proxy.once(SEND, after(hang_up))
    x.issue()
    assert x.outcome() == (5, 1)


def test_a_transaction_that_blocks_pass_over_is_replaced_at_a_higher_fee(x):
    def dearer_block():
        x.anvil("anvil_setNextBlockBaseFeePerGas", hex(40 * GWEI))
        x.anvil.mine()

    x.reopen(replace_seconds=0.001)
    x.anvil("evm_setAutomine", False)
    x.proxy.rules[SEND] = after(dearer_block)
    sent = x.transaction_in(x.issue())
    assert sent["hash"] == name(raws(x)[-1]) != name(raws(x)[0]) and int(sent["effectiveGasPrice"], 16) > 40 * GWEI
    assert x.outcome() == (5, 1)


def test_the_first_offer_may_still_be_the_one_that_is_mined(x):
    def first_wins(*_):
        x.anvil("anvil_setNextBlockBaseFeePerGas", hex(1))
        x.anvil("evm_mine")
        return refusal("nonce too low")

    def empty_block_and_then(_, onward):
        x.anvil.mine()
        x.proxy.rules[SEND] = first_wins
        return onward()

    x.reopen(replace_seconds=0.001)
    x.anvil("evm_setAutomine", False)
    x.proxy.rules[SEND] = empty_block_and_then
    assert x.transaction_in(x.issue())["hash"] == name(raws(x)[0]) != name(raws(x)[-1])
    assert x.outcome() == (5, 1)


def test_a_transaction_that_another_program_replaces_is_reported_and_can_be_made_again(x):
    x.anvil("evm_setAutomine", False)
    outbid = lambda: x.anvil.send(x.operator, x.operator.address, gwei=90)  # noqa: E731
    x.proxy.once(SEND, after(outbid, x.anvil.mine, lambda: x.anvil("evm_setAutomine", True)))
    with pytest.raises(UnsettledError, match="replaced by another of the same key"):
        x.issue()
    assert x.outcome() == (0, 1) and x.chain.needs_recovery
    x.chain.settle()
    x.issue()
    assert x.outcome() == (5, 2)


def test_what_was_signed_before_a_restart_is_delivered_after_it_and_before_anything_else(x):
    x.reopen(wait_seconds=0.05)
    x.proxy.rules[SEND] = swallow
    with pytest.raises(UnsettledError, match="not yet mined"):
        x.issue()
    x.proxy.reset()
    x.reopen()
    with pytest.raises(UnsettledError, match="nothing is sent"):
        x.issue(100)
    x.chain.settle()
    assert x.outcome() == (5, 1) and x.ledger.token.total_supply() == 5


def test_nothing_is_sent_while_the_networks_time_is_behind_the_clock(x):
    x.reopen(wait_seconds=0.05)
    x.now = x.ledger.head_time + 3600
    with pytest.raises(NodeError, match="time stands behind"):
        x.issue()
    assert x.outcome() == (0, 0)
