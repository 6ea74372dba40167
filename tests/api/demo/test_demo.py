import shutil
from contextlib import closing
from pathlib import Path

import pytest

from api.app import create_app
from api.cycle import tick
from api.demo import demo_service, world
from api.demo.guests import STARTING_DEPOSIT
from api.demo.origin import ORIGIN_FILE, Origin
from community.accounts import relay_cap, replace_key, set_active
from community.amendment import amend
from community.audit import audit
from community.events import call_event
from community.intake import submit_orders
from community.records import MemberResult, OrderSet, Period, PeriodStatement, Reading, SignedOrder, SlotResult
from community.records.access import application_digest
from community.records.events import EventAward, SignedOffer
from grid.errors import InputError
from ledger.wallet import Wallet
from tests.api.served import UNLIMITED, Served
from tests.community.village import HOME, HOUR, OPERATOR

SMALL = str(Path(__file__).with_name("small.toml"))
FIRST_HOME, LAST_HOME = 3, 6


class ServedDemo(Served):
    """Paused, so that only the test moves it."""

    def __init__(self, folder, scenario=None):
        self.service = demo_service(folder, scenario=scenario)
        self.service.limits, self.service.demo.clock.paused = UNLIMITED, True
        self.folder, self.operator = folder, Origin.read(folder).operator
        self.client = create_app(self.service).test_client()
        with self.service.turn() as self.community:
            self.find = self.community.store.find
        self.finish_skip()

    def finish_skip(self):
        while self.service.demo.clock.skip_to:
            tick(self.service)

    def skip(self, until, times=1):
        for _ in range(times):
            assert self.ok(self.operator, "POST", "/demo/skip", {"until": until})["skipping_to"]
            self.finish_skip()

    @property
    def gate(self):
        return self.service.demo.gate

    def close(self):
        self.service.close()

    def assert_sound(self):
        """No reading is missing from any settled day, and the audit finds nothing."""
        assert not [x for x in self.find(PeriodStatement) if x.estimated_slots]
        assert not audit(self.folder).findings


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with closing(ServedDemo(tmp_path_factory.mktemp("demo"), SMALL)) as demo:
        return demo.folder


@pytest.fixture
def demo(opened, tmp_path):
    with closing(ServedDemo(shutil.copytree(opened, tmp_path / "demo"))) as resumed:
        yield resumed


def test_the_street_opens_with_a_settled_day_congestion_and_an_event(tmp_path):
    with closing(ServedDemo(tmp_path)) as demo:
        shown = demo.get(None, "/demo")
        assert (shown["demo"], shown["time"][:16], shown["skipping_to"]) == (True, "2026-05-14T10:00", None)
        assert [x.paid for x in demo.find(Period)] == [True]
        slots = demo.find(SlotResult)
        assert 0 < sum(bool(x.binding) for x in slots) < len(slots) / 2 and not any(x.fallback for x in slots)
        assert demo.find(SignedOffer) and len(demo.find(OrderSet, slot=demo.gate)) == 16
        demo.assert_sound()
    assert (tmp_path / ORIGIN_FILE).stat().st_mode & 0o777 == 0o600


def test_a_newcomer_joins_trades_and_pays_a_statement(demo):
    wallet, community, code = Wallet.create(), demo.community, demo.get(None, "/demo")["invitation"]
    signature = wallet.sign(application_digest(community.ledger.domain, wallet.address, "Newcomer", code))
    application = {"code": code, "name": "Newcomer", "key": wallet.address, "signature": f"0x{signature.hex()}"}
    account, slot = demo.ok(None, "POST", "/applications", application)["account"], demo.gate
    tick(demo.service)
    relay_cap(community, account, 10**8, wallet.sign(community.ledger.registry.cap_digest(account, 10**8)))
    orders = [SignedOrder(True, 3000, 1_000_000)]
    signed = wallet.sign(community.ledger.domain.order_set(account, slot, 1, orders))
    submit_orders(community, [OrderSet(slot, account, 1, orders, signed)])
    demo.skip("statements")
    assert not demo.find(Period)[-1].paid
    demo.skip("gate", times=2)
    ordered, *others = demo.find(Reading, account=account)
    assert ordered.import_wh == pytest.approx(3000, rel=0.05) and all(0 < x.import_wh < 2800 for x in others)
    (statement,) = demo.find(PeriodStatement, account=account)
    assert community.ledger.token.balance_of(wallet.address) == STARTING_DEPOSIT + statement.net < STARTING_DEPOSIT
    demo.assert_sound()


