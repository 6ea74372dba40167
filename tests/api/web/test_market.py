import re

import pytest
from playwright.sync_api import expect

from api.app import create_app
from api.cycle import tick
from api.demo import demo_service
from api.demo.origin import Origin
from community.community import Community
from community.intake import submit_orders
from community.records import MemberResult, OrderSet, SignedOrder, SlotResult
from community.records.operations import Condition
from tests.api.demo.test_demo import SMALL
from tests.api.served import Served
from tests.api.web import operating
from tests.api.web.operating import stored
from tests.community.village import CONGESTED, FIRST_DAY, HOME, OPERATOR, ROOF, RULES, WORKSHOP, Village, at, key

MARKUP = "<img src=x onerror=alert(1)> =1+1"


def confirm(page, *steps):
    expect(operating.confirm(page, *steps)).to_have_count(0)


def table(page, name):
    return page.get_by_role("group", name=name, exact=True)


@pytest.fixture
def before_the_gate(served):
    """Ten minutes before the slot in which the first cable is full."""
    village = served.village.run(at(CONGESTED))
    village.now -= 600
    submit_orders(served.community, [village.orders(x, at(CONGESTED)) for x in (HOME, WORKSHOP, ROOF)])
    return served


def test_a_slot_is_previewed_cleared_and_then_explained_down_to_its_orders(before_the_gate, visit):
    served, tab = before_the_gate, visit(before_the_gate, OPERATOR)
    page = tab.go("/slot")
    expect(page.get_by_role("timer")).to_have_text(re.compile(r"^(9|10) min"))
    expect(page.get_by_text("Current in line 0")).to_be_visible()
    page.get_by_role("img", name="Supply and demand").press("ArrowRight")
    expect(page.locator("figcaption")).to_contain_text("Demand 3.000")
    dashes = [x.get_attribute("stroke-dasharray") for x in page.locator("figcaption path[stroke]").all()]
    assert len(set(dashes)) == len(dashes) == 3, "lines must differ by more than their colour"
    page.get_by_role("button", name="Clear now").click()
    page.keyboard.press("Escape")
    assert stored(served, SlotResult, slot=at(CONGESTED)) == []
    confirm(page, "Clear now", "Clear the slot")
    (slot,) = stored(served, SlotResult, slot=at(CONGESTED))
    record = table(page, "The operator's actions")
    expect(record).to_contain_text(re.compile(f"2 Jun, 00:50.*gate early.*{key(OPERATOR).address[:8]}"))
    expect(page.get_by_text("at most one slot early")).to_be_visible()
    tab.inspect("next-slot")

    record.get_by_role("link", name="01:00\N{EN DASH}02:00").click()
    expect(page.get_by_role("link", name=f"Block {slot.block}")).to_have_attribute(
        "href", f"#/ledger/blocks/{slot.block}"
    )
    page.get_by_label("Find a member").fill("shop")
    expect(table(page, "Orders and fills").get_by_role("row")).to_have_count(2)
    page.get_by_text("Signed for this slot").click()
    expect(page.get_by_text("Buy 1.000 kWh of firm load: all filled")).to_be_visible()

    page.get_by_role("link", name="See this slot on the feeder").click()
    why, drawing = page.locator(".explanation"), page.get_by_role("img", name="The feeder")
    page.locator("[data-bus='0']").click(force=True)
    expect(why).to_contain_text("At bus 0 the price is 0.300 USD/kWh")
    drawing.press("ArrowRight")
    drawing.press("ArrowRight")
    paid = stored(served, MemberResult, slot=slot.slot, account=WORKSHOP)[0].bus_price_micro / 1e6
    expect(why).to_contain_text(f"At bus 2 the price is {paid:.3f} USD/kWh, {paid - 0.3:.3f} more")
    expect(why).to_contain_text("Line 0 is full, at its rating of 6.9 kVA. This bus lies behind it.")
    *parts, whole = map(float, table(page, "The parts of the price").get_by_role("cell").all_inner_texts())
    assert sum(parts) == pytest.approx(whole, abs=2e-4) and parts[2] > 0.1
    page.get_by_label("Loading").check()
    expect(drawing).to_contain_text("100%")
    tab.inspect("feeder")
    page.get_by_role("slider").press("Home")
    expect(why).to_contain_text("No limit binds.")


def test_a_past_slot_names_who_was_curtailed(served, visit):
    village = served.village
    village.silent = {(at(0), x) for x in (HOME, WORKSHOP, ROOF)}
    submit_orders(served.community, [village.signed(OrderSet(at(0), ROOF, 1, [SignedOrder(False, 30_000, 0)]))])
    village.step()
    (roof,) = village.find(MemberResult, account=ROOF)
    lost = f"{30 + roof.cleared_wh / 1000:.3f}"
    page = visit(served, OPERATOR).go(f"/slots/{at(0)}")
    expect(page.locator(".card", has_text="Of supply was curtailed")).to_contain_text(lost)
    page.get_by_label("Only those who were curtailed").check()
    expect(table(page, "Orders and fills").get_by_role("rowheader")).to_have_text(["roof"])
    expect(table(page, "Orders and fills").get_by_role("cell").last).to_contain_text(lost)


