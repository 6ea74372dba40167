"""One member's name is both a spreadsheet formula and markup, and goes to every page and file that a name can."""

import csv
import io
import re

import pytest

from api.app import all_routes
from community.events.intake import submit_offers
from community.records import SignedOffer
from tests.api.served import Served
from tests.api.web.browsing import PHONE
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


def pages_with_the_name(tab, part, **values):
    """Each of a part's pages is opened and inspected once, even if several paths lead to it."""
    paths = """(part) => import(`/static/${part}/index.js`).then(({pages}) =>
        pages.filter((x, n) => pages.findIndex((y) => y.view === x.view) === n).map((x) => x.path))"""
    page, showing = tab.go("/"), set()
    for pattern in page.evaluate(paths, part):
        tab.go(re.sub(r":(\w+)", lambda found: str(values[found[1]]), pattern))
        tab.inspect(part + re.sub(r"\W+", "-", pattern))
        assert (page.locator("img[src=x], [onerror], main [role=alert]").count(), tab.errors) == (0, []), pattern
        if NAME in page.locator("main").text_content():
            showing.add(pattern)
    return showing


def test_every_page_of_the_console_is_accessible_and_keeps_a_name_as_text(named, visit):
    deposit = named.get(OPERATOR, "/deposits")["items"][0]["block"]
    values = {"account": NEWCOMER, "event": 1, "period": DAY, "moment": DAY, "slot": at(END - 1), "number": deposit}
    showing = pages_with_the_name(visit(named, OPERATOR), "console", **values)
    assert showing >= {
        *("/members", "/members/debts", "/members/invitations", "/members/payments", "/members/:account"),
        *("/meters", "/events/:event", "/slots/:slot", "/settlement", "/settlement/:period"),
        "/settlement/:period/:account",
    }


def test_every_page_of_the_portal_is_accessible_and_keeps_a_name_as_text(named, visit):
    showing = pages_with_the_name(visit(named, NEWCOMER, PHONE), "portal", id=1, day="2025-06-03")
    assert showing == {"/statements/:day", "/complaints", "/wallet"}


def test_every_way_in_is_accessible_and_tells_no_name(named, visit):
    assert pages_with_the_name(visit(named, size=PHONE), "entry") == set()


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