def test_the_members_live_with_whatever_the_operator_does(demo):
    community, operator = demo.community, demo.operator
    demo.ok(operator, "POST", "/market/clear", {"slot": (early := demo.gate)})
    event = call_event(community, early + 7 * HOUR, early + 9 * HOUR, 5000, 2_000_000)
    demo.skip("gate", times=3)
    assert all(x.nonce for x in demo.find(MemberResult, slot=early)) and demo.find(EventAward, event=event.id)

    demo.ok(operator, "POST", "/market/halt", {"reason": "a test"})
    demo.skip("gate")
    demo.ok(operator, "POST", "/market/resume", {})
    set_active(community, FIRST_HOME, False)
    replace_key(community, FIRST_HOME + 1, Wallet.create().address)
    line = next(x.name for x in community.book.network.feeder.branches if x.name.endswith("mill lane 3"))
    for kind, more in (("outage", {"branch": line}), ("islanding", {})):
        slot, condition = demo.gate, demo.ok(operator, "POST", "/conditions", {"kind": kind, "reason": "a test"} | more)
        demo.skip("gate")
        demo.ok(operator, "DELETE", f"/conditions/{condition['id']}")
        demo.skip("gate")
        (dark,) = demo.find(Reading, slot=slot, account=LAST_HOME if more else 2)
        assert (dark.import_wh, dark.export_wh) == (0, 0)

    midnight = community.calendar.rest_of_day(demo.gate).stop
    changes = {"tariff": {"import_price": 0.5, "export_price": 0.4}, "conduct": {"price_cap": 0.55}}
    amend(community, community.rules.changed("test", **changes), community.book.network.feeder, midnight)
    demo.skip("settled")
    assert [x.paid for x in demo.find(Period)] == [True, True]
    assert [bool(x.nonce) for x in demo.find(MemberResult, slot=midnight + HOUR)] == [False, True, True]
    demo.assert_sound()


def test_it_goes_on_after_a_restart_and_from_one_season_to_the_next(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(world, "SEASON_DAYS", 2)
    with closing(ServedDemo(shutil.copytree(opened, tmp_path / "demo"))) as demo:
        assert demo.get(None, "/demo")["time"].startswith("2026-05-14T10:00")
        demo.skip("settled")
        last = demo.find(SlotResult)[-1].slot
        assert [bool(x.nonce) for x in demo.find(MemberResult, slot=last)] == [True] * 4
        assert not any(x.fallback for x in demo.find(SlotResult))
        demo.assert_sound()


def test_the_operator_sets_the_pace(demo):
    assert demo.ok(demo.operator, "PUT", "/demo", {"speed": 100_000})["paused"]
    gate = demo.gate
    tick(demo.service)
    assert demo.gate == gate
    assert demo.ok(demo.operator, "PUT", "/demo", {"paused": False})["speed"] == 100_000
    while demo.gate == gate:
        tick(demo.service)
    assert demo.service.clock() == gate


def test_a_real_community_is_no_demo(served):
    assert served.get(None, "/demo")["demo"] is False
    assert "no demo" in served.refused(OPERATOR, "POST", "/demo/skip", {"until": "gate"})
    served.refused(HOME, "PUT", "/demo", {"paused": True}, status=403)
    with pytest.raises(InputError, match="holds a community that is no demo"):
        demo_service(served.village.folder)


def test_a_bad_start_names_the_fix_and_leaves_nothing(opened, tmp_path):
    for options, reason in [({"speed": 0}, "between 1 and"), ({"scenario": "broklyn"}, "brooklyn")]:
        with pytest.raises(InputError, match=reason):
            demo_service(tmp_path, **options)
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="Leave out the scenario"):
        demo_service(opened, scenario="brooklyn")
    damaged = shutil.copytree(opened, tmp_path / "damaged")
    (damaged / ORIGIN_FILE).write_text('{"format": 2}')
    with pytest.raises(InputError, match="not a demo's file of format 1"):
        demo_service(damaged)
