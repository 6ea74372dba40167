import json
import threading
from datetime import time
from time import monotonic

import pytest

import commonwatt
from api.agent.devices import FileLink
from api.agent.running import HomeAgent, only_agent
from api.agent.settings import read_home
from api.client.transport import ServiceError
from api.client.wallet import Wallet
from community.events import call_event
from community.events.intake import submit_enrolments
from community.metering import submit_readings
from community.records import EventAward, MemberResult, OrderSet, SignedOffer
from community.records.ahead import DayResult
from community.records.events import Enrolment, OptOut
from grid.errors import InputError
from market.ahead.rules import AheadRules
from market.demand_response import Kind
from market.tariff import Tariff
from tests.api.meters.waiting import until
from tests.community.village import CALLED, EVENT, HOME, OPERATOR, RULES, UTILITY, Village, at, iso, key

HOME_FILE = """
format = 1
typical_load_kw = 1
[battery]
capacity_kwh = 4
power_kw = 2
one_way_efficiency = 1
initial_share = {share}
[files]
measurements = "measured.json"
set_points = "set-points.json"
[trading]
day_ahead = true
"""
PEAK = {"start": time(3), "end": time(5), "import_price": 0.60}
TARIFF = Tariff(import_price=0.20, export_price=0.05, periods=[PEAK])


class Home:
    """A made-up home that draws 1 kW, and whose battery does as it is told."""

    def __init__(self, live, folder, who=HOME, share=0.0):
        self.live, self.folder, self.who, self.points = live, folder, who, []
        folder.mkdir()
        (folder / "home.toml").write_text(HOME_FILE.format(share=share))
        self.restart()

    def restart(self, timer=None):
        settings = read_home(self.folder / "home.toml")
        client = self.live.client(self.who, records=self.folder, attempts=1)
        links, timer = [FileLink(settings.files)], timer or (lambda: self.live.village.now)
        self.agent = HomeAgent(settings, client, self.folder, links, self.points.append, timer)

    def step(self, moment):
        self.live.village.now = moment
        self.agent.step()

    def gate(self, hour):
        """Bid for the hour, clear it, and follow it."""
        self.step(at(hour) - 600)
        self.live.served.tick(at(hour))
        self.step(at(hour) + 1)
        return self.points[-1]

    def read_meter(self, hour):
        village, wh = self.live.village, round(1000 * (1 + self.points[-1]["devices_kw"]["battery"]))
        village.now = at(hour + 1)
        submit_readings(village.community, [village.reading(x, at(hour), wh) for x in (HOME, UTILITY)])


@pytest.fixture(scope="module")
def founded(tmp_path_factory):
    rules = RULES.changed("test", tariff=TARIFF, day_ahead=AheadRules(gate_minutes=720))
    return Village.found(tmp_path_factory.mktemp("peaked") / "village", rules=rules).close()


@pytest.fixture
def peaked(founded, live_at, tmp_path):
    village = founded.copy(tmp_path / "village").open()
    live = live_at(village)
    live.served.tick(at(0))
    yield live
    village.close()


def passes_audit(home):
    verdict = commonwatt.audit(home.live.village.folder, receipts=sorted(home.folder.glob("receipts/*.csv")))
    assert list(verdict.findings) == []
    return verdict


