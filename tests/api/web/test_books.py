import csv
import io
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from community.enrolment import Application, enrol
from ledger.registry import Role
from tests.api.piloting.small import offer_only_small
from tests.api.served import Served
from tests.api.web.browsing import LOW_PRIORITY_MS
from tests.community import cheating
from tests.community.external import on_anvil
from tests.community.village import HOME, OPERATOR, RULES, Village, at, iso, key

MARKUP = "<img src=x onerror=alert(1)>"
CAPACITY = {"name": "Capacity", "per_kw_month": 4.0, "peak": {"start": "16:00:00", "end": "20:00:00"}}


@pytest.fixture
def young(tmp_path):
    """A community in its first hour, with a charge whose times the form has no fields for."""
    rules = RULES.model_validate(RULES.model_dump() | {"charges": [CAPACITY]})
    served = Served(Village.found(tmp_path / "village", rules=rules))
    yield served
    served.service.close()


@pytest.fixture
def disputed(tmp_path):
    """The operator has overcharged the home by 0.25, and the home has proved it."""
    village = cheating.skim_line(cheating.first_evening(tmp_path / "village").open())
    served = Served(village)
    found = served.get(HOME, f"/accounts/{HOME}/statements/2025-06-02/challenge")
    cheating.send(village, HOME, bytes.fromhex(found["challenge"]["data"][2:]))
    served.tick()
    served.ok(HOME, "POST", f"/accounts/{HOME}/complaints", {"text": MARKUP})
    yield served
    village.close()


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def group(page, name):
    return page.get_by_role("group", name=name, exact=True)


def test_the_operator_corrects_a_statement_answers_exports_and_finds_it_in_the_ledger(disputed, visit):
    tab = visit(disputed, OPERATOR)
    page = tab.go("/settlement")
    expect(group(page, "Complaints")).to_contain_text(MARKUP)
    expect(group(page, "Disputes")).to_contain_text("Net −15.13 USD")  # noqa: RUF001
    tab.inspect("settlement")
    click(page, "Correct")
    click(page, "Correct the statement")
    expect(group(page, "Disputes")).to_contain_text("corrected to −14.88 USD")  # noqa: RUF001
    click(page, "Answer")
    page.get_by_label("Your answer").fill("It is corrected.")
    click(page, "Send the answer")
    expect(page.get_by_text("No complaint waits for an answer.")).to_be_visible()
    assert disputed.get(HOME, f"/accounts/{HOME}/complaints")["items"][0]["answer"] == "It is corrected."

    with page.expect_download() as saved:
        click(page, "Download CSV")
    rows = list(csv.DictReader(io.StringIO(saved.value.path().read_text("utf-8-sig"))))
    assert sum(Decimal(x["amount"]) for x in rows) == 0
    assert sum(Decimal(x["amount"]) for x in rows if x["name"] == "home") == Decimal("-14.88")

    click(page, "Mon 2 Jun 2025", "link")
    expect(group(page, "Statements")).to_contain_text("Corrected, not yet paid")
    click(page, "home", "link")
    expect(page.get_by_text("This corrects a statement")).to_contain_text("15.13")

    click(page, "Ledger", "link")
    expect(group(page, "Blocks").get_by_role("row").nth(1)).to_contain_text("Corrects a statement")
    issue = next(x for x in disputed.get(HOME, "/blocks")["items"] if x["function"] == "issue")
    page.get_by_label("Block number or transaction hash").fill(issue["transaction"])
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Block {issue['number']}")
    expect(group(page, "Deposits").get_by_role("row", name="workshop")).to_contain_text("100.00 USD")


