import asyncio
import sys
import threading
from datetime import UTC, datetime, timedelta

import pytest

from api.meters import listening
from api.meters.settings import OpenAdrSettings
from community.audit import audit
from community.enrolment import record_deposits
from community.events import cancel_event
from community.events.intake import submit_offers
from community.events.scopes import is_cancelled, scope_of
from community.records import CalledEvent, SignedOffer
from community.records.metering import UtilityRequest
from grid.document import check_document
from grid.errors import InputError
from market.demand_response import Kind
from tests.api.meters.waiting import PATIENCE_SECONDS, free_port, problem, stored, until
from tests.community.village import DEPOSIT, HOME, OPERATOR, UTILITY, at

openleadr = pytest.importorskip("openleadr")
from openleadr import objects, utils  # noqa: E402

from api.meters.openadr import Ven  # noqa: E402

VEN = "ven-7"
KILOWATTS = objects.Measurement("powerReal", "RealPower", "W", scale="k", power_attributes=objects.PowerAttributes())


class Utility:
    """openleadr's server on loopback. `answers` has the event's id and the opt of each response that it was sent."""

    def __init__(self, **options):
        self.port, self.answers, self.loop = free_port(), [], asyncio.new_event_loop()
        self.server = openleadr.OpenADRServer(
            "VTN",
            http_host="127.0.0.1",
            http_port=self.port,
            requested_poll_freq=timedelta(0),
            show_fingerprint=False,
            **options,
        )
        self.server.add_handler("on_create_party_registration", lambda x: x["ven_name"] == "village" and (VEN, "r-1"))
        service = self.server.services["event_service"]
        created = service.handlers["oadrCreatedEvent"]

        async def note(payload):
            self.answers += [(x["event_id"], x["opt_type"]) for x in payload["event_responses"]]
            return await created(payload)

        service.handlers["oadrCreatedEvent"] = note
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()

    def run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE_SECONDS)
        return self

    def close(self):
        self.run(self.server.stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()

    def settings(self, scheme="http", **more):
        url = f"{scheme}://127.0.0.1:{self.port}/OpenADR2/Simple/2.0b"
        usual = {"ven_name": "village", "max_price": 0.5, "level_kw": (1, 2, 4), "areas": {"east": (2,)}}
        return OpenAdrSettings(url=url, poll_seconds=0.05, **usual | more)

    def ask(self, name="a", hour=10, values=(1,), signal=("SIMPLE", "level"), modification=0, **more):
        """An event with an hour for each value, in place of any other of its name."""
        start, step = datetime.fromtimestamp(at(hour), UTC), timedelta(hours=1)
        intervals = [objects.Interval(start + n * step, step, value) for n, value in enumerate(values)]
        measurement = KILOWATTS if signal[0] == "LOAD_DISPATCH" else None
        event = objects.Event(
            objects.EventDescriptor(name, modification, "oadr://test", "far", test_event=more.get("test", False)),
            [objects.EventSignal(intervals, *signal, "s", measurement=measurement)],
            targets=[objects.Target(**x) for x in more.get("targets", [{"ven_id": VEN}])],
        )
        self.forget(name)
        self.server.add_raw_event(VEN, event)

    def forget(self, name):
        events = self.server.events
        events[VEN] = [x for x in events.get(VEN, []) if x.event_descriptor.event_id != name]
        self.server.events_updated[VEN] = True


@pytest.fixture(autouse=True)
def _on_the_villages_clock(monkeypatch):
    """By the wall clock its events are long over, and the server would drop them."""
    monkeypatch.setattr(utils, "determine_event_status", lambda _: "far")


@pytest.fixture
def utility():
    utility = Utility()
    yield utility.run(utility.server.run())
    utility.close()


@pytest.fixture
def ven(served, utility):
    return Ven(served.service, utility.settings(emergency_level=3))


def live(served):
    """The hours, the target in Wh at 0.5 a kWh, the kind and the buses of each event that is not cancelled."""
    store = served.community.store
    return [
        ((x.start - at(0)) // 3600, (x.end - at(0)) // 3600, x.budget_micro // 500, scope.kind, list(scope.buses))
        for x in store.find(CalledEvent)
        if not is_cancelled(store, x.id) and (scope := scope_of(store, x.id))
    ]


def reason(served):
    return served.get(UTILITY, "/utility-requests", order="newest")["items"][0]["reason"]


def test_an_event_is_called_once_although_the_server_restarts_and_the_utility_repeats_it(served, utility):
    utility.ask("a", values=(0, 1, 2))
    for count in (1, 2):
        with listening(served.service, None, utility.settings()):
            until(lambda: len(utility.answers) >= count and not problem(served))  # noqa: B023
    assert set(utility.answers) == {("a", "optIn")}
    assert live(served) == [(11, 13, 3000, Kind.BIDDING, [])]
    assert len(stored(served, UtilityRequest)) == 1


@pytest.mark.parametrize(
    ("asked", "event"),
    [
        ({"signal": ("LOAD_DISPATCH", "delta"), "values": (-1.5, -2)}, (10, 12, 3500, Kind.BIDDING, [])),
        ({"targets": [{"ven_id": VEN}, {"resource_id": "east"}]}, (10, 11, 1000, Kind.BIDDING, [2])),
        ({"hour": 10.5, "values": (1, 2, 2)}, (11, 13, 3500, Kind.BIDDING, [])),
        ({"hour": 1, "values": (3,)}, (1, 2, 4000, Kind.EMERGENCY, [])),
    ],
)
def test_signals_and_targets_become_an_events_terms(served, utility, ven, asked, event):
    utility.ask(**asked)
    ven.step()
    assert (live(served), utility.answers) == ([event], [("a", "optIn")])


def test_it_opts_out_of_what_it_will_not_do_and_says_why(served, utility, ven):
    cases = {
        "neither a SIMPLE": {"signal": ("ELECTRICITY_PRICE", "price")},
        "not a reduction": {"signal": ("LOAD_DISPATCH", "delta")},
        "not among the areas": {"targets": [{"resource_id": "west"}]},
        "neither this VEN": {"targets": [{"ven_id": "another"}]},
        "test event": {"test": True},
        "two slots ahead": {"hour": 1},
        "whole slot": {"hour": 10.5},
        "24 hours": {"values": [1] * 25},
    }
    for number, (why, asked) in enumerate(cases.items()):
        utility.ask(modification=number, **asked)
        ven.step()
        assert why in reason(served)
    assert (live(served), utility.answers) == ([], [("a", "optOut")] * len(cases))


def test_a_modification_replaces_the_event_and_a_cancellation_returns_its_escrow(served, utility, ven):
    for modification, hour, expected in [(0, 10, 10), (1, 10, 10), (3, 11, 11), (2, 15, 11)]:
        utility.ask(hour=hour, modification=modification)
        ven.step()
        assert live(served) == [(expected, expected + 1, 1000, Kind.BIDDING, [])]
    assert len(stored(served, CalledEvent)) == 2
    utility.ask(hour=11, modification=3)
    utility.server.cancel_event(VEN, "a")
    ven.step()
    assert (live(served), utility.answers[-1], served.village.gains()[OPERATOR]) == ([], ("a", "optIn"), 0)
    assert audit(served.village.close().folder).findings == []


def test_an_event_that_is_no_longer_listed_makes_room_for_another(served, utility, ven):
    utility.ask("a")
    ven.step()
    utility.forget("a")
    utility.ask("b", values=(2,))
    ven.step()
    assert live(served) == [(10, 11, 2000, Kind.BIDDING, [])]


def test_an_event_with_awards_stands_and_the_utility_is_told_so(served, utility, ven):
    utility.ask()
    ven.step()
    submit_offers(served.community, [served.village.signed(SignedOffer(HOME, 800, 400_000, 1))])
    served.tick(at(2))
    utility.ask(hour=12, modification=1)
    ven.step()
    utility.server.cancel_event(VEN, "a")
    ven.step()
    assert [opt for _, opt in utility.answers] == ["optIn", "optOut", "optOut"]
    assert (live(served), "has awards" in reason(served)) == ([(10, 11, 1000, Kind.BIDDING, [])], True)


def test_the_answer_changes_with_the_operators_funds_and_the_members_offers(served, utility):
    ven = Ven(served.service, utility.settings(max_price=150))
    utility.ask()
    ven.step()
    assert "escrow" in reason(served)
    record_deposits(served.community, {OPERATOR: DEPOSIT})
    ven.step()
    ven.step()
    served.tick(at(2))
    ven.step()
    assert ([opt for _, opt in utility.answers], reason(served)) == (
        ["optOut", "optIn", "optOut"],
        "no member took part in event 1.",
    )


def test_an_event_that_the_operator_cancels_is_not_called_again(served, utility, ven):
    utility.ask()
    ven.step()
    cancel_event(served.community, 1)
    ven.step()
    assert (live(served), utility.answers[-1]) == ([], ("a", "optOut"))


@pytest.mark.parametrize("on_chain", [False, True])
@pytest.mark.parametrize("cancelled", [False, True])
def test_a_crash_during_the_call_leaves_no_second_event_and_no_orphan(
    served, utility, ven, monkeypatch, on_chain, cancelled
):
    contract = type(served.community.ledger.demand_response)
    call = contract.call

    def crash(*terms):
        if on_chain:
            call(*terms)
        raise KeyboardInterrupt

    utility.ask()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(contract, "call", crash)
        ven.step()
    assert utility.answers == []
    if cancelled:
        utility.server.cancel_event(VEN, "a")
    Ven(served.service, utility.settings()).step()
    assert (len(live(served)), utility.answers) == (0 if cancelled else 1, [("a", "optIn")])


def test_it_waits_for_a_server_that_is_away_and_believes_only_the_certificates_in_its_settings(served, certificates):
    own, theirs = ({"cert": certificates / f"{x}.crt", "key": certificates / f"{x}.key"} for x in ("client", "server"))
    prints = [utils.certificate_fingerprint(x["cert"].read_bytes()) for x in (own, theirs)]
    utility = Utility(
        **theirs,
        **{"http_cert": theirs["cert"], "http_key": theirs["key"], "http_ca_file": own["cert"]},
    )
    settings = utility.settings(
        "https", cert_file=own["cert"], key_file=own["key"], ca_file=theirs["cert"], vtn_fingerprint=prints[0]
    )
    utility.ask()
    try:
        with listening(served.service, None, settings):
            until(lambda: "cannot be reached" in problem(served))
            utility.run(utility.server.run())
            until(lambda: "fingerprint" in problem(served))
        with listening(served.service, None, settings.changed("", ca_file=own["cert"])):
            until(lambda: "CERTIFICATE_VERIFY_FAILED" in problem(served))
        assert live(served) == []
        with listening(served.service, None, settings.changed("", vtn_fingerprint=prints[1])):
            assert until(lambda: utility.answers) == [("a", "optIn")]
    finally:
        utility.close()


def test_a_name_that_the_utility_does_not_know_is_reported(served, utility):
    with listening(served.service, None, utility.settings(ven_name="R&D <village>")):
        until(lambda: "did not register" in problem(served))


def test_without_the_extra_the_error_names_it(served, utility, monkeypatch):
    for name in ("api.meters.openadr", "api.meters.vtn"):
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "openleadr.messaging", None)
    with pytest.raises(InputError, match=r"commonwatt\[openadr\]"), listening(served.service, None, utility.settings()):
        pass


@pytest.mark.parametrize("url", ["http://utility.example/x", "https://me:secret@utility.example", "utility.example"])
def test_an_address_must_be_encrypted_and_hold_no_password(url):
    with pytest.raises(InputError, match="url") as refused:
        check_document(OpenAdrSettings, {"url": url, "ven_name": "a", "max_price": 1}, "settings")
    assert "secret" not in str(refused.value)
