"""A community with no utility: a diesel that forms the grid, a home, a workshop and a roof."""

from dataclasses import replace

import pytest

from community import trading
from community.audit import audit
from community.community import Community
from community.cycle import advance
from community.enrolment import Application, enrol, record_deposits
from community.events import call_event
from community.events.intake import submit_offers
from community.intake import submit_orders
from community.metering import submit_readings
from community.records import Line, MemberResult, OrderSet, Party, RefusedError, SignedOffer, SignedOrder
from community.rulebook import RuleBook
from community.statements import grid_former_of, utility_of
from grid.errors import InputError, SolverError
from ledger.registry import Role
from market.clearing import on_the_feeder
from market.rules import Rules
from tests.community.audit.test_dishonest_operator import rig
from tests.community.village import (
    BUSES,
    DEPOSIT,
    FIRST_DAY,
    HOME,
    HOUR,
    OPERATOR,
    ROOF,
    USUAL_WH,
    WORKSHOP,
    Village,
    at,
    iso,
    key,
    places,
)
from tests.grid.networks import feeder_of, street

DIESEL, STRANGER = 2, 10
NAMES = {DIESEL: "diesel", HOME: "home", WORKSHOP: "workshop", ROOF: "roof"}
RULES = Rules(timezone="America/New_York", fallback_price=0.5, slot_minutes=60, challenge_hours=2)
SHORT, SUNNY, SLACK, UNREAD, FAILED, CALLED, EVENT = 1, 2, 3, 4, 5, 32, 35


class Island(Village):
    """The diesel offers 10 kWh at 0.40, and its meter shows whatever balances the others."""

    @classmethod
    def found(cls, folder, feeder=None, rules=RULES):
        self = cls(folder, at(-1))
        self.community = Community.create(folder, rules, feeder, FIRST_DAY, key(OPERATOR), lambda: self.now)
        keys = {x: (key(x).address, Role.MEMBER, BUSES.get(x, 0), key(x, "meter").address) for x in NAMES}
        accounts = enrol(self.community, [Application(name, *keys[x]) for x, name in NAMES.items()])
        record_deposits(self.community, dict.fromkeys([OPERATOR, *accounts], DEPOSIT))
        registry = self.community.ledger.registry
        registry.set_caps([(x, DEPOSIT, key(x).sign(registry.cap_digest(x, DEPOSIT))) for x in accounts])
        self.now = at(0)
        self.deviations = {(at(x), HOME): wh for x, wh in {SUNNY: 400, SLACK: -500, UNREAD: 200, EVENT: -500}.items()}
        self.unread = {(at(UNREAD), DIESEL)}
        return self

    def orders(self, account, slot, nonce=1):
        if account == DIESEL:
            order = SignedOrder(False, 500 if slot == at(SHORT) else 10_000, 400_000)
        elif account == ROOF and slot == at(SUNNY):
            order = SignedOrder(False, 9000, 0)
        else:
            return super().orders(account, slot, nonce)
        return self.signed(OrderSet(slot, account, nonce, [order]))

    def step(self):
        slot, community = self.now, self.community
        self.receipts += submit_orders(community, [self.orders(x, slot) for x in NAMES])
        if slot == at(CALLED):
            call_event(community, at(EVENT), at(EVENT + 1), 500, 1_000_000)
            submit_offers(community, [self.signed(SignedOffer(HOME, 500, 600_000, 1))])
        advance(community)
        self.now += HOUR
        cleared = {x.account: x.cleared_wh for x in self.find(MemberResult, slot=slot)}
        planned = cleared if any(cleared.values()) else USUAL_WH
        net = {x: planned[x] + self.deviations.get((slot, x), 0) for x in (HOME, WORKSHOP, ROOF)}
        net[DIESEL] = sum(cleared.values()) - sum(net.values())
        submit_readings(community, [self.reading(x, slot, wh) for x, wh in net.items() if (slot, x) not in self.unread])

    def amounts(self, hour):
        return {x.account: (x.energy, x.deviation) for x in self.find(Line, slot=at(hour))}


def fail(_):
    raise SolverError("it did not settle.")


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    """Two paid days on one bus, so that the sums can be worked by hand."""
    island = Island.found(tmp_path_factory.mktemp("island")).run(at(FAILED))
    with pytest.MonkeyPatch.context() as solver:
        rig(solver, trading, "clear", fail)
        island.step()
    yield island.finish(at(48))
    island.close()


@pytest.fixture
def wired(tmp_path):
    return Island.found(tmp_path / "island", feeder_of(street(buses=3, length_km=1), tmp_path))


def test_a_shortage_halves_each_firm_load_at_the_value_of_lost_load(island):
    energy = {DIESEL: 1_500_000, HOME: -3_000_000, WORKSHOP: -1_500_000, ROOF: 3_000_000}
    assert island.amounts(SHORT) == {account: (amount, 0) for account, amount in energy.items()}


