"""One member's name is both a spreadsheet formula and markup, and goes wherever a name can."""

import csv
import io
import re

import pytest

from api.app import all_routes
from community.events.intake import submit_offers
from community.records import SignedOffer
from tests.api.served import Served
from tests.api.web.operating import apply
from tests.community.village import CALLED, END, NEWCOMER, OPERATOR, at, key

NAME = '=1+1,"><img src=x onerror=alert(1)>'
DAY = at(24)


@pytest.fixture(scope="module")
def named(stages, tmp_path_factory):
    """The member trades, wins an award, goes into debt, complains, withdraws, and its meter goes quiet."""
    village = stages[CALLED].copy(tmp_path_factory.mktemp("named") / "village").open()
    served, own = Served(village), f"/accounts/{NEWCOMER}"
    village.now -= 600
    terms = {"bus": 2, "meter_key": key(NEWCOMER, "meter").address, "approved": True, "note": NAME}
    apply(served, served.ok(OPERATOR, "POST", "/invitations", terms)["code"], NAME, key(NEWCOMER))
    served.ok(OPERATOR, "POST", f"{own}/deposits", {"amount": 1.0, "reference": NAME})
    village.community.ledger.token.withdraw(key(NEWCOMER), 1000)
    village.now = at(CALLED)
    village.step()
    village.now -= 60
    submit_offers(village.community, [village.signed(SignedOffer(NEWCOMER, 100, 100_000, 1))])
    village.now += 60
    village.finish(at(END))
    served.ok(NEWCOMER, "POST", f"{own}/complaints", {"text": NAME})
    served.tick()
    yield served
    village.close()


def test_a_name_stays_text_on_every_page_of_the_console(named, visit):
    deposit = named.get(OPERATOR, "/deposits")["items"][0]["block"]
    values = {
        "account": NEWCOMER,
        "event": 1,
        "period": DAY,
        "moment": DAY,
        "slot": at(END - 1),
        "number": deposit,
        "hash": named.get(OPERATOR, f"/blocks/{deposit}")["transaction"],
    }
    tab, showing = visit(named, OPERATOR), set()
    page = tab.go("/members")
    for pattern in page.evaluate("import('/static/console/index.js').then((x) => x.pages.map((each) => each.path))"):
        tab.go(re.sub(r":(\w+)", lambda found: str(values.get(found[1], 1)), pattern))
        assert (page.locator("img[src=x], [onerror], main [role=alert]").count(), tab.errors) == (0, []), pattern
        if NAME in page.locator("main").text_content():
            showing.add(pattern)
    assert showing >= {
        *("/members", "/members/debts", "/members/invitations", "/members/payments", "/members/:account"),
        *("/meters", "/events/:event", "/slots/:slot", "/settlement", "/settlement/:period"),
        "/settlement/:period/:account",
    }


def test_a_name_is_no_formula_in_any_csv(named):
    rules = [x.rule for each in all_routes() for x in each.all if x.media == "text/csv"]
    with_name = 0
    for rule in rules:
        path = rule.removeprefix("/api/v1").replace("<account>", str(NEWCOMER)).replace("<start>", str(DAY))
        answer = named.send(OPERATOR, "GET", path)
        assert answer.status_code == 200, rule
        cells = {cell for line in csv.reader(io.StringIO(answer.text)) for cell in line}
        assert [x for x in cells if x.startswith(("=", "+", "@")) or re.match(r"-\D", x)] == [], rule
        with_name += f"'{NAME}" in cells
    assert with_name >= 2
