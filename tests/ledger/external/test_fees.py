from contextlib import closing

import pytest

from ledger.external.fees import raised
from ledger.external.node import NodeError
from ledger.external.outbox import Fees
from ledger.external.sender import FundsError
from tests.ledger.external.deployed import GWEI, Deployed
from tests.ledger.external.network import anvil, proxy, refusal


def set_base_fee(x, gwei):
    x.anvil("anvil_setNextBlockBaseFeePerGas", hex(gwei * GWEI))
    x.anvil.mine()


def test_a_transaction_offers_twice_the_base_fee_and_a_tip_with_gas_to_spare(x):
    set_base_fee(x, 20)
    sent = x.transaction_in(x.issue())
    tip = int(sent["maxPriorityFeePerGas"], 16)
    assert (sent["type"], int(sent["maxFeePerGas"], 16)) == ("0x2", 40 * GWEI + tip) and tip > 0
    assert 1.2 < int(sent["gas"], 16) / int(sent["gasUsed"], 16) < 3


@pytest.mark.parametrize(("estimate", "limit"), [(16_000_000, 2**24), (29_000_000, 30_000_000)])
def test_the_margin_takes_no_transaction_above_a_cap_on_its_gas(x, estimate, limit):
    x.proxy.rules["eth_estimateGas"] = lambda *_: {"result": hex(estimate)}
    assert int(x.transaction_in(x.issue())["gas"], 16) == limit


def test_nothing_is_signed_while_gas_costs_more_than_the_ceiling_and_no_offer_exceeds_it(x):
    x.reopen(max_fee_gwei=30)
    set_base_fee(x, 31)
    with pytest.raises(NodeError, match="ceiling of 30 gwei"):
        x.issue()
    assert not x.chain.needs_recovery and x.outcome() == (0, 0)
    set_base_fee(x, 29)
    assert int(x.transaction_in(x.issue())["maxFeePerGas"], 16) == 30 * GWEI


def test_a_node_that_suggests_no_tip_is_offered_what_its_gas_price_leaves(x):
    set_base_fee(x, 4)
    x.proxy.rules["eth_maxPriorityFeePerGas"] = lambda *_: refusal("Method not found", -32601)
    x.proxy.rules["eth_gasPrice"] = lambda *_: {"result": hex(7 * GWEI)}
    assert int(x.transaction_in(x.issue())["maxPriorityFeePerGas"], 16) == 3 * GWEI


def test_a_key_that_cannot_pay_is_named_and_goes_on_once_it_has_coin(x):
    x.anvil("anvil_setBalance", x.operator.address, hex(1000))
    with pytest.raises(FundsError, match=f"{x.operator.address} cannot pay for gas"):
        x.issue()
    x.anvil.fund(x.operator.address)
    x.issue()
    assert x.outcome() == (5, 1)


@pytest.mark.parametrize(
    ("flags", "kind", "price"),
    [
        (("--hardfork", "berlin", "--gas-price", 3 * GWEI), "0x0", 3 * GWEI),
        (("--hardfork", "london", "--base-fee", 0, "--gas-price", 0, "--disable-min-priority-fee"), "0x2", 0),
    ],
    ids=["no fee market", "free gas, and a key without coin"],
)
def test_other_kinds_of_network_are_paid_their_own_price(flags, kind, price, tmp_path):
    with anvil(*flags) as node, proxy(node) as faults, closing(Deployed(tmp_path, faults, funded=price > 0)) as x:
        sent = x.transaction_in(x.issue())
    assert (sent["type"], int(sent["effectiveGasPrice"], 16)) == (kind, price)


@pytest.mark.parametrize("old", [Fees(1, 0), Fees(7, 7), Fees(80, 9), Fees(80, None)])
def test_a_replacement_raises_both_fees_by_a_tenth_or_is_not_made(old):
    new = raised(old, Fees(0, 0), ceiling=100)
    assert new.most >= 1.1 * old.most and (new.tip is None if old.tip is None else new.most >= new.tip > 1.1 * old.tip)
    assert raised(old, Fees(0, 0), ceiling=new.most - 1) is None
