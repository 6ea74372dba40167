import pytest

from community import authorship
from community.accounts import replace_key, set_active
from community.amendment import amend
from community.audit import audit
from community.authorship import LARGEST_DELEGATE_NONCE, MOST_VERSIONS
from community.delegation import MOST_RUNNING, principal_of
from community.records import OrderSet, RefusedError
from community.records.mandates import Delegation
from community.trading import close_slot
from market.conduct import Conduct
from tests.api.served import Served
from tests.api.trader import AGENT, Trader, bid, offer
from tests.community.ahead import town
from tests.community.village import HOME, ROOF, RULES, START, WORKSHOP, at, iso, key, places


@pytest.fixture
def home(served):
    return Trader(served).falls_silent()


@pytest.fixture
def agent(home):
    return Trader(home.served, wallet=AGENT)


def audited(trader):
    return audit(trader.served.village.close().open().folder)


def test_a_delegate_trades_within_its_limits_and_no_further(home, agent):
    assert home.delegate() == home.delegate()
    for orders, rider, reason in [
        ([bid(2000), bid(501)], None, "of firm load"),
        ([bid(600, 1), bid(401, 1)], None, "of bids"),
        ([offer(501, 50_000)], None, "of offers"),
        ([bid(1, 400_001)], None, "above"),
        ([bid(1, 3_000_001)], None, "above"),
        ([offer(1, 49_999)], None, "below"),
        ([bid(1)], {"neighbours": [{"account": ROOF, "premium_micro": 1}]}, "premiums"),
    ]:
        assert reason in agent.order(0, 1, orders, rider, status=409)
    assert "term" in agent.order(48, 1, [], status=409)
    agent.order(0, 1, [bid(2500), bid(1000, 400_000), offer(500, 50_000)])
    home.served.village.step()
    assert agent.fills(0) == [(3.0, 2500), (0.4, 1000), (0.05, 500)]
    assert home.get("/orders")["items"][0]["signer"] == AGENT.address
    assert audited(home).ok


def test_its_signature_counts_for_nothing_but_its_members_orders(home, agent):
    home.delegate()
    agent.delegate(2, key(HOME, "other"), status=403)
    agent.stand(1, status=403)
    agent.send("PUT", "/cap", {"cap_micro": 1, "signature": "0x" + "0" * 130}, 403)
    home.sign = agent.sign
    assert "signature" in home.delegate(2, key(HOME, "other"), status=409)
    assert "signature" in home.stand(1, status=409)
    workshop = Trader(home.served, WORKSHOP)
    assert "already" in workshop.delegate(status=409)
    assert "already" in workshop.delegate(to=key(ROOF), status=409)
    workshop.sign = agent.sign
    assert "signature" in workshop.order(0, 1, [], status=409)


def test_revoking_acts_at_once_and_the_delegates_open_orders_lapse(home, agent):
    village, delegation = home.served.village, home.delegate()
    home.order(1, 1, [bid(111)])
    for hour in (0, 1, 2):
        agent.order(hour, 7, [bid(777)])
    village.step()
    assert "signature" in Trader(home.served).send(
        "POST", "/delegations/1/revocation", {"signature": "0x" + "1" * 130}, 409
    )
    revoked = home.revoke(delegation)
    assert (revoked["status"], revoked["void_from"], home.revoke(delegation)) == ("revoked", iso(1), revoked)
    agent.order(3, 8, [], status=401)
    assert home.delegate()["status"] == "revoked"
    village.run(at(3))
    assert [(x["source"], x["cleared_wh"]) for x in home.get("/trades")["items"]] == [
        ("set", 777),
        ("set", 111),
        ("default", 111),
    ]
    verdict = audited(home)
    assert verdict.ok and places(verdict.notes, "receipt") == {(iso(1), "home"), (iso(2), "home")}


