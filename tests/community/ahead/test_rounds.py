import shutil
from dataclasses import replace
from datetime import date, time

import pytest
from eth_account.messages import encode_typed_data

from community.ahead import rounds
from community.ahead.items import ahead_items
from community.ahead.rounds import TOO_LATE, cleared_positions
from community.audit import audit
from community.community import CHAIN_FILE
from community.cycle import advance
from community.intake import submit_orders
from community.records import MemberResult, OrderSet, RefusedError
from community.records.ahead import DayOrders, Round
from grid.errors import InfeasibleError
from ledger.contract import Contract
from ledger.hashing import keccak
from market.ahead.hours import hour_terms, hours_of, split_wh
from market.conduct import Conduct
from market.rules import Rules
from tests.community.ahead.town import NOON, buy, day_orders, found, sell, submit, trade_at_noon
from tests.community.village import HOME, ROOF, START, UTILITY, WORKSHOP, at, key
from tests.grid.networks import feeder_of, street


@pytest.fixture(scope="module")
def founded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town") / "founded"
    return found(folder, conduct=Conduct(import_kw=5)).close()


@pytest.fixture
def town(founded, tmp_path):
    village = founded.copy(tmp_path / "town").open()
    yield village
    village.close()


def items(village, slots):
    community = village.community
    found_items = ahead_items(community.store, community.books, community.parties.values(), slots)
    assert {x.against for x in found_items} <= {"members"}
    return {x.account: x.amount for x in found_items}


def test_a_member_pays_the_day_ahead_price_for_its_position_and_the_slots_price_for_the_change(town):
    trade_at_noon(town).finish(at(24))
    positions = cleared_positions(town.community.store, START)
    assert positions[HOME][NOON] == (1500, 100_000, -150_000)
    (home,), (roof,) = (town.find(MemberResult, slot=at(NOON), account=x) for x in (HOME, ROOF))
    assert (home.cleared_wh, roof.cleared_wh, home.bus_price_micro) == (2000, -1000, 300_000)
    amounts = items(town, range(START, at(24), 3600))
    assert home.energy + amounts[HOME] == -(1500 * 100 + 500 * 300)
    assert roof.energy + amounts[ROOF] == 3000 * 100 - 2000 * 300

    statement = town.statements()[HOME]
    assert statement.fees == -24 * 2000 * 10
    assert sum(town.gains().values()) == 0
    # The community sold 1 kWh ahead at 0.10 and bought it back at 0.30, which leaves 0.20 to refund.
    assert sum(x.refund for x in town.statements().values()) == 200_000
    assert town.gains()[HOME] == -23 * 600_000 - 300_000 + statement.fees + statement.refund
    verdict = audit(town.close().folder)
    assert (verdict.findings, verdict.notes, verdict.receipts_checked) == ([], [], 3 * 24 + 3)
    town.open()


def test_a_position_lapses_in_a_slot_without_a_market(town):
    advance(trade_at_noon(town).community)
    town.now = at(NOON + 1)
    advance(town.community)
    assert items(town, range(START, at(24), 3600)) == {}


def test_an_hour_is_split_over_its_slots_in_a_zone_with_a_half_hour_offset(tmp_path):
    village = found(tmp_path, gate_minutes=30, timezone="Pacific/Marquesas", slot_minutes=15)
    day = village.community.first_slot
    submit(village, day_orders(village, ROOF, {0: [sell(1002, 0)]}, day))
    advance(village.community)
    assert cleared_positions(village.community.store, day)[ROOF][0] == (-1002, 100_000, 100_200)
    village.now = day
    submit_orders(village.community, [village.signed(OrderSet(day, HOME, 1, [buy(100, 1)]))])
    advance(village.community)
    assert items(village, range(day, day + 900, 900)) == {ROOF: -251 * (300 - 100)}
    assert audit(village.close().folder).findings == []


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_a_day_on_which_the_clocks_change_has_its_own_hours(tmp_path, day, hours):
    village = found(tmp_path, day=day)
    with pytest.raises(RefusedError, match=f"has {hours} hours, but the orders cover 24"):
        submit(village, day_orders(village, HOME, {}, village.now))
    submit(village, day_orders(village, HOME, {hours - 1: [buy(700, 1)]}, village.now, hours=hours))
    advance(village.community)
    assert cleared_positions(village.community.store, village.now)[HOME][-1].cleared_wh == 700
    village.close()


def test_an_hour_clears_at_the_mean_of_its_tariff():
    tariff = {
        "import_price": 0.2,
        "export_price": 0.1,
        "periods": [{"start": "07:45", "end": "09:00", "import_price": 0.6}],
    }
    rules = Rules.model_validate({"timezone": "Asia/Kolkata", "tariff": tariff})
    hour = hours_of(rules.calendar, rules.calendar.at(date(2025, 6, 2)))[7]
    terms = hour_terms(rules, hour, None)
    assert rules.calendar.local(hour.start).time() == time(7)
    assert (terms.import_micro, terms.export_micro, terms.slot_minutes) == (300_000, 100_000, 60)
    assert (split_wh(6, 4), split_wh(-6, 4)) == ([2, 2, 1, 1], [-2, -2, -1, -1])


def test_a_congested_hour_keeps_the_cables_rating_and_prices_it(tmp_path):
    village = found(tmp_path / "town", feeder_of(street(buses=3, max_i_ka=0.01), tmp_path))
    submit(village, day_orders(village, WORKSHOP, {NOON: [buy(9000, 0.5)]}))
    advance(village.community)
    position = cleared_positions(village.community.store, START)[WORKSHOP][NOON]
    assert position.cleared_wh == pytest.approx(3**0.5 * 400 * 10, rel=0.02)
    assert position.bus_price_micro == pytest.approx(500_000, abs=20)
    assert audit(village.close().folder).findings == []


