import pytest

from ledger.errors import LedgerError
from ledger.history import replay
from tests.ledger.town import BUYER, DAY, IDENTITY, NEIGHBOUR, OPERATOR, ROOT, SELLER, START, UTILITY, WINDOW

TRADE = {BUYER: -60, SELLER: 60}


def test_a_period_is_paid_once_and_only_after_the_challenge_window(town):
    settlement = town.ledger.settlement
    town.fund(BUYER, 200)
    start = town.commit(TRADE)
    town.now += WINDOW - 1
    with pytest.raises(LedgerError, match="challenge window is open"):
        settlement.pay(start, TRADE)
    town.now += 1
    settlement.pay(start, TRADE)
    settlement.pay(start, TRADE)
    assert settlement.period(start).paid
    assert (town.balance(BUYER), town.balance(SELLER)) == (140, 60)


def test_only_the_committed_nets_can_be_paid(town):
    start = town.commit(TRADE)
    town.now += WINDOW
    with pytest.raises(LedgerError, match="nets differ"):
        town.ledger.settlement.contract.send("collect", start, [60, 0, -60, 0, 0, 0])


def test_committing_again_is_harmless_unless_something_differs(town):
    start, settlement = town.commit(TRADE), town.ledger.settlement
    blocks = town.ledger.blocks
    settlement.commit(start, start + DAY, ROOT, TRADE)
    assert town.ledger.blocks == blocks
    with pytest.raises(LedgerError, match="another end or root"):
        settlement.commit(start, start + DAY, IDENTITY, TRADE)
    with pytest.raises(LedgerError, match="nets differ"):
        settlement.commit(start, start + DAY, ROOT, {})


@pytest.mark.parametrize(
    ("start", "end", "nets", "reason"),
    [
        (START, START + DAY, {BUYER: -1}, "do not sum to zero"),
        (START, START + DAY, {BUYER: -1, 99: 1}, "unknown account 99"),
        (START, START + 2 * DAY, {}, "has not ended"),
        (START, START, {}, "is empty"),
        (START - 2 * DAY, START - DAY, {}, "predates"),
    ],
)
def test_a_malformed_period_is_refused(town, start, end, nets, reason):
    town.now += DAY
    with pytest.raises(LedgerError, match=reason):
        town.ledger.settlement.commit(start, end, ROOT, nets)


def test_periods_cannot_overlap_and_are_paid_in_order(town):
    first = town.commit(TRADE)
    with pytest.raises(LedgerError, match="overlaps"):
        town.ledger.settlement.commit(first + 1, town.now, ROOT, TRADE)
    with pytest.raises(LedgerError, match="earlier period is unpaid"):
        town.settle(TRADE)


def test_without_a_signed_cap_nothing_is_collected_until_one_is_signed(town):
    settlement = town.ledger.settlement
    town.deposit(BUYER, 100)
    town.settle(TRADE)
    assert (town.balance(BUYER), settlement.debt(BUYER), settlement.claim(SELLER)) == (100, 60, 60)
    town.sign_cap(BUYER, 2**256 - 1)
    town.settle({})
    assert (town.balance(SELLER), settlement.debt(BUYER), settlement.claim(SELLER)) == (60, 0, 0)


def test_a_short_period_collects_only_its_share_of_the_cap(town):
    town.fund(BUYER, 230)
    town.settle(TRADE, seconds=3_600)
    assert town.balance(SELLER) == 10


def test_a_shortfall_falls_on_the_operator_then_the_utility(town):
    town.fund(BUYER, 70)
    town.settle({BUYER: -100, SELLER: 60, UTILITY: 30, OPERATOR: 10})
    assert [town.balance(account) for account in (SELLER, UTILITY, OPERATOR)] == [60, 10, 0]


def test_members_share_a_shortfall_pro_rata(town):
    town.fund(BUYER, 31)
    town.settle({BUYER: -90, SELLER: 60, NEIGHBOUR: 30})
    assert (town.balance(SELLER), town.balance(NEIGHBOUR)) == (20, 11)


def test_a_thousand_accounts_settle_although_every_transaction_is_followed_by_a_crash(town, monkeypatch):
    members = town.add_members(1_000)
    payers, payees = members[::-200], members[::40]
    nets = dict.fromkeys(payers, -50) | dict.fromkeys(payees, 10)
    for payer in payers:
        town.fund(payer, 80)
    town.now += DAY

    def crash_after(transactions):
        mine, last = town.ledger.chain.producer.mine, town.ledger.blocks + transactions

        def mine_then_crash(*arguments):
            if (block := mine(*arguments)).number == last:
                raise SystemExit
            return block

        monkeypatch.setattr(town.ledger.chain.producer, "mine", mine_then_crash)

    crash_after(2)
    with pytest.raises(SystemExit):
        town.ledger.settlement.commit(START, START + DAY, IDENTITY, {BUYER: 5})
    town.reopen()
    assert town.ledger.settlement.period(START) is None
    town.ledger.settlement.commit(START, START + DAY, ROOT, nets)
    town.now = town.ledger.next_time + WINDOW
    for _ in range(10):
        assert not town.ledger.settlement.period(START).paid
        crash_after(1)
        with pytest.raises(SystemExit):
            town.ledger.settlement.pay(START, nets)
        town.reopen()

    history = replay(town.path)
    assert history.periods[START].paid
    assert history.periods[START].moved == history.periods[START].nets == nets
    assert len(history.accounts) == 1_006
