"""Every route, in every role. A new route that is open more widely than usual must be added to a list here."""

import pytest
from pydantic import BaseModel

from api.access import EVERYONE, PAYERS
from api.app import all_routes
from api.routing import Call, Routes
from api.wire import Given, OfAccount, to_hex
from community import complaints
from community.records import PeriodStatement
from tests.api.cast import CAST, OPEN_HOUR
from tests.api.served import Served
from tests.api.trader import Trader, bid
from tests.api.walk import Walk, name_of
from tests.community.village import HOME, WORKSHOP, at

ROUTES = [route for group in all_routes() for route in group.all]
READS = [x for x in ROUTES if x.method == "GET"]
OTHERS = [x for x in ROUTES if x.method != "GET"]


def listed(text):
    return {x.strip().replace("/A", "/accounts/<account>") for x in text.split(",")}


OUTSIDE_THE_ROUTER = listed(
    """/health, /metrics, /rpc, /openapi.json, /openapi/, /openapi/start.js, /openapi/ui/<path:name>,
    /, /static/report.css, /static/<path:name>, /reports/<link>/<path:name>"""
)
PUBLIC = listed("GET /community, GET /demo, POST /applications, POST /sessions/challenge")
SESSION = listed("POST /sessions/renewal, DELETE /sessions")
TRADING = listed(
    """PUT /A/orders/<slot>, POST /A/orders, PUT /A/day-orders/<day>, POST /A/offers, POST /A/enrolments,
    POST /A/opt-outs"""
)
OWN_MONEY = listed("PUT /A/cap, POST /A/complaints, POST /readings")
BACKING_OUT = listed("DELETE /A/proposals/<id>, POST /A/delegations/<nonce>/revocation")
MANDATES = listed(
    "POST /A/standing-orders, POST /A/delegations, POST /A/contracts, POST /A/contracts/<id>/notice, PUT /A/assets"
)
MAY_SEND = {
    "member": TRADING | OWN_MONEY | BACKING_OUT | MANDATES,
    "suspended": OWN_MONEY | BACKING_OUT,
    "delegate": TRADING,
    "utility": OWN_MONEY,
    "meter": {"POST /readings"},
    "regulator": {"POST /audits"},
    "applicant": set(),
}
# The chain is public. A proof holds the hashes of other statements, which are salted. A slot has totals.
SHARED = listed(
    "GET /blocks, GET /blocks/<number>, GET /transactions/<hash>, GET /A/statements/<start>/proof, GET /slots/<slot>"
)


@pytest.fixture
def walk(populated):
    return Walk(populated, ROUTES)


def test_every_route_is_behind_the_router_and_names_its_account_for_it(served):
    declared = {f"{x.method} {x.rule}" for x in ROUTES}
    assert len(declared) == len(ROUTES)
    assert {x.rule for x in served.app.url_map.iter_rules() if x.endpoint not in declared} == OUTSIDE_THE_ROUTER
    assert [x.rule for x in ROUTES if "/accounts/" in x.rule and "account" not in x.given["path"].model_fields] == []


def test_strangers_and_replaced_keys_get_only_what_is_public(walk):
    assert walk.open_to("anonymous", ROUTES) == walk.open_to("replaced", ROUTES) == PUBLIC
    assert walk.open_to("applicant", ROUTES) == PUBLIC | SESSION | {"GET /me"}


def test_each_role_may_send_only_what_is_listed(walk):
    assert {role: walk.open_to(role, OTHERS) - PUBLIC - SESSION for role in MAY_SEND} == MAY_SEND


def test_a_suspended_member_reads_its_bills_and_a_delegate_or_a_meter_does_not(walk):
    words = ("statements", "balance", "deposits", "withdrawals", "disputes", "complaints", "/cap")
    bills = [x for x in READS if "<account>" in x.rule and any(word in x.rule for word in words)]
    assert walk.open_to("suspended", bills) == set(map(name_of, bills))
    assert walk.open_to("delegate", bills) == walk.open_to("meter", bills) == set()


def test_nobody_enters_anothers_account(walk):
    assert walk.entered_by_path() == set()


def test_no_answer_tells_of_another_member(walk):
    assert walk.leaks() - SHARED == set()


def test_nobody_changes_another_members_records(walk):
    assert walk.tampering() == set()


def test_a_member_cannot_send_what_another_signed(populated):
    orders = Trader(populated, WORKSHOP).signed_set(OPEN_HOUR, 2, [bid(1)])
    populated.refused(HOME, "PUT", f"/accounts/{HOME}/orders/{at(OPEN_HOUR)}", orders)
    x = populated.village.reading(WORKSHOP, at(OPEN_HOUR - 2), 1)
    reading = {"account": WORKSHOP, "slot": x.slot, "import_wh": 1, "export_wh": 0, "signature": to_hex(x.signature)}
    commits = populated.community.store.commits
    for who in (HOME, CAST["meter"]):
        populated.send(who, "POST", "/readings", {"readings": [reading]})
    assert populated.community.store.commits == commits
    assert populated.ok(WORKSHOP, "POST", "/readings", {"readings": [reading]})["refused"] == 0


def test_a_regulator_reads_all_that_anybody_does_and_changes_nothing(walk):
    mark = walk.mark()
    for route in READS:
        status = walk.call("regulator", route)[0]
        assert status in (200, 404, 409), name_of(route)
        assert status == walk.call("operator", route)[0] and walk.call("owner", route)[0] in (status, 403), route.rule
        assert walk.mark() == mark, f"{route.rule} is a read that changes something"
    assert walk.changing("regulator", OTHERS) == {"DELETE /sessions"}


def test_a_finished_simulation_is_read_and_never_changed(populated):
    walk = Walk(populated.finished(), ROUTES)
    files = sorted(x for x in populated.village.folder.iterdir() if x.suffix == ".sqlite")
    before = [x.read_bytes() for x in files]
    assert walk.changing("operator", ROUTES) == walk.changing("owner", OTHERS) == set()
    writes = [x for x in ROUTES if x.writes]
    assert {walk.call(role, x)[0] for x in writes for role in ("operator", "owner")} == {403, 409}
    assert [x.read_bytes() for x in files] == before


class Figure(BaseModel):
    figure: int


class Whose(Given):
    account: int = HOME


def test_the_walk_finds_careless_routes(populated):
    routes, served = Routes("Careless"), Served(populated.village)

    @routes.add("GET", "/by-query", EVERYONE)
    def by_query(call: Call, query: Whose) -> Figure:
        return Figure(figure=call.community.store.last(PeriodStatement, account=query.account).net)

    @routes.add("GET", "/largest", None)
    def largest(call: Call) -> Figure:
        return Figure(figure=sum(x.import_wh for x in call.community.store.find(PeriodStatement)))

    @routes.add("POST", "/by-body", PAYERS)
    def by_body(call: Call, body: Whose) -> Figure:
        return Figure(figure=complaints.lodge(call.community, body.account, None, "forged").id)

    @routes.add("GET", "/accounts/<account>/careful", EVERYONE)
    def careful(call: Call, path: OfAccount) -> Figure:
        return Figure(figure=len(call.community.store.find(PeriodStatement, account=path.account)))

    routes.register(served.app, served.service)
    walk = Walk(served, routes.all)
    assert (walk.leaks(), walk.tampering()) == ({"GET /by-query", "GET /largest"}, {"POST /by-body"})
    assert (walk.open_to("anonymous", routes.all), walk.entered_by_path()) == ({"GET /largest"}, set())