def test_an_hour_that_fails_has_no_positions_and_says_why(town, monkeypatch):
    def failing(books, hour, entries, clear_hour=rounds.clear_hour):
        if hour.start == at(NOON):
            raise InfeasibleError("no fills meet the limits.")
        return clear_hour(books, hour, entries)

    monkeypatch.setattr(rounds, "clear_hour", failing)
    submit(town, day_orders(town, HOME, {NOON: [buy(100, 1)], NOON + 1: [buy(200, 1)]}))
    advance(town.community)
    assert [x.cleared_wh for x in cleared_positions(town.community.store, START)[HOME][NOON : NOON + 2]] == [0, 200]
    verdict = audit(town.folder)
    assert verdict.ok
    assert any("no fills meet the limits. Solved again, it clears." in x.message for x in verdict.notes)


def test_a_round_whose_time_has_passed_has_no_positions(town):
    trade_at_noon(town).now = at(1)
    advance(town.community)
    assert {hour.fallback for hour in town.find(Round)[0].hours} == {TOO_LATE}
    assert not any(x.cleared_wh for x in cleared_positions(town.community.store, START)[HOME])
    assert audit(town.folder).ok


def test_a_higher_nonce_replaces_and_a_repeat_changes_nothing(town):
    second = day_orders(town, HOME, {0: [buy(200, 1)]}, nonce=2)
    submit(town, day_orders(town, HOME, {0: [buy(100, 1)]}), second, second)
    with pytest.raises(RefusedError, match="nonce above 2"):
        submit(town, day_orders(town, HOME, {}, nonce=2))
    advance(town.community)
    assert cleared_positions(town.community.store, START)[HOME][0].cleared_wh == 200
    with pytest.raises(RefusedError, match="gate for 2025-06-02 closed"):
        submit(town, day_orders(town, HOME, {}, nonce=3))


def test_a_batch_with_one_bad_message_is_refused_whole(town):
    good = day_orders(town, ROOF, {0: [sell(100, 0)]})
    for bad, why in [
        (replace(good, account=HOME), "signature"),
        (replace(good, hours=good.hours[::-1]), "signature"),
        (day_orders(town, UTILITY, {}), "not an active member"),
        (day_orders(town, HOME, {}, at(1)), "no day of trading starts"),
        (day_orders(town, HOME, {}, at(24 * 8)), "more than 7 days"),
        (day_orders(town, HOME, {}, nonce=0), "nonce from 1"),
        (day_orders(town, HOME, {3: [buy(1, 1)] * 9}), "at most 8 orders"),
        (day_orders(town, HOME, {3: [buy(0, 1)]}), "hour from 2025-06-02T03:00"),
        (day_orders(town, HOME, {3: [buy(5001, 1)]}), "import_kw"),
    ]:
        with pytest.raises(RefusedError, match=why):
            submit(town, good, bad)
    town.now += 1
    with pytest.raises(RefusedError, match="closed"):
        submit(town, good)
    assert town.find(DayOrders) == []


def test_without_a_round_in_the_rule_book_nothing_is_taken_or_cleared(tmp_path):
    village = found(tmp_path, day_ahead=None)
    with pytest.raises(RefusedError, match="no day-ahead round"):
        submit(village, day_orders(village, HOME, {}))
    assert village.run(at(1)).find(Round) == []
    village.close()


def test_the_digest_is_that_of_an_independent_eip_712_encoder(town):
    def fields(text):
        return [dict(zip(("type", "name"), pair.split(), strict=True)) for pair in text.split(",")]

    domain = town.community.ledger.domain
    types = {
        "DayOrders": fields("uint256 account,uint256 day,uint256 nonce,HourOrder[] orders"),
        "HourOrder": fields("uint256 hour,bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille"),
    }
    order = {"hour": 3, "isBuy": False, "energyWh": 70, "price": -50_000, "powerFactorPermille": 1000}
    typed = encode_typed_data(
        {"name": "Commonwatt", "version": "1", "chainId": domain.chain_id, "verifyingContract": domain.contract},
        types,
        {"account": HOME, "day": START, "nonce": 1, "orders": [order]},
    )
    expected = keccak(b"\x19" + typed.version + typed.header + typed.body)
    assert day_orders(town, HOME, {3: [sell(70, -0.05)]}).signature == key(HOME).sign(expected)


class PowerCut(BaseException):
    pass


@pytest.mark.parametrize("sent", [False, True], ids=["before the transaction", "after the transaction"])
def test_an_interrupted_round_is_finished_and_never_cleared_twice(town, monkeypatch, sent):
    def cut(*arguments, send=Contract.send):
        if sent:
            send(*arguments)
        raise PowerCut

    with monkeypatch.context() as patch:
        patch.setattr(Contract, "send", cut)
        with pytest.raises(PowerCut):
            advance(trade_at_noon(town).community)
    (stored,) = town.find(Round)
    assert audit(town.close().folder).findings == []
    assert town.open().run(at(1)).find(Round) == [replace(stored, committed=True)]
    assert audit(town.folder).findings == []


def test_a_round_that_the_chain_lost_is_committed_again_before_its_slots(town, founded):
    trade_at_noon(town).run(at(2)).close()
    shutil.copy(founded.folder / CHAIN_FILE, town.folder)
    assert audit(town.open().folder).findings == []
