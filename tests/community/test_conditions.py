import pandapower as pp
import pytest

from community import trading
from community.audit import audit
from community.conditions import clear_now, declare, lift
from community.events import call_event
from community.intake import submit_orders
from community.records import EventAward, Line, MemberResult, RefusedError, SlotResult
from community.records.operations import Condition, SlotState
from community.store import Store
from market.demand_response import Kind
from market.rules import Rules
from tests.community.ahead import town
from tests.community.village import HOME, ROOF, RULES, UTILITY, WORKSHOP, Village, at, iso, places
from tests.grid.networks import feeder_of, run_pandapower, street

OUTAGE, ISLAND, HALT, DARK_HALT = 2, 4, 6, 8


def during(village, hour, *declarations):
    village.run(at(hour))
    conditions = [declare(village.community, kind, "storm", **more) for kind, more in declarations]
    village.step()
    for x in conditions:
        lift(village.community, x)


def cleared(village, hour):
    return {x.account: x.cleared_wh for x in village.find(MemberResult, slot=at(hour))}


def billed(village, hour):
    return {x.account: (x.metered_wh, x.energy, x.deviation) for x in village.find(Line, slot=at(hour))}


def messages(findings, check):
    return [x.message for x in findings if x.check == check]


@pytest.fixture(scope="module")
def stormy_day(stages, tmp_path_factory):
    """Line 1 feeds only the workshop."""
    village = stages[0].copy(tmp_path_factory.mktemp("storm") / "day").open()
    village.unread = {(at(DARK_HALT), WORKSHOP)}
    village.deviations = {(at(ISLAND), HOME): 100, (at(ISLAND), ROOF): -100}
    during(village, OUTAGE, ("outage", {"line": "1"}))
    during(village, ISLAND, ("islanding", {"price_micro": 500_000}))
    during(village, HALT, ("halt", {}))
    during(village, DARK_HALT, ("halt", {}), ("outage", {"line": "line 1"}))
    return village.finish(at(24)).close()


@pytest.fixture
def stormy(stormy_day, tmp_path):
    village = stormy_day.copy(tmp_path / "copy").open()
    yield village
    village.close()


def test_a_member_who_is_cut_off_gets_no_fill_and_no_bill(stormy):
    assert cleared(stormy, OUTAGE) == {HOME: 2000, WORKSHOP: 0, ROOF: -1000}
    assert billed(stormy, OUTAGE)[WORKSHOP] == billed(stormy, DARK_HALT)[WORKSHOP] == (0, 0, 0)
    assert cleared(stormy, OUTAGE + 1)[WORKSHOP] == 1000


def test_an_island_exchanges_nothing_and_shares_its_shortage(stormy):
    (header,), wh = stormy.find(SlotResult, slot=at(ISLAND)), cleared(stormy, ISLAND)
    assert (abs(header.grid_wh) <= 1, header.energy_price_micro, wh[ROOF]) == (True, 3_000_000, -1000)
    assert wh[HOME] == pytest.approx(2 * wh[WORKSHOP], abs=2)
    assert billed(stormy, ISLAND)[HOME] == (wh[HOME] + 100, -3000 * wh[HOME], -300_000)


def test_a_halted_slot_is_billed_at_retail_and_says_why(stormy):
    assert stormy.find(SlotResult, slot=at(HALT))[0].fallback == "the operator halted the market: storm"
    assert billed(stormy, HALT) == {HOME: (2000, -600_000, 0), WORKSHOP: (1000, -300_000, 0), ROOF: (-1000, 100_000, 0)}


def test_the_day_balances_and_the_audit_notes_each_condition(stormy):
    verdict = audit(stormy.folder)
    assert (verdict.findings, verdict.periods_checked, sum(stormy.gains().values())) == ([], 1, 0)
    assert stormy.statements()[UTILITY].energy > 0
    assert {slot for slot, _ in places(verdict.notes, "condition")} == {iso(OUTAGE), iso(ISLAND), iso(DARK_HALT)}
    assert places(verdict.notes, "fallback") == {(iso(HALT), None), (iso(DARK_HALT), None)}


def test_the_audit_finds_states_and_declarations_that_were_altered(stormy):
    store = stormy.community.store
    store.update(SlotState(at(ISLAND)), island_price_micro=900_000)
    store.remove(SlotState, slot=at(OUTAGE))
    store.remove(Condition, start=at(HALT))
    store.add([SlotState(at(10), cut_off=[HOME])])
    findings = audit(stormy.folder).findings
    assert places(findings, "root") >= {(iso(hour), None) for hour in (ISLAND, OUTAGE, 10)}
    assert places(findings, "condition") == {(iso(hour), None) for hour in (ISLAND, OUTAGE, HALT, 10)}


def test_the_audit_finds_a_clearing_that_ignored_a_declared_outage_or_islanding(village_at, monkeypatch):
    village = village_at(0)
    monkeypatch.setattr(trading, "book_under", lambda book, _: book)
    during(village, 0, ("islanding", {}))
    monkeypatch.setattr(trading, "connected", lambda entries, _: entries)
    monkeypatch.setattr(trading, "to_records", lambda *given, real=trading.to_records: real(*given[:5]))
    during(village, 2, ("outage", {"line": "1"}))
    verdict = audit(village.folder)
    assert (iso(0), None) in places(verdict.findings, "power flow")
    assert (iso(2), "workshop") in places(verdict.findings, "fill")
    assert {(iso(0), "utility"), (iso(2), "workshop")} <= places(verdict.notes, "condition")


