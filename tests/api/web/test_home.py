from playwright.sync_api import expect

from tests.api.trader import Trader
from tests.api.web.browsing import PHONE
from tests.api.web.keys import with_key
from tests.community.village import CALLED, END, EVENT, HOME, OPERATOR, UTILITY, at, iso, key

CALL = {"start": iso(EVENT), "end": iso(EVENT + 1), "target_kwh": 1.0, "max_price": 1.0}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def card(page, label):
    return page.locator(".card", has_text=label).locator("strong")


def test_a_member_skips_then_accepts_an_event_and_sees_its_pay_and_its_day(served_at, visit):
    served = served_at(CALLED)
    served.ok(OPERATOR, "POST", "/events", CALL)
    tab = with_key(visit(served, HOME, PHONE), key(HOME))
    page = tab.go("/")
    expect(card(page, "Used")).to_have_text("38.00 kWh")  # 19 hours of 2 kWh
    expect(page.get_by_text("You are asked to use less")).to_be_visible()
    page.get_by_role("link", name="See the event").click()
    press(page, "Skip")
    expect(page.get_by_text("You can still accept until 3 Jun, 20:00")).to_be_visible()
    press(page, "Accept")
    page.get_by_label("How much less I will use").fill("0.8")
    page.get_by_label("What I ask for it").fill("0.4")
    expect(page.get_by_role("dialog")).to_contain_text("You would earn up to 0.32 USD.")
    press(page, "Sign my offer")
    expect(page.get_by_text("You offered to use 0.80 kWh less, for 0.400 USD/kWh.")).to_be_visible()
    tab.inspect("events")

    # The village's script makes the same offer for the home, which would be refused if the page's were another.
    with served.service.turn():
        statement = served.village.finish(at(END)).statements(at(24))[HOME]
    tab.go("/events/1")
    expect(page.get_by_text("A cut of 0.50 kWh counted, of the 0.80 kWh asked of you.")).to_be_visible()
    expect(page.get_by_text("Paid 0.20 USD")).to_be_visible()
    tab.go("/")
    page.get_by_role("link", name="Day before").click()
    expect(card(page, "Cost")).to_have_text(f"{-statement.total / 1e6:.2f} USD")
    expect(card(page, "Used")).to_have_text("47.50 kWh")
    # 47.5 kWh at the tariff's 0.30, less the event's 0.20. With nothing cheaper to buy, the market only adds its fee.
    expect(page.get_by_text("Without the market you would pay 14.05")).to_be_visible()
    expect(card(page, "Worse than your tariff")).to_have_text("0.48 USD")
    expect(page.get_by_role("link", name="Open this day's statement")).to_have_attribute(
        "href", "#/statements/2025-06-03"
    )


def test_a_member_signs_up_to_stand_by_and_then_skips_a_call(served_at, visit):
    served, path = served_at(23), f"/accounts/{HOME}"
    rules = {"demand_response": {"direct_control": {"price": 0.2, "reservation_per_kw_day": 0.05}}}
    served.ok(OPERATOR, "POST", "/rule-books", {"rules": rules})
    served.tick(at(23) + 60)
    tab = with_key(visit(served, HOME, PHONE), key(HOME))
    page = tab.go("/events")
    press(page, "Sign up")
    page.get_by_label("Power that I can do without").fill("1.5")
    press(page, "Sign the agreement")
    expect(page.get_by_text("You stand by with 1.5 kW from 3 Jun, 00:00 until Thu 3 Jul 2025.")).to_be_visible()
    served.tick(at(24))
    served.ok(OPERATOR, "POST", "/events", CALL | {"kind": "direct_control"})
    expect(page.get_by_text("you may be asked to use up to 1.50 kWh less")).to_be_visible()
    press(page, "Skip")
    press(page, "Sign and skip")
    expect(page.get_by_text("You get no pay for standing by on this day.")).to_be_visible()
    assert served.get(HOME, f"{path}/opt-outs")["items"] == [{"event": 1, "account": HOME}]


def test_described_devices_get_a_plan_and_keep_what_the_form_does_not_ask(served_at, visit):
    home = Trader(served := served_at(23))
    home.send("PUT", "/assets", {"battery": {"capacity_kwh": 10.0, "power_kw": 3.0, "wear_cost_per_kwh": 0.02}})
    tab = visit(served, HOME, PHONE)
    page = tab.go("/plan/devices")
    page.get_by_label("I have an electric car").check()
    answers = {"Size of the car's": 50, "Power of the charger": 4, "Daily driving": 45, "How full the car is": 0}
    for label, value in (answers | {"How full the battery is": 40}).items():
        page.get_by_label(label).fill(str(value))
    press(page, "Save")
    expect(page.get_by_text("daily driving takes more than it leaves with")).to_be_visible()
    page.get_by_label("Daily driving").fill("10")
    tab.inspect("devices")
    press(page, "Save")
    # Eight hours at 4 kW and 92% store 29.44 of the 40 kWh.
    expect(page.get_by_text("The car cannot reach its target by 07:00 on 03 June: it will lack 10.6")).to_be_visible()
    expect(page.get_by_text("Today, 23:00 to 07:00 the next day: charge, 32.0 kWh")).to_be_visible()
    tab.inspect("plan")
    assets = home.get("/assets")["assets"]
    assert (assets["battery"]["wear_cost_per_kwh"], assets["ev"]["target_share"]) == (0.02, 0.8)
    expect(card(tab.go("/"), "Stored in your battery")).to_have_text("4.0 kWh")


def test_a_finished_simulation_shows_its_last_day_and_offers_nothing_to_sign(served_at, visit):
    served = served_at(END).finished()
    tab = visit(served, UTILITY)
    expect(card(tab.go("/"), "Supplied")).to_be_visible()
    tab = visit(served, OPERATOR)
    expect(tab.go(f"/members/{HOME}").get_by_label("Readings of")).to_have_value("2025-06-03")
    with tab.context.expect_page() as opened:
        press(tab.page, "Open its portal")
    tab.page = opened.value
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Tue 3 Jun 2025")
    expect(card(tab.page, "Used")).to_have_text("47.50 kWh")
    for path, words in (("/plan", "no tomorrow"), ("/preferences", "no preferences"), ("/events", "Paid 0.20 USD")):
        expect(tab.go(path).get_by_role("main")).to_contain_text(words)
        expect(tab.page.get_by_role("main").get_by_role("button")).to_have_count(0)