def test_balancing_energy_earns_the_fallback_price_when_the_market_price_is_zero(island):
    assert island.amounts(SUNNY) == {DIESEL: (0, 200_000), HOME: (0, -200_000), WORKSHOP: (0, 0), ROOF: (0, 0)}


def test_energy_that_was_not_needed_is_bought_back_at_no_more_than_it_was_sold_for(island):
    amounts = island.amounts(SLACK)
    assert (amounts[DIESEL], amounts[HOME]) == ((800_000, -200_000), (-800_000, 200_000))


def test_a_missing_reading_of_the_grid_former_is_estimated_as_what_balances_the_others(island):
    (line,) = island.find(Line, slot=at(UNREAD), account=DIESEL)
    assert (line.metered_wh, line.estimated, line.deviation) == (-2200, True, 100_000)


def test_a_slot_without_a_market_settles_every_meter_at_the_fallback_price(island):
    energy = {DIESEL: 1_000_000, HOME: -1_000_000, WORKSHOP: -500_000, ROOF: 500_000}
    assert island.amounts(FAILED) == {account: (amount, 0) for account, amount in energy.items()}


def test_importers_bear_the_incentives(island):
    # The home earns 0.5 kWh at 0.60. It imported 47.5 kWh that day, and the workshop 24.
    incentives = {x.account: x.incentives for x in island.statements(at(24)).values() if x.incentives}
    assert incentives == {HOME: 300_000 - 199_301, WORKSHOP: -100_699}


def test_the_tokens_move_as_the_statements_say_and_the_audit_passes(island):
    days = [island.statements(at(hour)) for hour in (0, 24)]
    assert [sum(x.total for x in day.values()) for day in days] == [0, 0]
    assert island.gains() == {x: sum(day[x].total for day in days) for x in (OPERATOR, *NAMES)}
    verdict = audit(island.folder)
    assert (verdict.findings, verdict.periods_checked, verdict.events_checked) == ([], 2, 1)
    assert places(verdict.notes) == {(iso(FAILED), None), (iso(UNREAD), "diesel")}


def test_an_island_has_no_utility_and_enrols_none(island):
    assert utility_of(island.community.parties.values()) is None
    with pytest.raises(RefusedError, match="is an island"):
        enrol(island.community, [Application("utility", key(STRANGER).address, Role.UTILITY)])


def test_the_grid_former_is_the_first_member_at_the_reference_bus(tmp_path):
    parties = [Party(account, Role.MEMBER, "", "", bus, None, 0, b"") for account, bus in ((2, 1), (3, 0), (4, 0))]
    book = RuleBook.of(RULES, feeder_of(street(), tmp_path), 0)
    assert (grid_former_of(book, parties), grid_former_of(book, parties[:1])) == (3, None)


def shifted(changes_wh):
    def change(clearing):
        filled = [wh + changes_wh.get(x.id, 0) for x, wh in zip(clearing.orders, clearing.filled_wh, strict=True)]
        return on_the_feeder(replace(clearing, filled_wh=filled))

    return change


@pytest.mark.parametrize(
    ("hour", "changes_wh", "found"),
    [
        (SHORT, {}, set()),
        (SHORT, {"3.0": 200, "4.0": -200}, {("optimality", "home"), ("optimality", "workshop")}),
        (0, {"2.0": -100}, {("power flow", None)}),
    ],
    ids=["honest", "favoured in a shortage", "energy from nowhere"],
)
def test_the_audit_finds_a_rigged_island(wired, monkeypatch, hour, changes_wh, found):
    wired.run(at(hour))
    rig(monkeypatch, trading, "clear", shifted(changes_wh))
    findings = audit(wired.run(at(hour + 1)).close().folder).findings
    assert {(x.check, x.member) for x in findings} == found


def agreed_rules():
    buses = [{"bus": 0, "import_wh": [-1000], "prices": [0.4]}, {"bus": 2, "import_wh": [1000], "prices": [0.45]}]
    return RULES.changed("rules", mechanism="agreed", agreement={"start": iso(0), "buses": buses})


def test_the_audit_finds_one_wh_that_was_not_agreed(tmp_path, monkeypatch):
    island = Island.found(tmp_path, rules=agreed_rules())
    rig(monkeypatch, trading, "clear", shifted({"2.0": 1}))
    assert places(audit(island.run(at(1)).close().folder).findings) == {(iso(0), "diesel")}


def test_an_agreement_is_refused_beside_a_feeder(tmp_path):
    with pytest.raises(InputError, match="not checked against a feeder"):
        Island.found(tmp_path / "island", feeder_of(street(), tmp_path), agreed_rules())
    assert not (tmp_path / "island").exists()