def test_the_operator_changes_the_tariff_and_the_rules_and_a_regulator_reads_their_history(young, visit):
    tab = visit(young, OPERATOR)
    page = tab.go("/rules/tariff")
    click(page, "Review the changes")
    expect(page.get_by_text("Nothing differs from the latest rule book")).to_be_visible()
    for noun, fields in (
        ("period", {"From": "16:00", "Until": "22:00", "Import, USD/kWh": "0.4125"}),
        ("charge", {"Name": MARKUP, "Rate, USD/kWh": "0.06"}),
    ):
        click(page, f"Add a {noun}")
        for label, value in fields.items():
            page.get_by_role("group", name=noun).last.get_by_label(label, exact=True).fill(value)
    page.get_by_label("Days", exact=True).select_option("weekdays")
    tab.inspect("tariff-form")
    click(page, "Review the changes")
    expect(page.get_by_role("dialog")).to_contain_text("Tue 3 Jun 2025, 00:00")
    expect(page.get_by_role("dialog")).to_contain_text("16:00 to 22:00 on weekdays: import 0.4125 USD/kWh")
    assert len(young.community.books) == 1
    tab.inspect("review")
    click(page, "Announce")
    expect(group(page, "Charges")).to_contain_text(MARKUP)
    first, second = (x.rules for x in young.community.books)
    assert second.charges[0] == first.charges[0]
    prices = young.get(HOME, "/tariff", start=iso(39), hours=2)["slots"]
    assert [(x["import_price"], x["import_charges"]) for x in prices] == [(0.3, 0.06), (0.4125, 0.06)]

    tab.go("/rules/amend")
    page.get_by_label("Lowest voltage").fill("1.2")
    page.get_by_label("Price cap").fill("0.9")
    group(page, "Day-ahead round").get_by_label("In use").check()
    page.get_by_label("Other rules").fill('{"conduct": {"members": {"roof": {"sides": "sell"}}}}')
    page.get_by_label("In force from").fill("2025-06-05T00:00")
    click(page, "Review the changes")
    expect(page.get_by_text("v_min must be below v_max")).to_be_visible()
    tab.expect_refusal(422)
    page.get_by_label("Lowest voltage").fill("0.9")
    click(page, "Review the changes")
    click(page, "Announce")
    expect(page.get_by_role("heading", level=1)).to_have_text("Rule book of Thu 5 Jun 2025")
    latest = young.get(HOME, "/rule-books")["items"][-1]
    changed = {"conduct.price_cap": 0.9, "conduct.members.roof.sides": "sell", "day_ahead.gate_minutes": 0}
    assert (latest["from_time"], {x["key"]: x["after"] for x in latest["changes"]}) == (at(72), changed)

    with young.service.turn() as community:
        enrol(community, [Application("regulator", key(0, "regulator").address, Role.REGULATOR)])
    tab = visit(young, key(0, "regulator"))
    page = tab.go("/rules")
    expect(group(page, "Rule books").locator(".badge")).to_have_text(["Coming", "Coming", "In force"])
    expect(page.get_by_role("link", name="Amend the rules")).to_have_count(0)


def test_on_an_external_network_the_ledger_points_to_its_explorer(tmp_path, visit):
    with on_anvil(tmp_path / "village") as (village, _):
        tab, market = visit(Served(village), OPERATOR), village.community.ledger.domain.contract
        for path in ("/ledger", "/ledger/blocks/3"):
            expect(tab.go(path).get_by_text("in that network's own explorer")).to_be_visible()
            expect(tab.page.get_by_text(market)).to_be_visible()
        tab.page.close()


def test_a_pilot_is_cancelled_and_a_comparisons_report_draws_but_cannot_reach_the_session(young, visit, monkeypatch):
    offer_only_small(monkeypatch)
    tab = visit(young, OPERATOR)
    page = tab.go("/pilots")
    page.get_by_label("Days").fill("14")
    click(page, "Start the simulation")
    expect(page.get_by_role("progressbar")).to_be_visible()
    click(page, "Cancel the pilot")
    click(page, "Stop it")
    expect(page.get_by_role("article", name="Pilot 1")).to_contain_text("Cancelled")

    page.get_by_label("What to run").select_option("comparison")
    page.get_by_label("Days").fill("1")
    for label in ("Peer to peer", "nodal", "central planner"):
        page.get_by_role("checkbox", name=label).uncheck()
    click(page, "Start the comparison")
    run = page.get_by_role("article", name="Pilot 2")
    expect(run).to_contain_text("Done", timeout=LOW_PRIORITY_MS)
    expect(run.locator("dt")).to_have_text(["No market", "One price for all (uniform)", "A shared pool"])
    tab.inspect("pilots")

    with tab.context.expect_page() as opened:
        click(page, "Open the report", "link")
    report = opened.value
    expect(report.locator(".main-svg").first).to_be_visible()
    reach = "() => { try { return sessionStorage.length } catch (error) { return [error.name, origin, opener] } }"
    assert report.evaluate(reach) == ["SecurityError", "null", None]
    with report.expect_download() as saved:
        click(report, "runs.csv", "link")
    assert "uniform" in saved.value.path().read_text("utf-8-sig")
    assert report.request.get(report.url.replace("report.html", "pool/report.html")).ok
