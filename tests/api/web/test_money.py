import pytest
from playwright.sync_api import expect

from tests.api.served import Served
from tests.api.web.browsing import PHONE
from tests.api.web.keys import PASSPHRASE, with_key, with_keystore
from tests.api.web.portal import press
from tests.community import cheating
from tests.community.proofs.test_faults import founded_late
from tests.community.village import DEPOSIT, HOME, NEWCOMER, OPERATOR, ROOF, Village, at, key


@pytest.fixture(scope="module")
def evening(tmp_path_factory):
    return founded_late(Village, tmp_path_factory.mktemp("evening") / "village").run(at(23)).close()


@pytest.fixture
def village(evening, tmp_path):
    village = evening.copy(tmp_path / "village").open()
    yield village
    village.close()


def test_a_locked_key_sends_and_withdraws_exactly_and_only_to_an_accounts_address(village, visit):
    served, token, roof = Served(village), village.community.ledger.token, key(ROOF).address
    tab = with_keystore(visit(served, HOME, PHONE), key(HOME))
    page = tab.go("/wallet")
    press(page, "Send money")
    for to, amount, refused in [
        (roof, "100.01", "You have only 100.00"),
        (roof.swapcase().replace("0X", "0x"), "1", "typing mistake"),
        (key(NEWCOMER).address, "1", "the money would be lost"),
        (roof.lower(), "1.005", None),
    ]:
        page.get_by_label("Their address").fill(to)
        page.get_by_label("Amount (USD)").fill(amount)
        press(page, "Review", refused)
    expect(page.get_by_role("dialog")).to_contain_text(f"1.005\xa0USDToAccount {ROOF}, {roof}")
    press(page, "Sign")
    page.get_by_label("Passphrase").fill(PASSPHRASE)
    press(page, "Unlock")
    expect(page.get_by_text("You sent 1.005")).to_be_visible()
    village.now += 10
    press(page, "Withdraw")
    page.get_by_label("Amount (USD)").fill("20")
    press(page, "Review")
    press(page, "Sign")
    expect(page.get_by_text("You withdrew 20.00")).to_be_visible()
    served.tick()
    page.reload()
    expect(page.get_by_role("row", name="Waiting")).to_contain_text("20.00")
    with served.service.turn():
        assert [token.balance_of(x) - DEPOSIT for x in (key(HOME).address, roof)] == [-21_005_000, 1_005_000]


def test_a_browser_wallet_disputes_a_skimmed_statement_and_the_correction_verifies(village, visit):
    served = Served(cheating.skim_line(village))
    tab = with_key(visit(served, HOME, PHONE), key(HOME))
    page = tab.go("/statements/2025-06-02")
    press(page, "Verify", refused="2 Jun, 23:00: The energy is billed as 0.85\xa0USD, but the market's result is 0.60")
    tab.inspect("statement-faulty")
    press(page, "Dispute this statement")
    press(page, "Sign and dispute")
    expect(page.get_by_text("Your dispute is upheld")).to_be_visible()
    served.tick(village.now + 10)
    assert [(x["account"], x["stage"]) for x in served.get(OPERATOR, "/disputes")["items"]] == [(HOME, "frozen")]

    served.ok(OPERATOR, "POST", "/disputes/1/correction")
    page.reload()
    expect(page.get_by_text("Before the correction it said: You pay 5.83")).to_be_visible()
    expect(page.get_by_role("row", name="You pay")).to_contain_text("5.58")
    press(page, "Verify")
    expect(page.get_by_role("heading", name="Verified")).to_be_visible()

    page.evaluate("""() => {
        const keyring = JSON.parse(localStorage["commonwatt.keys"]);
        keyring.keys[0].head.number -= 1;
        localStorage["commonwatt.keys"] = JSON.stringify(keyring);
    }""")
    press(page, "Verify", refused="The ledger has changed since you last verified")
    press(page, "Accept the ledger as it is")
    press(page, "Accept")
    press(page, "Verify")
    expect(page.get_by_role("heading", name="Verified")).to_be_visible()

    press(page, "Write to the operator")
    page.get_by_label("What is wrong").fill("Why <i>was</i> it wrong?")
    press(page, "Send")
    expect(page.get_by_role("group", name="Complaints")).to_contain_text("Why <i>was</i> it wrong?")
    expect(page.get_by_role("group", name="Disputes")).to_contain_text("Corrected. You pay 5.58")
