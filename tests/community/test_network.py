"""The records after an external network has taken back blocks that were confirmed."""

from contextlib import closing

import pytest

from community.audit import audit
from community.cycle import advance
from community.events import call_event
from community.funding import deposit, find_withdrawals, pay_out
from community.records import CalledEvent, Period, SlotResult
from community.records.disputes import Dispute
from community.records.operations import Deposit, Withdrawal
from ledger.errors import LedgerError
from tests.community import cheating
from tests.community.external import burn, on_anvil
from tests.community.village import DEPOSIT, HOME, HOUR, ROOF, WORKSHOP, at, key


@pytest.fixture
def external(tmp_path):
    with on_anvil(tmp_path / "village") as (village, proxy):
        yield village, proxy.node


def test_slots_a_deposit_and_an_event_move_to_their_new_blocks_and_a_burn_is_paid_out_once(external):
    village, node = external
    community = village.run(at(1)).community
    fork = node.height
    village.run(at(3))
    deposit(community, HOME, 7, "transfer 1")
    call_event(community, at(20), at(21), 1000, 1_000_000)
    raw = burn(village, node, ROOF, 5)
    advance(community)
    pay_out(community, ROOF, find_withdrawals(community)[0].block, "transfer 2")
    lost, nonce = node.height, node.nonce(community.operator)

    node.reorganise(fork)
    assert "taken back" in audit(village.folder).findings[0].message
    advance(community)
    assert node.nonce(community.operator) == nonce
    node.fund(key(ROOF).address)
    node("eth_sendRawTransaction", raw)
    node.await_block(raw)
    advance(community)

    assert find_withdrawals(community) == []
    assert [(x.block, x.paid) for x in village.find(Withdrawal)] == [(node.height, True)]
    assert [x.block > lost for x in (*village.find(SlotResult), *village.find(Deposit))] == [False] + [True] * 4
    assert village.find(CalledEvent)[0].called_at == community.ledger.demand_response.called_at(1)
    assert (village.gains()[HOME], village.gains()[ROOF]) == (7, -5)
    assert audit(village.folder).findings == []


def test_a_day_whose_commitment_challenge_and_payment_are_taken_back_is_paid_once(external):
    village, node = external
    village.now = cheating.LAST  # The earlier slots fall back, which is quicker.
    village.run(at(24))
    fork, community = node.height, village.community
    challenge = cheating.checked(cheating.skim_line(village), HOME).challenge.data
    node.transact(key(HOME), community.ledger.contract_addresses["Settlement"], challenge)
    village.now = cheating.PAID
    advance(community, trade_until=cheating.COMMITTED)
    assert [x.paid for x in village.find(Period)] == [True] and village.gains()[HOME] == 0

    node.reorganise(fork)
    advance(community, trade_until=cheating.COMMITTED)
    assert [x.paid for x in village.find(Period)] == [False] and village.find(Dispute) == []
    assert not any(village.gains().values())

    village.now += 3 * HOUR  # The challenge window has opened again.
    advance(community, trade_until=cheating.COMMITTED)
    gains, statements = village.gains(), village.statements()
    assert all(gains[x] == statements[x].net != 0 for x in (HOME, WORKSHOP, ROOF))
    assert community.ledger.token.total_supply() == 5 * DEPOSIT


def test_records_that_are_older_than_the_network_are_not_run(external, tmp_path):
    village, node = external
    old = village.close().copy(tmp_path / "old")
    village.open().run(at(1))
    height = node.height
    with pytest.raises(LedgerError, match="older backup"):
        old.open()
    with closing(old):
        assert node.height == height
