from functools import partial

import pytest
import rlp

from api.errors import ApiError
from api.rpc import running
from api.rpc.pacing import claim_block
from community.audit import audit
from community.enrolment import Application, enrol
from community.intake import submit_orders
from community.records import OrderSet, Period, RefusedError, SignedOrder
from ledger.registry import Role
from ledger.wallet import CURVE_ORDER
from market.conduct import Conduct
from tests.api.rpc.node import Rpc
from tests.api.served import Served
from tests.community.village import DEPOSIT, HOME, OPERATOR, ROOF, RULES, START, WORKSHOP, Village, at, key

PAY = ("Token", "transfer", key(ROOF).address, 1000)
EIP_1559 = {"gasPrice": None, "maxFeePerGas": 0, "maxPriorityFeePerGas": 0}
NEW_KEY = key(HOME, "new")


def test_transfers_of_each_type_are_mined_and_pass_the_audit(rpc):
    kinds = [rpc.send(HOME, *PAY, **x)["type"] for x in ({}, {"accessList": []}, EIP_1559)]
    assert kinds == ["0x0", "0x1", "0x2"]
    assert rpc.village.gains()[ROOF] == 3000
    assert audit(rpc.village.folder).ok


def test_a_transaction_that_is_sent_again_takes_effect_once(rpc):
    raw = rpc.signed(HOME, *PAY)
    assert rpc("eth_sendRawTransaction", raw) == rpc("eth_sendRawTransaction", raw)
    assert rpc.village.gains()[ROOF] == 1000


def test_the_estimate_is_enough_and_not_much_more(rpc):
    for call in (PAY, ("Token", "withdraw", DEPOSIT - 1000), ("Registry", "replace_key", HOME, NEW_KEY.address)):
        gas = int(rpc("eth_estimateGas", rpc.message(*call) | {"from": key(HOME).address}), 16)
        assert gas < 1.4 * int(rpc.send(HOME, *call, gas=gas)["gasUsed"], 16)


def test_a_revert_gives_its_reason_and_makes_no_block(rpc):
    call = ("Token", "transfer", key(ROOF).address, DEPOSIT + 1)
    error = rpc.answer("eth_estimateGas", rpc.message(*call) | {"from": key(HOME).address})["error"]
    assert error["data"].startswith("0x08c379a0") and b"token: balance too low".hex() in error["data"]
    assert rpc.refusal(HOME, *call, code=3) == error["message"] == "execution reverted: token: balance too low"


def test_a_transaction_outside_the_bounds_is_refused_with_the_fix(rpc):
    data = rpc.message(*PAY)["data"]
    for changes, reason in [
        ({"chainId": 1}, "signed for chain 1"),
        ({"chainId": None}, "Sign it for chain"),
        ({"gasPrice": 1}, "fees to 0"),
        ({"value": 1}, "no ether"),
        ({"gas": 15_000_001}, "15000000 or less"),
        ({"gas": 100}, "gas"),
        ({"nonce": 1}, "nonce too high"),
        ({"to": key(ROOF).address}, "one of the community's contracts"),
        ({"to": None}, "one of the community's contracts"),
        ({"data": data[:-2]}, "not a call"),
        ({"data": data + "00"}, "more than the call needs"),
        ({"accessList": [{"address": key(ROOF).address, "storageKeys": []}] * 50}, "more than the call needs"),
    ]:
        assert reason in rpc.refusal(HOME, *PAY, **changes)
    assert "not registered" in rpc.refusal(NEW_KEY, "Token", "approve", key(ROOF).address, 1)
    assert "at most" in rpc.refusal(HOME, *PAY, data=data + "00" * 110_000, code=-32602)


def test_nobody_can_send_a_transaction_under_another_hash(rpc):
    *fields, parity, r, s = rlp.decode(bytes.fromhex(rpc.signed(HOME, *PAY, **EIP_1559)[4:]))
    twin = rlp.encode([*fields, 1 - int.from_bytes(parity), r, CURVE_ORDER - int.from_bytes(s)])
    assert "high s" in rpc.error("eth_sendRawTransaction", f"0x02{twin.hex()}")


def test_a_damaged_transaction_is_refused(rpc):
    blocks = rpc.ledger.blocks
    for raw in (bytes.fromhex(rpc.signed(HOME, *PAY, **x)[2:]) for x in ({}, EIP_1559)):
        flipped = [raw[:n] + bytes([raw[n] ^ bit]) + raw[n + 1 :] for n in range(0, len(raw), 5) for bit in (1, 128)]
        for damaged in (*flipped, raw[:-1], raw + b"\0", b"", b"\x03" + raw, b"\xc0"):
            rpc.error("eth_sendRawTransaction", f"0x{damaged.hex()}")
    nested = b"\xc0"
    for _ in range(25_000):
        nested = rlp.codec.length_prefix(len(nested), 0xC0) + nested
    for prefix in ("0x", "0x02"):
        assert "at most 200 items" in rpc.error("eth_sendRawTransaction", prefix + nested.hex())
    assert rpc.ledger.blocks == blocks


def test_members_never_move_the_time_of_the_cycles_blocks(rpc):
    for second in range(1, 4):
        rpc.village.now = at(1) - 3 + second
        rpc("eth_sendRawTransaction", rpc.signed(HOME, *PAY))
        assert "one transaction a second" in rpc.error("eth_sendRawTransaction", rpc.signed(ROOF, *PAY), code=-32005)
        assert rpc.ledger.head_time < rpc.ledger.next_time == rpc.village.now


def test_a_transaction_waits_for_a_spare_second(served, monkeypatch):
    rpc = Rpc(served, wait_seconds=30)
    rpc.send(HOME, *PAY)
    monkeypatch.setattr(running, "sleep", lambda _: rpc.pause())
    rpc("eth_sendRawTransaction", rpc.signed(HOME, *PAY))
    assert rpc.village.gains()[ROOF] == 2000


