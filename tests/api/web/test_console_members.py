from playwright.sync_api import expect

from community.records.metering import LateReading
from tests.api.test_uploads import table
from tests.api.web.operating import apply, confirm, fill, meanwhile, row, stored
from tests.community.village import DEPOSIT, HOME, OPERATOR, WORKSHOP, at, iso, key


def test_the_operator_records_money_and_suspends_and_rejects(served, visit):
    token = served.community.ledger.token
    apply(served, served.ok(OPERATOR, "POST", "/invitations", {})["code"], "Stranger", key(0, "stranger"))
    meanwhile(served, lambda _: token.withdraw(key(HOME), 30_000_000))
    tab = visit(served, OPERATOR)
    page = tab.go("/members")
    confirm(page, "Reject", fields={"Reason": "Lives elsewhere"}, said="Stranger was rejected")
    assert served.get(key(0, "stranger"), "/me")["application"]["reason"] == "Lives elsewhere"

    tab.go("/members/payments")
    confirm(page, "Record the pay-out", fields={"Reference": "out 1"}, said="The pay-out to home is recorded")
    expect(row(page, "Withdrawals", "out 1")).to_contain_text("30.00\xa0USD")
    deposit = {"For whom": "hom", "Amount": "12.5", "Reference": "in 1"}
    dialog = confirm(page, "Record a deposit", "Credit the account", deposit)
    expect(dialog.get_by_role("alert")).to_contain_text("“hom” is not one account's name")
    dialog.get_by_label("For whom").fill("Home")
    page.keyboard.press("Enter")
    row(page, "Deposits", "in 1").get_by_role("link", name="home").click()
    expect(page.locator(".card").first).to_contain_text("82.50\xa0USD")
    with served.service.turn():
        assert token.balance_of(key(HOME).address) == DEPOSIT - 17_500_000

    confirm(page, "Suspend", fields={"Reason": "Moved away"}, said="home is suspended")
    fill(tab.go("/members"), {"Show": "Suspended"})
    expect(page.get_by_role("group", name="Accounts").get_by_role("rowheader")).to_have_text(["home"])
    confirm(tab.go(f"/members/{HOME}"), "Reinstate", said="home is reinstated")
    assert served.get(HOME, "/me")["status"] == "active"
    confirm(page, "Replace a lost key", "Use this key", {"address": key(HOME, "new").address}, said="is in force")
    assert served.get(key(HOME, "new"), "/me")["account"] == HOME


def test_a_quiet_meters_file_is_previewed_and_only_then_stored(served, visit):
    served.village.unread = {(at(hour), HOME) for hour in range(3)}
    served.village.run(at(3))
    tab = visit(served, OPERATOR)
    page = tab.go("/meters")
    expect(page.get_by_role("group", name="Meters").get_by_role("rowheader")).to_have_text(["home"])
    page.get_by_role("link", name="Upload meter files").click()
    file = {"name": "m17.csv", "mimeType": "text/csv", "buffer": table([0.1, 0.2, 0.3, 0.4]).encode()}
    page.get_by_label("Meter files").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    for name in ("workshop", "home"):
        page.get_by_label("Whose meter m17 is").fill(name)
        expect(page.get_by_role("heading", name="3. Store")).to_have_count(0)
        page.get_by_role("button", name="Check the readings").click()
        expect(row(page, "Readings by account", name)).to_be_visible()
    expect(row(page, "Readings by account", "home")).to_contain_text("1.000\xa0kWh")
    tab.inspect("upload")
    assert stored(served, LateReading) == []
    confirm(page, "Store 2 readings", "Sign and store")
    expect(page.get_by_text("Stored: 2 readings")).to_be_visible()
    assert [(x.account, x.import_wh) for x in stored(served, LateReading)] == [(HOME, 300), (HOME, 700)]


def test_each_kind_of_event_is_called_at_its_own_earliest_start(served_at, visit):
    served, programmes = served_at(23), {"interruptible": {"price": 0.4}, "direct_control": {"price": 0.2}}
    served.ok(OPERATOR, "POST", "/rule-books", {"rules": {"demand_response": programmes}})
    served.tick(at(24) + 2400)
    tab, amounts = visit(served, OPERATOR), {"Reduction sought": "2", "Highest price": "0.5"}
    calls = [
        {
            "Kind": "Emergency",
            "Area": "Behind one line or transformer",
            "Line or transformer": "Bus 1 to Bus 2 (line 1)",
        },
        {"Kind": "Interruptible contracts"},
        {"Kind": "Direct load control"},
        {"Kind": "Demand bidding", "From": "23:00", "Until": "01:00"},
    ]
    for number, terms in enumerate(calls, 1):
        confirm(tab.go("/events"), "Call an event", "Call the event", terms | amounts, said=f"Event {number} is called")
    confirm(tab.page, "Cancel the event", "Yes, cancel it", said="Event 4 is cancelled")
    events = served.get(OPERATOR, "/events")["items"]
    assert [(x["kind"], x["start"], x["end"], x["buses"], x["stage"]) for x in events] == [
        ("emergency", iso(25), iso(26), [2], "awarded"),
        ("interruptible", iso(26), iso(27), [], "awarded"),
        ("direct_control", iso(27), iso(28), [], "called"),
        ("bidding", iso(47), iso(49), [], "cancelled"),
    ]
    assert [x["account"] for x in served.get(OPERATOR, "/events/1/awards")["items"]] == [WORKSHOP]