def test_a_battery_home_buys_before_the_peak_covers_it_and_passes_the_audit(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home")
    for hour in range(1, 7):
        home.gate(hour)
        if hour == 2:
            home.restart()
        home.read_meter(hour)
    followed = list({x["slot"]: x for x in home.points if x["basis"] == "market"}.values())
    battery_kw = [x["devices_kw"]["battery"] for x in followed]
    assert [x["slot"] for x in followed] == [iso(x) for x in range(1, 7)]
    assert (sum(battery_kw[:2]) >= 2, battery_kw[2:4]) == (True, pytest.approx([-1, -1], abs=0.002))
    cleared = [x.cleared_wh for x in peaked.village.find(MemberResult, account=HOME)][1:]
    assert cleared == pytest.approx([1000 * (1 + kw) for kw in battery_kw], abs=2)  # Its forecast of 1 kW is learned.
    assert json.loads((home.folder / "set-points.json").read_text()) == home.points[-1]
    assert passes_audit(home).receipts_checked == 6


def test_without_the_server_it_gives_safe_set_points_even_after_a_restart_and_then_trades_again(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home", share=1.0)
    home.gate(1)
    peaked.away = True
    home.restart()
    home.step(at(2) + 1)
    assert (home.points[-1]["slot"], home.points[-1]["basis"], home.points[-1]["devices_kw"]) == (
        *(iso(2), "safe"),
        {"battery": -1},
    )
    assert "not running" in home.agent.problems[0]
    peaked.away = False
    peaked.served.tick(at(3) + 600)
    assert (home.gate(4)["basis"], home.agent.problems) == ("market", [])


def test_orders_whose_answer_was_lost_are_sent_again_unchanged_after_a_restart(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home")
    peaked.lose_one_answer(lambda request: request.method == "PUT")
    home.step(at(1) - 700)
    assert home.agent.problems
    home.restart()
    assert home.gate(1)["basis"] == "market"
    assert (len(peaked.village.find(OrderSet)), passes_audit(home).receipts_checked) == (1, 1)


def test_a_slot_without_a_market_follows_the_tariff_and_orders_by_hand_are_not_taken_for_its_own(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home")
    home.step(at(1) - 700)
    peaked.client(HOME).orders.place([("buy", 5, 0.5)])
    assert home.gate(1)["basis"] == "safe"
    peaked.client(OPERATOR).send("POST", "/market/halt", {"reason": "Work on the feeder."})
    points = home.gate(2)
    assert (points["basis"], points["devices_kw"]) == ("tariff", {"battery": 2})


def test_measurements_replace_what_it_had_assumed(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home")
    (home.folder / "measured.json").write_text('{"load_kw": 0.3, "battery_kwh": 4}')
    home.gate(1)
    (orders,) = peaked.village.find(OrderSet)
    assert orders.orders[0].energy_wh == 300
    assert sum(x.energy_wh for x in orders.orders[1:] if x.is_buy) < 100


def test_a_delegate_trades_within_its_limits_until_it_is_revoked(peaked, tmp_path):
    member, delegate = peaked.client(HOME), Wallet.create()
    member.delegations.grant(delegate.address, at(24), firm_kwh=0.6, buy_kwh=0.5, buy_limit=0.25, sell_kwh=1)
    home = Home(peaked, tmp_path / "home", delegate)
    points = home.gate(1)
    assert (points["basis"], points["devices_kw"], points["shed_kw"]) == ("market", {"battery": 0.5}, 0)
    member.delegations.revoke()
    assert home.gate(2)["basis"] == "safe"
    passes_audit(home)
    home.restart()
    with pytest.raises(ServiceError, match="registered"):
        home.step(at(2) + 5)


def test_it_sends_its_plan_to_the_day_ahead_round_once(peaked, tmp_path):
    home = Home(peaked, tmp_path / "home")
    for moment in (at(11) - 600, at(12) - 600, at(12) - 300):
        home.step(moment)
    peaked.served.tick(at(12))
    (result,) = peaked.village.find(DayResult, day=at(24))
    bought_wh = [x.cleared_wh for x in result.positions]
    assert (result.nonce, bought_wh[3:5]) == (1, [0, 0])
    assert sum(bought_wh) >= 20_000


def test_it_offers_for_an_event_and_discharges_to_keep_its_award(live_at, tmp_path):
    live = live_at(CALLED)
    live.served.tick()
    event = {"start": iso(EVENT), "end": iso(EVENT + 1), "target_kwh": 5, "max_price": 1}
    live.client(OPERATOR).send("POST", "/events", event)
    home = Home(live, tmp_path / "home")
    for hour in range(CALLED + 1, EVENT + 1):
        points = home.gate(hour)
    ((offer,), (award,)) = live.village.find(SignedOffer), live.village.find(EventAward)
    assert award.reduction_wh == offer.reduction_wh > 1000
    assert -1000 * points["devices_kw"]["battery"] >= award.reduction_wh
    # It has learned the home's 2 kW from the meter's readings, and no longer assumes 1 kW.
    assert live.village.find(OrderSet, account=HOME, slot=at(CALLED + 1))[-1].orders[0].energy_wh == 2000


def test_in_an_emergency_it_bids_again_for_a_slot_that_it_had_bid_for(live_at, tmp_path):
    live = live_at(CALLED)
    live.served.tick()
    home, hour = Home(live, tmp_path / "home", share=1.0), CALLED + 1
    home.step(at(hour) - 800)
    event = {"kind": "emergency", "start": iso(hour), "end": iso(hour + 1), "target_kwh": 5, "max_price": 1}
    live.client(OPERATOR).send("POST", "/events", event)
    assert home.gate(hour)["devices_kw"]["battery"] <= -1.5
    assert [x.nonce for x in live.village.find(OrderSet, account=HOME, slot=at(hour))] == [1, 2]


def test_under_direct_control_it_opts_out_of_a_pause_that_would_leave_a_chore_undone(live_at, tmp_path):
    terms = {"reservation_per_kw_day": 0.1, "price": 0.3}
    rules = RULES.changed("test", demand_response={"direct_control": terms})
    village = Village.found(tmp_path / "village", rules=rules)
    live = live_at(village)
    contract = Enrolment.on_terms(rules.demand_response.direct_control, HOME, Kind.DIRECT_CONTROL, at(1), at(48), 1000)
    submit_enrolments(village.community, [village.signed(contract)])
    home = Home(live, tmp_path / "home")
    chore = "[appliance]\nenergy_kwh = 2\nmax_kw = 1\nearliest = 08:00:00\ndone_by = 10:00:00\n"
    (home.folder / "home.toml").write_text(HOME_FILE.format(share=0) + chore)
    home.restart()
    village.now = at(1)
    for hour in (5, 9):
        call_event(village.community, at(hour), at(hour + 1), 1000, 1_000_000, Kind.DIRECT_CONTROL)
    home.step(at(1) + 60)
    assert ([x.event for x in village.find(OptOut)], home.agent.problems) == ([2], [])
    assert {number: x.paused for number, x in home.agent.state.memory.duties.items()} == {1: True}
    village.close()


def test_its_loop_follows_the_servers_clock_and_not_its_own(peaked, tmp_path, monkeypatch):
    monkeypatch.setattr("api.agent.running.LONGEST_SILENCE", 0.1)
    home, stop = Home(peaked, tmp_path / "home"), threading.Event()
    home.restart(timer=monotonic)
    loop = threading.Thread(target=home.agent.run, args=[stop])
    loop.start()
    try:
        for hour in (1, 2):
            peaked.village.now = at(hour) - 600
            until(lambda hour=hour: (sent := home.agent.state.memory.sent.get(at(hour))) and sent.answer == "receipt")
            peaked.served.tick(at(hour))
            until(lambda hour=hour: (home.points[-1]["slot"], home.points[-1]["basis"]) == (iso(hour), "market"))
    finally:
        stop.set()
        loop.join()


def test_a_meters_key_or_a_second_agent_is_refused(peaked, tmp_path):
    with pytest.raises(InputError, match="role is meter"):
        Home(peaked, tmp_path / "home", key(HOME, "meter")).step(at(0))
    with only_agent(tmp_path), pytest.raises(InputError, match="another agent"), only_agent(tmp_path):
        pass