def test_a_delegate_can_use_up_neither_the_nonces_nor_the_replacements(home, agent):
    home.delegate()
    assert "2^52" in agent.order(0, LARGEST_DELEGATE_NONCE + 1, [], status=409)
    nonces = range(LARGEST_DELEGATE_NONCE - MOST_VERSIONS, LARGEST_DELEGATE_NONCE)
    agent.send("POST", "/orders", {"sets": [agent.signed_set(0, n, [bid(1)]) | {"slot": at(0)} for n in nonces]})
    assert "limit" in agent.order(0, LARGEST_DELEGATE_NONCE, [bid(2)], status=409)
    home.order(0, LARGEST_DELEGATE_NONCE + 1, [bid(5)])
    assert home.get(f"/orders/{at(0)}")["orders"] == [bid(5)]


@pytest.mark.parametrize("how", ["suspension", "new key", "new key, and a crash"])
def test_a_suspension_or_a_new_key_ends_it_for_good(home, agent, how):
    village, community, new = home.served.village, home.served.community, key(HOME, "new").address
    home.delegate()
    agent.order(1, 1, [bid(777)])
    village.step()
    village.now -= 600
    if how == "suspension":
        set_active(community, HOME, False)
        set_active(community, HOME, True)
    elif how == "new key":
        replace_key(community, HOME, new)
    else:
        community.ledger.registry.replace_key(HOME, new)
        community.refresh()
    assert principal_of(community, AGENT.address) is None
    village.now += 600
    village.step()
    assert village.find(OrderSet, account=HOME) == []
    assert audited(home).ok


def test_a_slot_that_was_cleared_early_keeps_the_orders_of_a_delegation_that_ends_before_it_starts(home, agent):
    village = home.served.village
    home.delegate()
    village.step()
    village.now -= 600
    agent.order(1, 1, [bid(777)])
    close_slot(village.community, at(1), early=True)
    set_active(village.community, HOME, False)
    assert home.fills(1) == [(3.0, 777)]
    assert audited(home).ok


@pytest.mark.parametrize("cleared", [False, True])
def test_day_orders_lapse_only_while_their_round_is_open(tmp_path, cleared):
    served = Served(village := town.found(tmp_path / "town"))
    home, agent = Trader(served).falls_silent(), Trader(served, wallet=AGENT)
    delegation = home.delegate()
    assert "above" in agent.order_day(START, 1, {12: [bid(500, 500_000)]}, status=409)
    agent.order_day(START, 1, {12: [bid(500, 400_000)]})
    village.run(at(cleared))
    home.revoke(delegation)
    village.step()
    assert (home.get(f"/day-orders/{START}")["positions"] is not None) == cleared
    assert audit(village.close().folder).ok


def test_no_amendment_may_break_a_set_that_a_revocation_would_bring_back(home, agent):
    home.delegate()
    home.order(5, 1, [bid(100, 900_000)])
    agent.order(5, 2, [bid(100)])
    community, rules = home.served.community, RULES.model_copy(update={"conduct": Conduct(price_cap=0.5)})
    with pytest.raises(RefusedError, match="holds a receipt"):
        amend(community, rules, community.book.network.feeder, at(2))
    home.order(5, 3, [bid(100)])
    amend(community, rules, community.book.network.feeder, at(2))


def test_running_delegations_are_bounded(home):
    made = [home.delegate(n, key(n, "agent of home")) for n in range(1, MOST_RUNNING + 1)]
    assert "Revoke one" in home.delegate(20, status=409)
    home.revoke(made[0])
    assert "nonce above" in home.delegate(1, status=409)
    home.delegate(20)


def test_the_audit_finds_orders_beyond_a_delegation(home, agent, monkeypatch):
    home.delegate()
    monkeypatch.setattr(authorship, "overreach", lambda *_: None)
    agent.order(0, 1, [bid(1, 900_000)])
    home.served.village.step()
    assert places(audited(home).findings, "delegation") == {(iso(0), "home")}


def test_a_receipt_shows_a_revocation_that_was_ignored(home):
    home.revoke(home.delegate())
    village = home.served.village
    village.community.store.update(village.find(Delegation)[0], until=at(48), revocation=None)
    village.step()
    assert ["revocation" in x.message for x in audited(home).findings] == [True]


def test_the_audit_finds_an_operator_who_ends_one_by_itself(home):
    home.delegate()
    village = home.served.village
    village.community.store.update(village.find(Delegation)[0], until=at(0))
    village.step()
    assert ["without a revocation" in x.message for x in audited(home).findings] == [True]
