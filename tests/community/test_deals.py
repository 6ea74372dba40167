"""A p2p village: the home needs 2 kWh an hour, the workshop 1, and the roof offers 1."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from eth_account.messages import encode_typed_data

from community import trading
from community.audit import audit
from community.community import DATABASE_FILE
from community.intake import submit_orders
from community.records import OrderSet, Party, RefusedError, SignedOrder
from community.records.trading import Notice, PeerDeal, StandingContract
from community.results import Entry, error_bands, peer_orders
from community.standing import submit_contract, submit_notice
from ledger.hashing import keccak
from ledger.messages import Domain, Rider
from market.p2p.rules import PeerRules
from tests.community.village import HOME, ROOF, RULES, UTILITY, WORKSHOP, Village, at, key

P2P_RULES = RULES.model_copy(
    update={"mechanism": "p2p", "fee_per_kwh": 0.0, "p2p": PeerRules(pricing="mean", grid_fee=0.04)}
)
RIDERS = {HOME: Rider(renewable_premium=20_000), ROOF: Rider(renewable_wh=1000)}
CONTRACT = StandingContract(ROOF, WORKSHOP, 400, 120_000, at(0), at(48), 2 * 60, 12 * 60, notice_hours=2)


class PeerVillage(Village):
    def orders(self, account, slot, nonce=1):
        return self.signed(replace(super().orders(account, slot, nonce), rider=RIDERS.get(account)))

    def contract(self, terms=CONTRACT, **changes):
        terms = replace(terms, **changes)
        digest = terms.digest(self.community.ledger.domain)
        seller, buyer = (key(x).sign(digest) for x in (terms.seller, terms.buyer))
        return replace(terms, seller_signature=seller, buyer_signature=buyer)

    def notice(self, contract, account, signer=None):
        digest = Notice(contract.id, account).digest(self.community.ledger.domain, contract)
        return Notice(contract.id, account, key(signer or account).sign(digest))


@pytest.fixture(scope="module")
def founded(tmp_path_factory):
    return PeerVillage.found(tmp_path_factory.mktemp("peers") / "village", rules=P2P_RULES).close()


@pytest.fixture
def fresh(founded, tmp_path):
    village = PeerVillage(founded.copy(tmp_path / "village").folder, founded.now).open()
    yield village
    village.close()


@pytest.fixture(scope="module")
def day(founded, tmp_path_factory):
    """The contract holds from 02:00 until the notice of 03:00 runs out at 05:00. In the last hour two deviate."""
    village = PeerVillage(founded.copy(tmp_path_factory.mktemp("day") / "village").folder, founded.now).open()
    village.deviations = {(at(23), HOME): 100, (at(23), WORKSHOP): -100}
    contract = submit_contract(village.community, village.contract())
    village.run(at(3))
    assert submit_notice(village.community, village.notice(contract, WORKSHOP)) == at(5)
    village.finish(at(24))
    village.deals, village.bills = village.find(PeerDeal), village.statements()
    village.paid = village.gains()
    return village.close()


def test_a_contract_holds_in_its_hours_until_its_notice_runs_out(day):
    assert [x.slot for x in day.deals if x.contract] == [at(2), at(3), at(4)]
    assert [x for x in day.deals if x.slot == at(2)] == [
        PeerDeal(at(2), 1, ROOF, HOME, 600, 190_000, 40_000, True, 0),
        PeerDeal(at(2), 2, ROOF, WORKSHOP, 400, 120_000, 40_000, True, 1),
    ]


def test_bills_are_those_worked_by_hand_and_the_utility_gets_the_fees(day):
    assert day.bills[ROOF].energy == round(1e6 * (22.8 * 0.19 + 1.2 * 0.12))
    assert day.bills[HOME].energy == -round(1e6 * (22.8 * 0.23 + 25.2 * 0.30))
    assert day.bills[WORKSHOP].energy == -round(1e6 * (1.2 * 0.16 + 22.8 * 0.30))
    assert day.paid[UTILITY] == round(1e6 * (48 * 0.30 + 24 * 0.04))
    assert sum(day.paid.values()) == 0


def test_deviations_settle_at_the_tariff(day):
    assert (day.bills[HOME].deviations, day.bills[WORKSHOP].deviations) == (-30_000, 10_000)


def test_the_day_passes_the_audit(day):
    assert audit(day.folder).findings == []


@pytest.mark.parametrize(
    ("script", "checks"),
    [
        (f"UPDATE deals SET buyer = {WORKSHOP} WHERE slot = {at(7)}", {"root", "deal"}),
        (f"DELETE FROM deals WHERE slot = {at(7)}", {"root", "deal"}),
        ("UPDATE standing_contracts SET price_micro = 130000", {"root", "signature", "deal"}),
        ("DELETE FROM standing_contracts", {"root", "deal", "contract"}),
        (f"UPDATE contract_notices SET lodged = {at(2)}", {"root", "deal"}),
        (f"UPDATE order_sets SET rider = NULL WHERE slot = {at(7)}", {"signature", "result"}),
        ("UPDATE standing_contracts SET lodged = '[[{'; UPDATE deals SET fee_micro = '[[{'", {"contract", "slot"}),
    ],
)
def test_altered_records_are_found(day, tmp_path, script, checks):
    folder = day.copy(tmp_path / "village").folder
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as database:
        database.executescript(script)
    assert checks <= {x.check for x in audit(folder).findings}


def test_an_operator_who_passes_over_a_contract_is_found(fresh, monkeypatch):
    submit_contract(fresh.community, fresh.contract(from_minute=0))
    honest = trading.clear
    monkeypatch.setattr(
        trading, "clear", lambda name, orders, terms: honest(name, orders, replace(terms, contracts=()))
    )
    fresh.step()
    assert {x.member for x in audit(fresh.folder).findings if x.check == "deal"} == {"home", "workshop"}


def test_a_slot_cut_short_before_its_root_commits_the_same_deals(fresh, monkeypatch):
    submit_contract(fresh.community, fresh.contract(from_minute=0))
    with monkeypatch.context() as crash, pytest.raises(ZeroDivisionError):
        crash.setattr(type(fresh.community.ledger.market), "commit", lambda *_: 1 / 0)
        fresh.step()
    fresh.close().open().step()
    assert len(fresh.find(PeerDeal)) == 2
    assert audit(fresh.folder).findings == []


def test_a_contract_is_taken_once_and_does_not_come_back_after_its_end(fresh):
    stored = submit_contract(fresh.community, fresh.contract(from_minute=0, notice_hours=0))
    submit_notice(fresh.community, fresh.notice(stored, ROOF))
    assert submit_contract(fresh.community, fresh.contract(from_minute=0, notice_hours=0)) == stored
    fresh.step()
    assert [x.contract for x in fresh.find(PeerDeal)] == [0]
    assert audit(fresh.folder).findings == []


def test_bad_contracts_notices_and_riders_are_refused(fresh):
    community, good = fresh.community, fresh.contract()
    for bad, why in [
        (replace(good, buyer_signature=good.seller_signature), "signature"),
        (fresh.contract(buyer=ROOF), "two different members"),
        (fresh.contract(buyer=UTILITY), "not an active member"),
        (fresh.contract(energy_wh=0), "Wh a slot"),
        (fresh.contract(start=at(-5), end=at(0)), "ends before"),
        (fresh.contract(until_minute=1440), "minutes of the local day"),
    ]:
        with pytest.raises(RefusedError, match=why):
            submit_contract(community, bad)
    stored = submit_contract(community, good)
    for bad, why in [(fresh.notice(stored, HOME), "not a party"), (fresh.notice(stored, ROOF, HOME), "signature")]:
        with pytest.raises(RefusedError, match=why):
            submit_notice(community, bad)
    for rider, why in [
        (Rider(load_band_wh=-1), "error bands"),
        (Rider(local_premium=3_000_001), "a premium lies"),
        (Rider(neighbours=((UTILITY, 1),)), "not another member"),
        (Rider(neighbours=((ROOF, 1), (ROOF, 2))), "each once"),
    ]:
        with pytest.raises(RefusedError, match=why):
            submit_orders(community, [fresh.signed(OrderSet(at(0), HOME, 1, [], rider=rider))])
    assert (fresh.find(StandingContract), fresh.find(Notice), fresh.find(OrderSet)) == ([stored], [], [])


def test_hours_may_cross_midnight():
    night = replace(CONTRACT, from_minute=22 * 60, until_minute=6 * 60)
    assert [night.covers(60 * hour) for hour in (21, 22, 5, 6)] == [False, True, True, False]


def entry(rider, *orders):
    return Entry(Party(HOME, 0, "home", "", 1, None, 0, b""), OrderSet(0, HOME, 1, orders, rider=rider))


def test_a_band_counts_up_to_a_households_or_the_firm_net_position():
    wide, firm = Rider(10**6, 200), SignedOrder(True, 9000, 3_000_000)
    books = [(), (SignedOrder(True, 9000, 0),), (firm,), (firm, SignedOrder(False, 9000, 0))]
    bands = error_bands([entry(wide, *orders) for orders in books], RULES)
    assert [x[1:] for x in bands] == [(3000, 200), (3000, 200), (9000, 200), (3000, 200)]


def test_the_cheapest_offers_are_the_renewable_ones():
    orders = SignedOrder(False, 500, 200_000), SignedOrder(True, 100, 0), SignedOrder(False, 700, 0)
    assert [x.renewable_wh for x in peer_orders(entry(Rider(renewable_wh=900), *orders))] == [200, 0, 700]


def typed_digest(domain, types, message):
    fields = {
        name: [dict(zip(("type", "name"), x.split(), strict=True)) for x in text.split(",")]
        for name, text in types.items()
    }

    def named(kind, value):
        if kind.endswith("[]"):
            return [named(kind[:-2], x) for x in value]
        return (
            {x["name"]: named(x["type"], v) for x, v in zip(fields[kind], value, strict=True)}
            if kind in fields
            else value
        )

    where = {"name": "Commonwatt", "version": "1", "chainId": domain.chain_id, "verifyingContract": domain.contract}
    return keccak(b"\x19" + b"".join(encode_typed_data(where, fields, named(next(iter(types)), message))))


def test_the_new_messages_hash_as_eth_account_hashes_them():
    domain, rider, orders = (
        Domain(77, key(HOME).address),
        Rider(1, 2, 3, 4, 5, neighbours=((6, 7),)),
        [(True, 8, -9, 950)],
    )
    types = {
        "OrderSetWithRider": "uint256 account,uint256 slot,uint256 nonce,Order[] orders,Rider rider",
        "Order": "bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille",
        "Rider": "uint256 loadBandWh,uint256 pvBandWh,uint256 renewableWh,uint256 localPremium,"
        "uint256 renewablePremium,int256 buyLimit,int256 sellLimit,Neighbour[] neighbours",
        "Neighbour": "uint256 account,uint256 premium",
    }
    assert domain.order_set(3, 60, 1, orders, rider) == typed_digest(domain, types, (3, 60, 1, orders, rider))
    types = {
        "StandingContract": "uint256 seller,uint256 buyer,uint256 energyWh,int256 price,uint256 start,uint256 end,"
        "uint256 fromMinute,uint256 untilMinute,uint256 noticeHours,uint256 nonce"
    }
    digest = typed_digest(domain, types, (ROOF, WORKSHOP, 400, 120_000, at(0), at(48), 120, 720, 2, 1))
    assert CONTRACT.digest(domain) == digest
    types = {"Notice": "uint256 account,bytes32 standingContract"}
    assert Notice(1, ROOF).digest(domain, CONTRACT) == typed_digest(domain, types, (ROOF, digest))
