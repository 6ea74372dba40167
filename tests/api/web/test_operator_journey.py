from playwright.sync_api import expect

from api.sign_in import operator_link
from community.records import SlotResult
from tests.api.web.browsing import LOW_PRIORITY_MS
from tests.api.web.operating import apply, confirm, meanwhile, menu, row, stored
from tests.community.village import CALLED, END, NEWCOMER, at, key


def test_an_operator_invites_a_member_clears_a_slot_calls_an_event_settles_and_audits(served_at, visit):
    """The page is loaded once, so whatever appears later came without a reload."""
    served = served_at(CALLED)
    served.village.now -= 600
    tab = visit(served)
    page = tab.page
    page.goto(operator_link(served.service, tab.url))

    menu(page, "Members")
    terms = {"Bus": "Bus 2", "Meter's key": key(NEWCOMER, "meter").address}
    dialog = confirm(page, "Invite a member", "Make the invitation", terms)
    link = dialog.get_by_label("Invitation link").input_value()
    dialog.get_by_role("button", name="Done").click()
    apply(served, link.removeprefix(f"{tab.url}/#/join/"), "Nadia", key(NEWCOMER))
    confirm(page, "Approve", said="Nadia has joined")
    expect(row(page, "Accounts", "Nadia")).to_contain_text("Bus 2")
    assert served.get(NEWCOMER, "/me")["role"] == "member"

    menu(page, "Next slot")
    confirm(page, "Clear now", "Clear the slot", said="has cleared")
    assert served.village.now < stored(served, SlotResult)[-1].slot == at(CALLED)

    menu(page, "Demand response")
    terms = {"From": "22:00", "Until": "23:00", "Reduction sought": "1", "Highest price": "1"}
    confirm(page, "Call an event", "Call the event", terms, said="Event 1 is called")
    expect(page.get_by_text("No offer yet")).to_be_visible()
    served.village.now = at(CALLED)
    meanwhile(served, lambda village: village.step())
    expect(row(page, "Offers", "workshop")).to_contain_text("0.600\xa0USD/kWh")

    # By hand: home delivers 0.5 kWh at 0.40, and the workshop the 0.2 kWh that were left for it at 0.60.
    meanwhile(served, lambda village: village.finish(at(END)))
    expect(row(page, "Payouts", "home")).to_contain_text("0.20\xa0USD")
    expect(row(page, "Payouts", "workshop")).to_contain_text("0.12\xa0USD")
    page.get_by_role("img", name="Baseline against meter").press("ArrowRight")
    expect(page.locator("figcaption").first).to_contain_text("Meter 2.20Baseline 3.00")
    assert page.get_by_role("heading", level=2).all_inner_texts() == ["Baseline against meter", "Payouts", "Offers"]

    menu(page, "Settlement")
    expect(row(page, "Days", "Tue 3 Jun 2025")).to_contain_text("Paid")
    page.get_by_role("button", name="Run the audit").click()
    expect(page.get_by_text("The audit found nothing wrong.").first).to_be_visible(timeout=LOW_PRIORITY_MS)
    page.get_by_role("link", name="Tue 3 Jun 2025").click()
    expect(row(page, "Statements", "Nadia")).to_be_visible()

    menu(page, "Ledger")
    blocks = page.get_by_role("group", name="Blocks").get_by_role("rowheader")
    newest = int(blocks.first.inner_text())
    page.get_by_role("button", name="Next").click()
    expect(blocks.first).to_have_text(str(newest - 25))
    row(page, "Blocks", "Commits a slot's result").first.get_by_role("link").first.click()
    page.get_by_role("link", name="3 Jun,").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Slot of 3 Jun,")
