"""No honest statement can be challenged, whatever the mechanism and whatever befell its slots."""

import random
from datetime import datetime
from unittest.mock import patch

import pytest

from community import conditions
from community.accounts import set_active
from community.community import Community
from community.delegation import submit_delegation
from community.intake import submit_orders
from community.proofs.faults import challenge_data
from community.records import MemberResult, OrderSet, SignedOrder
from community.records.mandates import Delegation, StandingOrder, TimedOrder
from community.records.trading import PeerDeal
from community.rulebook import RuleBook
from community.standing import submit_contract
from community.standing_orders import submit_standing_order
from grid.errors import SolverError
from ledger.errors import LedgerError
from ledger.messages import Rider
from ledger.settlement import Fault
from market.agreed import Agreement, BusAgreement
from market.charges import TariffCharge
from market.mechanisms import MECHANISMS
from market.p2p.rules import PeerRules
from market.tariff import Tariff
from tests.community.cheating import checked, proof_of, send
from tests.community.test_deals import CONTRACT, PeerVillage
from tests.community.test_island import DIESEL, Island
from tests.community.test_island import RULES as ISLAND_RULES
from tests.community.village import HOME, ROOF, RULES, UTILITY, WORKSHOP, at, key
from tests.grid.networks import feeder_of, street

MEMBERS = (HOME, WORKSHOP, ROOF)
FIRST, FAILED, SUSPENDED, STANDING, DELEGATED, ISLANDED = 15, 16, 17, 19, 21, 22
DELEGATE = key(HOME, "delegate")
CHARGES = (TariffCharge(name="VAT", percent=7), TariffCharge(name="Network", per_kwh=0.061, local_per_kwh=0.033))
AGREEMENT = Agreement(
    start=datetime.fromisoformat(RULES.calendar.iso(at(0))),
    buses=[BusAgreement(bus=bus, import_wh=[wh] * 24, prices=[0.123457] * 24) for bus, wh in ((1, -333), (2, 333))],
)


class Erratic(PeerVillage):
    """Orders, riders and meters are drawn at random, in sizes and at prices that do not divide evenly."""

    def orders(self, account, slot, nonce=1):
        draw = random.Random(f"{self.seed} {account} {slot}")
        orders = [
            SignedOrder(draw.random() < 0.5, draw.randint(1, 4000), draw.randint(-50_000, 450_000))
            for _ in range(draw.randint(0, 4))
        ]
        orders.append(SignedOrder(account != ROOF, draw.randint(1, 2000), 3_000_000 if account != ROOF else -7))
        rider = Rider(local_premium=draw.randint(0, 90_000), neighbours=((ROOF, 11_111),) * (account == HOME))
        return self.signed(OrderSet(slot, account, nonce, orders, rider=draw.choice([rider, None])))


def founded_late(kind, folder, *arguments, **options):
    """Its first day starts at `FIRST`, which keeps it short."""

    def create(folder, rules, feeder, _day, *rest):
        return Community.found(folder, RuleBook.of(rules, feeder, at(FIRST)), *rest)

    with patch.object(Community, "create", create):
        village = kind.found(folder, *arguments, **options)
    village.now = at(FIRST)
    return village


def eventful_day(village, seed):
    draw, community, slots = random.Random(seed), village.community, range(at(FIRST), at(24), 3600)
    village.seed = seed
    village.deviations = {(slot, x): draw.randint(-700, 700) for slot in slots for x in MEMBERS}
    village.unread, village.estimated, village.silent = (set(draw.sample(sorted(village.deviations), 4)) for _ in "123")
    village.silent |= {(at(STANDING), WORKSHOP), (at(DELEGATED), HOME)}
    if community.rules.mechanism == "p2p":
        submit_contract(community, village.contract(CONTRACT, from_minute=0, until_minute=0, price_micro=133_331))
    village.run(at(FAILED))
    with patch("community.trading.clear", side_effect=SolverError("the solver gave up.")):
        village.step()
    set_active(community, ROOF, False)
    village.run(at(SUSPENDED + 1))
    set_active(community, ROOF, True)
    timed = [TimedOrder(True, 777, 333_333)]
    submit_standing_order(community, village.signed(StandingOrder(WORKSHOP, 1, at(0), at(24), True, 0, timed)))
    limits = {"firm_wh": 5000, "buy_wh": 5000, "buy_limit_micro": 400_000}
    submit_delegation(community, village.signed(Delegation(HOME, 1, DELEGATE.address, at(0), at(24), **limits)))
    delegated = OrderSet(at(DELEGATED), HOME, 1, [SignedOrder(True, 1234, 399_999)])
    submit_orders(community, [village.signed(delegated, DELEGATE)])
    village.run(at(DELEGATED - 1))
    if community.book.network:
        outage = conditions.declare(community, "outage", "a digger", line="1")
        village.step()
        conditions.lift(community, outage)
    village.run(at(ISLANDED))
    conditions.declare(community, "islanding", "a storm", price_micro=511_111)
    return village.run(at(26))


def assert_beyond_challenge(village, accounts):
    ledger = village.community.ledger
    for account in accounts:
        proof, found = proof_of(village, account, at(FIRST)), checked(village, account, at(FIRST))
        assert (found.failures, found.challenge, found.status) == ([], None, "committed")
        cleared = [(Fault.LIMIT, x.slot) for x in proof.lines if x.result]
        for fault, slot in [(Fault.NET, None), (Fault.LINES, None), *cleared]:
            fell_back = any(x.slot == slot and x.header.fallback for x in proof.lines)
            reason = "not a slot that cleared" if fell_back else "no such fault"
            pooled = slot and village.community.rules.mechanism == "pool"
            with pytest.raises(LedgerError, match="bind nobody" if pooled else reason):
                send(village, account, challenge_data(ledger.domain, proof, fault, slot))


@pytest.mark.parametrize("mechanism", [x for x in MECHANISMS if x != "agreed"])
def test_no_statement_of_an_eventful_day_can_be_challenged(tmp_path, mechanism):
    changes = {"mechanism": mechanism, "charges": CHARGES, "guarantee": True, "p2p": PeerRules(grid_fee=0.013)}
    changes |= {"tariff": Tariff(import_price=0.301237, export_price=0.099991)}
    rules = RULES.model_copy(update=changes)
    feeder = feeder_of(street(buses=3, max_i_ka=0.01), tmp_path) if mechanism == "nodal" else None
    village = eventful_day(founded_late(Erratic, tmp_path / "village", feeder, rules=rules), seed=mechanism)
    with village.community:
        assert_beyond_challenge(village, MEMBERS)
        assert checked(village, UTILITY, at(FIRST)).ok
        results = {x: [y.result for y in proof_of(village, x, at(FIRST)).lines] for x in MEMBERS}
        assert None in results[ROOF]
        assert any(x.use for x in results[WORKSHOP])
        assert any(x.delegation for x in results[HOME])
        assert mechanism != "p2p" or any(x.contract for x in village.find(PeerDeal))


@pytest.mark.parametrize("changes", [{}, {"mechanism": "agreed", "agreement": AGREEMENT}])
def test_no_statement_of_an_island_can_be_challenged(tmp_path, changes):
    village = founded_late(Island, tmp_path / "island", rules=ISLAND_RULES.model_copy(update=changes))
    village.deviations = {(at(FIRST), HOME): 333, (at(FIRST + 1), ROOF): -77}
    with village.run(at(26)).community:
        assert_beyond_challenge(village, (DIESEL, *MEMBERS))
        assert any(x.energy for x in village.find(MemberResult))