def test_each_account_has_its_own_rate_whatever_its_key(served):
    rpc = Rpc(served, transactions_at_once=2, transactions_per_minute=0.001)
    rpc.send(HOME, *PAY)
    rpc.send(HOME, "Registry", "replace_key", HOME, NEW_KEY.address)
    assert "transactions a minute" in rpc.refusal(NEW_KEY, "Token", "withdraw", 0, code=-32005)
    rpc.send(WORKSHOP, *PAY)


def test_the_operator_relays_for_a_member_only_while_the_chain_keeps_time(rpc):
    service, community = rpc.served.service, rpc.served.community
    claim_block(service, community, key(HOME).address)
    rpc.served.tick()
    with pytest.raises(ApiError, match="one transaction a second"):
        claim_block(service, community, key(HOME).address)


def test_a_member_is_told_how_long_the_chain_needs_to_keep_time_again(rpc):
    claim = partial(claim_block, rpc.served.service, rpc.served.community, key(HOME).address)
    for active in (False, True) * 4:
        rpc.ledger.registry.set_active(ROOF, active)
    with pytest.raises(ApiError, match="again in 8 s") as refusal:
        claim()
    rpc.village.now += int(refusal.value.headers["Retry-After"])
    claim()


def test_a_suspended_member_can_withdraw_and_lower_its_cap_but_not_pay(rpc):
    registry = rpc.ledger.registry
    registry.set_active(HOME, False)
    rpc.served.community.refresh()
    assert "suspended" in rpc.refusal(HOME, *PAY)
    assert "suspended" in rpc.refusal(HOME, "Registry", "replace_key", HOME, NEW_KEY.address)
    rpc.send(HOME, "Token", "withdraw", 10)
    signature = key(HOME).sign(registry.cap_digest(HOME, 5))
    rpc.send(HOME, "Registry", "set_caps", [(HOME, 5, signature[:32], signature[32:64], signature[64])])
    assert (rpc.village.gains()[HOME], registry.cap(HOME)) == (-10, 5)


@pytest.mark.parametrize("change", [("set_active", False), ("replace_key", NEW_KEY.address)])
def test_an_allowance_ends_with_a_suspension_or_a_new_key(rpc, change):
    rpc.send(HOME, "Token", "approve", key(ROOF).address, 10)
    rpc.send(ROOF, "Token", "transferFrom", key(HOME).address, key(ROOF).address, 5)
    getattr(rpc.ledger.registry, change[0])(HOME, change[1])
    rpc.served.community.refresh()
    assert "do not count" in rpc.refusal(ROOF, "Token", "transferFrom", key(HOME).address, key(ROOF).address, 5)


def test_a_replaced_key_stops_at_once_but_can_hand_its_tokens_on(rpc):
    rpc.send(HOME, "Registry", "replace_key", HOME, NEW_KEY.address)
    rpc.served.refused(HOME, "GET", "/slots", status=401)
    assert "was replaced" in rpc.refusal(HOME, *PAY)
    rpc.send(HOME, "Token", "transfer", NEW_KEY.address, DEPOSIT)
    rpc.send(NEW_KEY, *PAY)
    assert rpc.ledger.token.balance_of(NEW_KEY.address) == DEPOSIT - 1000


def test_the_operators_key_only_moves_its_own_tokens_and_a_regulators_nothing(rpc):
    for call in [
        ("Token", "issue", [(key(HOME).address, 1)]),
        ("Market", "commit", at(5), b"1" * 32),
        ("Registry", "replace_key", OPERATOR, NEW_KEY.address),
        ("Registry", "set_rulebook", b"1" * 32, at(99)),
        ("DemandResponse", "call_event", at(5), at(6), 1, 1),
    ]:
        assert "use the REST API" in rpc.refusal(OPERATOR, *call)
    rpc.send(OPERATOR, *PAY)
    enrol(rpc.served.community, [Application("regulator", NEW_KEY.address, Role.REGULATOR)])
    assert "changes nothing" in rpc.refusal(NEW_KEY, "Token", "withdraw", 0)


def test_a_period_that_a_member_pays_is_not_paid_again(served_at):
    rpc = Rpc(served_at(23))
    village = rpc.village.run(at(27))
    (period,) = village.find(Period, paid=False)
    statements = village.statements()
    nets = [statements[x].net if x in statements else 0 for x in range(1, rpc.ledger.registry.count() + 1)]
    village.now = period.payable_at + 1
    rpc.send(ROOF, "Settlement", "collect", START, nets)
    rpc.send(ROOF, "Settlement", "pay_out", START)
    gains = village.gains()
    rpc.served.tick()
    assert village.gains() == gains and gains[ROOF] == statements[ROOF].net > 0
    assert village.find(Period, paid=True) and audit(village.folder).ok


def test_tokens_that_back_open_bids_stay_and_those_that_left_give_no_credit(tmp_path):
    village = Village.found(tmp_path, rules=RULES.model_copy(update={"conduct": Conduct(credit_limit=0)}))

    def bid(hour, kwh):
        orders = OrderSet(at(hour), HOME, 1, [SignedOrder(True, 1000 * kwh, 1_000_000)])
        submit_orders(village.community, [village.signed(orders)])

    with village.community:
        rpc = Rpc(Served(village))
        bid(1, 60)
        assert "can spare 40" in rpc.refusal(HOME, "Token", "withdraw", 41_000_000)
        rpc.send(HOME, "Token", "withdraw", 40_000_000)
        with pytest.raises(RefusedError, match="credit"):
            bid(2, 1)
