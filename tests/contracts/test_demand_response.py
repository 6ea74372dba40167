import pytest

from ledger.demand_response import Stage
from ledger.errors import LedgerError
from tests.ledger.town import BUYER, DAY, METER, NEIGHBOUR, OPERATOR, ROOT, SELLER

AWARDS = [(SELLER, 1_000, 300), (BUYER, 2_000, 200)]


@pytest.fixture
def event(town):
    town.deposit(OPERATOR, 1_000)
    return town.call_event(budget=1_000, max_price=400)


def test_delivery_is_paid_once_up_to_the_award_and_the_rest_returns(town, event):
    response, delivered = town.ledger.demand_response, {SELLER: 5_000, BUYER: 999}
    assert (response.event(event).stage, town.balance(OPERATOR)) == (Stage.CALLED, 0)
    for _ in range(2):
        response.award(event, ROOT, AWARDS)
    assert response.event(event).stage is Stage.AWARDED
    with pytest.raises(LedgerError, match="has not ended"):
        response.pay(event, delivered)
    town.now += DAY
    for _ in range(2):
        response.pay(event, delivered)
    assert response.event(event).stage is Stage.CLOSED
    assert [town.balance(account) for account in (SELLER, BUYER, OPERATOR)] == [300, 199, 501]


@pytest.mark.parametrize(
    ("awards", "reason"),
    [
        ([(BUYER, 2_503, 400)], "over budget"),
        ([(BUYER, 1, 401)], "price above maximum"),
        ([(METER, 1, 1)], "not an active member"),
        ([(NEIGHBOUR, 1, 1)], "not an active member"),
        ([(BUYER, 1, 1), (BUYER, 2, 1)], "account repeated"),
    ],
)
def test_an_award_outside_the_events_terms_is_refused(town, event, awards, reason):
    town.ledger.registry.set_active(NEIGHBOUR, False)
    with pytest.raises(LedgerError, match=reason):
        town.ledger.demand_response.award(event, ROOT, awards)


def test_awards_come_before_the_start(town, event):
    town.now = town.ledger.demand_response.event(event).start
    with pytest.raises(LedgerError, match="has started"):
        town.ledger.demand_response.award(event, ROOT, AWARDS)


def test_a_missing_delivery_is_not_taken_for_zero(town, event):
    town.ledger.demand_response.award(event, ROOT, AWARDS)
    town.now += DAY
    with pytest.raises(LedgerError, match=f"differ at account {BUYER}"):
        town.ledger.demand_response.pay(event, {SELLER: 1})


def test_an_event_without_awards_returns_its_whole_budget(town, event):
    town.ledger.demand_response.pay(event, {})
    assert town.balance(OPERATOR) == 1_000


def test_an_event_needs_its_budget_in_tokens(town):
    with pytest.raises(LedgerError, match="balance too low"):
        town.call_event(budget=1, max_price=1)


def test_awards_may_fill_more_than_one_batch(town, event):
    members = town.add_members(251)
    town.ledger.demand_response.award(event, ROOT, [(member, 10, 100) for member in members])
    town.now += DAY
    town.ledger.demand_response.pay(event, dict.fromkeys(members, 10))
    assert (town.balance(members[-1]), town.balance(OPERATOR)) == (1, 749)
