import pytest

from community.proofs.faults import CHALLENGE_GAS
from community.proofs.format import ProvedItem
from ledger.errors import LedgerError
from ledger.history import replay
from ledger.settlement import Fault, Stage
from tests.contracts.evidence import challenge, commit, commit_day, correct, line, statement
from tests.ledger.town import BUYER, DAY, NEIGHBOUR, OPERATOR, ROOT, SELLER, UTILITY, WINDOW, wallet

NETS = {BUYER: -100, SELLER: 60, UTILITY: 30, OPERATOR: 10}
CHARGE = ProvedItem(kind="fixed", name="standing charge", amount_micro=-5, basis=1)


def wait(town):
    town.now = town.ledger.next_time + WINDOW


def balances(town):
    return [town.balance(x) for x in (BUYER, SELLER, UTILITY, OPERATOR)]


@pytest.mark.parametrize(
    ("fault", "slots", "changes"),
    [
        (Fault.NET, [], {"prepaid_micro": 1}),
        (Fault.NET, [], {"energy_micro": 2**255 - 1, "fees_micro": 2**255 - 1}),
        (Fault.PAYMENT, [], {"net_micro": -6, "refund_micro": -6}),
        (Fault.ITEMS, [], {"items": [CHARGE, CHARGE], "itemised_micro": -5, "refund_micro": -2}),
        (Fault.LINES, [], {"energy_micro": -1}),
        (Fault.LINES, [0, 900, 1800], {"import_wh": 1}),
        (Fault.SLOTS, [0, 900, 0], {}),
        (Fault.SLOTS, [0, DAY], {}),
        (Fault.SLOTS, [-900], {}),
    ],
)
def test_each_fault_of_arithmetic_freezes_the_payment(town, fault, slots, changes):
    start = town.ledger.next_time
    proof = statement(town, start, BUYER, -7, [line(start + x) for x in slots], **changes)
    challenge(town, commit(town, [proof], {BUYER: -7, SELLER: 7})[BUYER], fault)
    (upheld,) = town.ledger.settlement.challenges()
    assert (upheld.start, upheld.account, upheld.fault) == (start, BUYER, fault)
    assert town.ledger.settlement.dispute(start, BUYER).stage == Stage.FROZEN


def test_no_selection_or_arrangement_of_an_honest_statements_evidence_is_a_fault(town):
    start = town.ledger.next_time
    lines = [line(start + 900 * n, energy=-n, metered_wh=n - 2) for n in range(5)]
    figures = {"energy_micro": -10, "import_wh": 3, "export_wh": 3, "itemised_micro": -5, "refund_micro": 0}
    honest = statement(town, start, BUYER, -15, lines, items=[CHARGE], **figures)
    honest = commit(town, [honest, statement(town, start, SELLER, 15)], {BUYER: -15, SELLER: 15})[BUYER]
    head = town.ledger.head_hash

    def with_lines(*places):
        return honest.model_copy(update={"lines": [lines[n] for n in places]})

    altered = honest.model_copy(update={"statement": honest.statement.model_copy(update={"net_micro": -14})})
    for proof, fault, reason in [
        (honest, Fault.NET, "no such fault"),
        (honest, Fault.LINES, "no such fault"),
        (with_lines(3, 2, 1, 0, 4), Fault.LINES, "no such fault"),  # the same root
        (with_lines(0, 1, 2, 3), Fault.LINES, "not the statement's lines"),
        (with_lines(0, 1, 2, 3, 4, 4), Fault.LINES, "not the statement's lines"),
        (with_lines(), Fault.LINES, "not the statement's lines"),
        (altered, Fault.NET, "not the committed statement"),
    ]:
        with pytest.raises(LedgerError, match=reason):
            challenge(town, proof, fault)
    assert town.ledger.head_hash == head


def test_only_the_member_challenges_once_and_within_the_window(town):
    _, proofs = commit_day(town, NETS, faulty=NETS)
    for account, sender in [(BUYER, SELLER), (BUYER, OPERATOR), (UTILITY, UTILITY), (OPERATOR, OPERATOR)]:
        with pytest.raises(LedgerError, match="member only"):
            challenge(town, proofs[account], sender=sender)
    town.ledger.registry.set_active(BUYER, False)
    town.now += WINDOW - 1
    challenge(town, proofs[BUYER])
    with pytest.raises(LedgerError, match="frozen already"):
        challenge(town, proofs[BUYER])
    with pytest.raises(LedgerError, match="window has closed"):
        challenge(town, proofs[SELLER])


