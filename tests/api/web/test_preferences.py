from playwright.sync_api import expect

from tests.api.trader import Trader
from tests.api.web.browsing import PHONE
from tests.api.web.keys import with_key
from tests.community.village import HOME, OPERATOR, at, iso, key


def test_plain_answers_become_a_signed_order_that_buys_the_cars_charge_once_in_the_cheap_hours(served_at, visit):
    served = served_at(23)
    night = {"start": "00:00", "end": "02:00", "import_price": 0.2, "export_price": 0.1}
    tariff = {"import_price": 0.3, "export_price": 0.1, "periods": [night]}
    assert served.ok(OPERATOR, "POST", "/rule-books", {"rules": {"tariff": tariff}})["start"] == iso(24)
    served.village.run(at(24))
    served.village.now -= 60
    home, tab = Trader(served).falls_silent(), with_key(visit(served, HOME, PHONE), key(HOME))
    page = tab.go("/preferences")
    expect(page.get_by_text("You have set no preferences.")).to_be_visible()
    page.get_by_label("Lowest price I would sell for").fill("0.08")
    page.get_by_text("Set it anyway").click()
    page.get_by_label("Extra I would pay for a neighbour's power").fill("0.02")
    page.get_by_label("Most I would pay a neighbour").fill("0.25")
    page.get_by_label("Buy power for an electric car").check()
    page.get_by_label("The car must be ready by").fill("06:30")
    page.get_by_label("Charge it needs each day").fill("100")
    page.get_by_label("Power of the charger").fill("3")
    page.get_by_label("Most I would pay to charge").fill("0.4")
    page.get_by_role("button", name="Review").click()
    expect(page.get_by_role("alert").last).to_contain_text("does not fit from 18:00 to 06:30")
    page.get_by_label("Charge it needs each day").fill("4")
    page.get_by_role("button", name="Review").click()
    words = "Every day, buy 4.0 kWh for the car from 00:00 to 02:00, only if the price is 0.40 USD/kWh or less."
    expect(page.get_by_role("dialog")).to_contain_text(words)
    tab.inspect("preferences-review")
    page.get_by_role("button", name="Sign", exact=True).click()
    expect(page.get_by_text("Signed", exact=True)).to_be_visible()

    (order,) = home.get("/standing-orders")["items"]
    assert (order["status"], order["surplus_floor_micro"], order["end"]) == ("standing", 80_000, at(24 + 365 * 24))
    assert (order["rider"]["local_premium_micro"], order["rider"]["buy_limit_micro"]) == (20_000, 250_000)
    with served.service.turn():
        served.village.now = at(24)
        served.village.run(at(27))
    assert [[wh for limit, wh in home.fills(hour) if limit == 0.4] for hour in (24, 25, 26)] == [[3000], [1000], []]

    page.reload()
    expect(page.get_by_label("Charge it needs each day")).to_have_value("4")
    expect(page.get_by_label("Power of the charger")).to_have_value("3")
    page.get_by_role("button", name="Stop my preferences").click()
    page.get_by_role("button", name="Sign and stop").click()
    expect(page.get_by_text("You stopped your preferences.")).to_be_visible()
    assert [x["status"] for x in home.get("/standing-orders")["items"]] == ["replaced", "cancellation"]