def test_a_ring_reroutes_and_its_fills_keep_the_ratings_in_pandapower(tmp_path):
    net = street(buses=3, max_i_ka=0.01)
    pp.create_line_from_parameters(net, 0, 2, 0.1, 0.2, 0.08, 800, 0.01)
    village = Village.found(tmp_path / "ring", feeder_of(net, tmp_path))
    whole = village.close().copy(tmp_path / "whole").open().run(at(2))
    during(village.open(), 1, ("outage", {"line": "0"}))
    wh = cleared(village, 1)
    assert sum(wh.values()) == pytest.approx(3**0.5 * 400 * 10, rel=0.005)  # one cable's rating, less the losses
    assert sum(cleared(whole, 1).values()) > 11_000
    net.line.loc[0, "in_service"] = False
    solved = run_pandapower(net, [(village.community.parties[x].bus, -wh[x] / 1000) for x in wh])
    (header,) = village.find(SlotResult, slot=at(1))
    assert header.binding == ["current in line 2"]
    assert solved.res_line.loading_percent[2] == pytest.approx(100, abs=0.1)
    assert header.grid_wh == pytest.approx(1e6 * solved.res_ext_grid.p_mw.sum(), abs=1)
    whole.close()
    assert audit(village.close().folder).findings == []


def test_losing_the_only_line_from_the_grid_cuts_everyone_off(village_at):
    village = village_at(0)
    during(village, 0, ("outage", {"line": "0"}))
    during(village, 1, ("outage", {"line": "0"}), ("islanding", {}))
    assert cleared(village, 0) == cleared(village, 1) == {HOME: 0, WORKSHOP: 0, ROOF: 0}
    assert audit(village.folder).findings == []


@pytest.mark.parametrize("mechanism", ["pool", "p2p"])
def test_an_auction_stands_in_for_a_mechanism_that_needs_the_utility(tmp_path, mechanism):
    village = Village.found(tmp_path / "v", rules=Rules.model_validate(RULES.model_dump() | {"mechanism": mechanism}))
    during(village, 0, ("islanding", {}))
    village.finish(at(24))
    assert billed(village, 0) == {HOME: (667, -2_001_000, 0), WORKSHOP: (333, -999_000, 0), ROOF: (-1000, 3_000_000, 0)}
    assert village.statements()[UTILITY].energy == 23 * 600_000
    assert audit(village.close().folder).findings == []


@pytest.mark.parametrize(
    ("declared", "holders"), [(("islanding", {}), set()), (("outage", {"line": "1"}), {HOME, ROOF})]
)
def test_day_ahead_positions_lapse_on_an_island_and_for_those_cut_off(tmp_path, declared, holders):
    village = town.trade_at_noon(town.found(tmp_path / "town", feeder_of(street(buses=3), tmp_path)))
    during(village, town.NOON, declared)
    statements = village.finish(at(24)).statements().values()
    assert {x.account for x in statements if any(item.kind == "day_ahead" for item in x.items)} == holders
    assert audit(village.close().folder).findings == []


def test_being_cut_off_is_not_a_reduction(village_at):
    village = village_at(43)
    call_event(village.community, at(44), at(45), 3000, 1_000_000, Kind.EMERGENCY)
    village.deviations = {(at(44), HOME): -400}
    village.now = at(44)
    trading.close_slots(village.community, at(44))
    during(village, 44, ("outage", {"line": "1"}))
    awards = village.run(at(47)).find(EventAward, event=1)
    assert {x.account: x.delivered_wh for x in awards} == {HOME: 400, WORKSHOP: 0, ROOF: 0}


def test_a_slot_that_is_cleared_early_is_marked_and_takes_no_more_orders(village_at):
    village = village_at(0).run(at(1))
    community, village.now = village.community, at(1) - 600
    submit_orders(community, [village.orders(HOME, at(1))])
    assert clear_now(community, at(1)) == clear_now(community, at(1))
    with pytest.raises(RefusedError, match="closed"):
        submit_orders(community, [village.orders(ROOF, at(1))])
    with pytest.raises(RefusedError, match="at most one slot early"):
        clear_now(community, at(2))
    assert declare(community, "halt", "x").start == at(2)
    verdict = audit(village.folder)
    assert (verdict.findings, places(verdict.notes, "timing")) == ([], {(iso(1), None)})


def test_an_early_commitment_is_a_finding_if_unmarked_or_more_than_a_slot_ahead(village_at):
    village = village_at(0).run(at(1))
    village.now = at(1) - 600
    trading.close_slot(village.community, at(1))
    trading.close_slot(village.community, at(2), early=True)
    assert messages(audit(village.folder).findings, "timing") == [
        "the slot was committed before its gate closed.",
        "the gate was closed more than one slot early.",
    ]


def test_an_interrupted_slot_is_linked_to_its_own_block_whatever_came_after(village_at, monkeypatch):
    village = village_at(0).run(at(1))
    community, village.now = village.community, at(1) - 600
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Store, "update", lambda *_, **__: 1 / 0)
        clear_now(community, at(1))
    block = community.ledger.blocks
    community.ledger.registry.set_active(ROOF, False)
    assert clear_now(community, at(1)).block == block


def test_no_price_is_shown_while_its_day_ahead_round_is_open(tmp_path):
    village = town.found(tmp_path / "town")
    village.now -= 600
    with pytest.raises(RefusedError, match="day-ahead round"):
        clear_now(village.community, at(0))
    village.close()