def test_the_operator_stands_in_for_a_frozen_payer_and_bears_the_correction(town):
    settlement = town.ledger.settlement
    for account in (BUYER, OPERATOR):
        town.fund(account, 200)
    start, proofs = commit_day(town, NETS, faulty=[BUYER])
    challenge(town, proofs[BUYER])
    wait(town)
    settlement.pay(start)
    assert balances(town) == [200, 60, 30, 110]
    correct(town, start, BUYER, -95)
    with pytest.raises(LedgerError, match="not the committed statement"):
        challenge(town, proofs[BUYER])
    with pytest.raises(LedgerError, match="window is open"):
        settlement.release(start, BUYER)
    wait(town)
    settlement.contract.send("release", start, BUYER, sender=wallet(NEIGHBOUR))
    assert balances(town) == [105, 60, 30, 205]
    with pytest.raises(LedgerError, match="no correction to pay"):
        settlement.release(start, BUYER)
    assert replay(town.path).periods[start].booked == {BUYER: -95, SELLER: 60, UTILITY: 30, OPERATOR: 5}


def test_a_frozen_receivers_money_is_held_ahead_of_the_utility_and_the_operator(town):
    settlement = town.ledger.settlement
    town.fund(BUYER, 70)
    start, proofs = commit_day(town, NETS, faulty=[SELLER])
    challenge(town, proofs[SELLER])
    wait(town)
    settlement.pay(start)
    town.settle({})
    assert (balances(town), town.held_by(settlement.contract)) == ([0, 0, 10, 0], 60)
    correct(town, start, SELLER, 60)
    wait(town)
    settlement.release(start, SELLER)
    assert (balances(town), town.held_by(settlement.contract)) == ([0, 60, 10, 0], 0)


def test_an_operator_that_never_corrects_pays_the_others_from_its_later_fees(town):
    town.fund(NEIGHBOUR, 500)
    start, proofs = commit_day(town, NETS, faulty=[BUYER])
    challenge(town, proofs[BUYER])
    wait(town)
    town.ledger.settlement.pay(start)
    town.settle({NEIGHBOUR: -90, OPERATOR: 90})
    assert balances(town) == [0, 60, 30, 0]


def test_a_correction_with_the_same_fault_is_frozen_again(town):
    settlement = town.ledger.settlement
    start, proofs = commit_day(town, NETS, faulty=[BUYER])
    with pytest.raises(LedgerError, match="not frozen"):
        correct(town, start, BUYER, -200)
    challenge(town, proofs[BUYER])
    with pytest.raises(LedgerError, match="operator only"):
        settlement.contract.send("correct", start, BUYER, ROOT, 0, sender=wallet(BUYER))
    wait(town)
    settlement.pay(start)
    again = correct(town, start, BUYER, -100, faulty=True)
    with pytest.raises(LedgerError, match="not frozen"):
        correct(town, start, BUYER, -200)
    challenge(town, again)
    wait(town)
    with pytest.raises(LedgerError, match="no correction to pay"):
        settlement.release(start, BUYER)
    assert [x.number for x in settlement.challenges()] == [1, 2]


def test_a_correction_is_not_paid_before_its_period_nor_in_the_middle_of_another(town):
    settlement = town.ledger.settlement
    start, proofs = commit_day(town, NETS, faulty=[SELLER])
    challenge(town, proofs[SELLER])
    correct(town, start, SELLER, 60)
    later = town.commit({})
    wait(town)
    with pytest.raises(LedgerError, match="period is unpaid"):
        settlement.release(start, SELLER)
    settlement.pay(start)
    settlement.contract.send("collect", later, [0] * 6)
    with pytest.raises(LedgerError, match="period is unpaid"):
        settlement.release(start, SELLER)
    settlement.pay(later)
    settlement.release(start, SELLER)
    assert settlement.claim(SELLER) == 60


def test_a_draft_that_was_discarded_leaves_no_net_behind(town):
    last = town.add_members(250)[-1]
    start = town.ledger.next_time
    town.now = start + DAY
    town.ledger.settlement.contract.send("commit", start, town.now, ROOT, 0, [9] * 250)
    town.ledger.settlement.commit(start, town.now, ROOT, {BUYER: -1, last: 1})
    assert [town.ledger.settlement.contract.read("net_of", start, x) for x in (BUYER, SELLER, last)] == [-1, 0, 1]


@pytest.mark.parametrize("fault", [Fault.LINES, Fault.ITEMS])
def test_the_largest_challenges_fit_the_gas_that_is_advised(town, fault):
    start = town.ledger.next_time
    lines = [line(start + 288 * n, energy=-1000, metered_wh=-5, fee_micro=-1) for n in range(300)]
    proof = statement(town, start, BUYER, 0, lines, items=[CHARGE] * 512)
    challenge(town, commit(town, [proof], {})[BUYER], fault)
    assert town.ledger.chain.producer.head.gas_used < CHALLENGE_GAS
