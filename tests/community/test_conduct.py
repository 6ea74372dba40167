from dataclasses import replace

import pytest

from community.audit import audit
from community.cycle import advance
from community.enrolment import enrol, record_deposits
from community.intake import submit_orders
from community.records import MemberResult, OrderSet, RefusedError, SignedOrder, Trade
from tests.community.village import HOME, NEWCOMER, ROOF, RULES, WORKSHOP, Village, application, at, iso, key, places

FIRM = SignedOrder(True, 2000, 3_000_000)


def founded(folder, deposit=100_000_000, **conduct):
    return Village.found(folder, deposits={HOME: deposit}, rules=RULES.changed("test", conduct=conduct))


def bid(village, hour, worth, nonce=1):
    """The home's firm load, and a flexible bid that could cost `worth`."""
    return village.signed(OrderSet(at(hour), HOME, nonce, [FIRM, SignedOrder(True, round(worth * 2000), 500_000)]))


def forced(village, order_set):
    """As an operator who skips the checks at intake."""
    village.community.store.add([order_set])
    village.silent.add((order_set.slot, order_set.account))


def test_a_breach_refuses_the_whole_batch_and_is_found_if_the_operator_takes_it(tmp_path):
    village = founded(tmp_path, import_kw=3, members={"hmoe": {"import_kw": 9}})
    with pytest.raises(RefusedError, match=f"account 3, slot {iso(1)}: the bids come to 4 kWh, but import_kw allows 3"):
        submit_orders(village.community, [village.orders(WORKSHOP, at(1)), bid(village, 1, 1)])
    assert village.find(OrderSet) == []
    forced(village, bid(village, 1, 1))
    verdict = audit(village.run(at(3)).close().folder)
    assert [(x.check, x.slot, x.member) for x in verdict.findings] == [("conduct", iso(1), "home")]
    assert any("names hmoe" in x.message for x in verdict.notes)


def test_default_orders_keep_within_the_rules(tmp_path):
    village = founded(tmp_path, price_floor=0.05, price_cap=0.5, import_kw=2.5, members={"workshop": {"sides": "buy"}})
    village.deviations = {(at(0), HOME): 2000, (at(0), WORKSHOP): -3000}
    village.silent = {(at(1), x) for x in (HOME, WORKSHOP)} | {(at(0), ROOF), (at(1), ROOF)}
    village.deviations[at(0), ROOF] = -1000
    village.run(at(2))
    trades = {x.account: list(x.trades) for x in village.find(MemberResult, slot=at(1))}
    assert trades == {HOME: [Trade(2500, 300_000)], WORKSHOP: [], ROOF: [Trade(1000, 300_000)]}
    assert audit(village.close().folder).findings == []


def test_a_name_with_its_own_allowance_cannot_be_enrolled_twice(tmp_path):
    village = founded(tmp_path, sides="none", members={"home": {"sides": "both"}})
    with pytest.raises(RefusedError, match="it is taken"):
        enrol(village.community, [replace(application(NEWCOMER), name="home")])
    village.close()


def test_credit_counts_funds_unpaid_energy_and_every_open_bid(tmp_path):
    """5 deposited and 1 of credit, less two slots of 2 kWh at 0.30, leave 4.80."""
    village = founded(tmp_path, deposit=5_000_000, credit_limit=1).run(at(2))
    community = village.community
    with pytest.raises(RefusedError, match=r"could cost 5, but its credit comes to 4\.8\."):
        submit_orders(community, [bid(village, 5, 3), bid(village, 6, 2)])
    submit_orders(community, [bid(village, 5, 3)])
    with pytest.raises(RefusedError, match="could cost 5,"):
        submit_orders(community, [bid(village, 6, 2)])
    submit_orders(community, [bid(village, 6, 1.8)])
    village.run(at(3))
    submit_orders(community, [bid(village, 6, 1.7, nonce=2), village.orders(HOME, at(7))])
    record_deposits(community, {HOME: 10_000_000})
    submit_orders(community, [bid(village, 8, 9)])
    registry = community.ledger.registry
    registry.set_caps([(HOME, 2_000_000, key(HOME).sign(registry.cap_digest(HOME, 2_000_000)))])
    with pytest.raises(RefusedError, match=r"credit comes to 1\.2\."):
        submit_orders(community, [bid(village, 9, 1)])
    village.close()


def test_a_debt_takes_credit_away_and_the_audit_finds_bids_that_no_credit_ever_covered(tmp_path):
    """A day of 2 kWh an hour at 0.31 costs 14.88, which leaves a debt of 9.88."""
    village = founded(tmp_path, deposit=5_000_000, credit_limit=15)
    submit_orders(village.community, [village.signed(OrderSet(at(29), HOME, 1, [SignedOrder(True, 90_000, 200_000)]))])
    village.silent.add((at(29), HOME))
    village.run(at(28))
    advance(village.community)
    assert village.community.ledger.settlement.debt(HOME) == 9_880_000
    with pytest.raises(RefusedError, match=r"credit comes to 2\.12\."):
        submit_orders(village.community, [bid(village, 31, 1)])
    forced(village, bid(village, 30, 20.5))
    verdict = audit(village.run(at(31)).close().folder)
    assert [(x.check, x.slot) for x in verdict.findings] == [("credit", iso(30))]
    assert places(verdict.notes, "credit") == {(iso(29), "home")}