def test_a_halt_an_outage_and_islanding_show_on_an_open_page_and_leave_a_record(before_the_gate, visit):
    served, tab = before_the_gate, visit(before_the_gate, OPERATOR)
    page = tab.go("/")
    cards = page.locator(".cards")
    expect(cards).to_contain_text("Healthy")
    confirm(page, "Halt", "Halt the market", {"Reason": MARKUP})
    expect(cards).to_contain_text("Halted")
    expect(page.get_by_text(f"Halt from 2 Jun, 01:00: {MARKUP}")).to_be_visible()
    served.tick(at(1))
    expect(cards).to_contain_text("FallbackThe last slot, 01:00\N{EN DASH}02:00")
    confirm(page, "Resume", "Resume the market")

    served.village.now = at(4)
    served.tick()
    expect(page.get_by_role("link", name="2 slots fell back")).to_be_visible()
    expect(page.get_by_role("link", name="4 meters have gone quiet")).to_be_visible()
    tab.go("/slots").get_by_label("Only unusual slots").check()
    expect(table(page, "Closed slots").get_by_role("row")).to_have_count(4)
    expect(table(page, "Closed slots").get_by_role("row").last).to_contain_text(
        re.compile(f"Halted.*{re.escape(MARKUP)}")
    )

    confirm(tab.go("/slot"), "Declare an outage", "Declare the outage", {"Line": "line 1", "Reason": "digger"})
    expect(page.locator(".facts")).to_contain_text("Cut off1 member")
    tab.go("/feeder/next").get_by_label("Bus", exact=True).select_option("2")
    expect(page.get_by_text("An outage has cut bus 2 off")).to_be_visible()
    confirm(tab.go("/slot"), "End: Outage of line 1", "End it")
    confirm(page, "Declare islanding", "Island the community", {"Reason": "storm", "Price": "0.5"})
    expect(table(page, "The operator's actions").get_by_role("row")).to_have_count(6)
    declared = [(x.kind, x.price_micro, x.end <= at(5)) for x in stored(served, Condition)]
    assert declared == [("halt", None, True), ("outage", None, True), ("islanding", 500_000, False)]

    served.service.pulse.failure = "the disk is full."
    expect(tab.go("/").locator(".cards")).to_contain_text("FailingThe disk is full.")
    page.close()
    tab.expect_refusal(503)


def test_a_new_community_without_a_feeder_says_what_will_come(tmp_path, visit):
    village = Village(tmp_path / "village", at(0) - 600)
    rules = RULES.model_copy(update={"mechanism": "uniform"})
    village.community = Community.create(village.folder, rules, None, FIRST_DAY, key(OPERATOR), lambda: village.now)
    tab = visit(served := Served(village), OPERATOR)
    for path, words in (
        ("/", "Invite the first member"),
        ("/slot", "The book has no orders"),
        ("/slots", "No slot has closed"),
        ("/events", "No event has been called"),
        ("/settlement", "No day has statements yet"),
    ):
        expect(tab.go(path).get_by_text(words)).to_be_visible()
    expect(tab.go("/feeder").get_by_text("The rule book has no feeder")).to_be_visible()
    tab.page.close()
    served.service.close()


class StoppedDemo(Served):
    """Before its first slot."""

    def __init__(self, folder):
        self.service = demo_service(folder, scenario=SMALL)
        self.app, self.clock = create_app(self.service), self.service.demo.clock
        self.clock.paused, self.clock.skip_to = True, None


def test_the_demos_bar_sets_its_clock(tmp_path, visit):
    demo = StoppedDemo(tmp_path / "demo")
    page = visit(demo, Origin.read(tmp_path / "demo").operator).go("/actions")
    bar = page.get_by_role("group", name="The demo")
    bar.get_by_role("button", name="Next gate").click()
    expect(bar).to_contain_text("Skipping to")
    while demo.clock.skip_to:
        tick(demo.service)
    expect(bar).not_to_contain_text("Skipping to")
    bar.get_by_label("speed").select_option("1")
    bar.get_by_role("button", name="Run").click()
    expect(bar.get_by_role("button", name="Pause")).to_be_visible()
    expect(table(page, "The operator's actions").get_by_role("row")).to_have_count(4)
    assert (demo.clock.speed, demo.clock.paused) == (1, False)
    page.close()
    demo.service.close()
