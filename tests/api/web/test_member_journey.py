import csv
import json
from decimal import Decimal

from eth_account import Account
from playwright.sync_api import expect

from community.records import MemberResult
from ledger.keystore import read_keystore
from tests.api.served import Served
from tests.api.web.browsing import PHONE
from tests.api.web.keys import PASSPHRASE
from tests.api.web.portal import press, saved, sent_by
from tests.community.proofs.test_faults import FIRST, founded_late
from tests.community.village import NEWCOMER, OPERATOR, Village, at, key

NAME = "=1+1 <img src=x onerror=alert(1)>"


def join(tab, code):
    """The recovery phrase. The first name is taken, and the same key then applies again."""
    page = tab.go(f"/join/{code}")
    page.get_by_label("Your name or address").fill("Home")
    page.get_by_label("Choose a passphrase").fill(PASSPHRASE)
    page.get_by_label("The passphrase again").fill("another one")
    press(page, "Continue", refused="The two passphrases differ")
    page.get_by_label("The passphrase again").fill(PASSPHRASE)
    press(page, "Continue")
    expect(page.locator(".phrase li")).to_have_count(12)
    words = page.locator(".phrase li").all_inner_texts()
    tab.inspect("join-phrase")
    press(page, "I have written them down")
    expect(page.locator("input")).to_have_count(3)
    for field in page.locator("input").all():
        field.fill("guess?")
    press(page, "Finish", refused="That is not word")
    for label in page.locator("label").all_inner_texts():
        page.get_by_label(label, exact=True).fill(words[int(label.split()[1]) - 1])
    press(page, "Finish", refused="is taken")
    tab.expect_refusal(409)
    page.get_by_label("Your name or address").fill(NAME)
    press(page, "Try again")
    expect(page.get_by_role("heading", name="Waiting for approval")).to_be_visible()
    expect(page.get_by_role("main")).to_contain_text(NAME)
    assert code not in page.url
    return " ".join(words)


def set_limit_and_preferences(tab):
    page = tab.page
    page.get_by_role("link", name="Wallet", exact=True).click()
    reminder = page.get_by_text("Set a daily payment limit")
    expect(page.get_by_role("heading", name="Wallet", exact=True)).to_be_visible()
    expect(reminder).to_be_visible()
    press(page, "Set my daily limit")
    page.get_by_label("Daily limit (USD)").fill("12.5")
    press(page, "Sign")
    expect(page.get_by_text("Your daily limit is 12.50")).to_be_visible()
    expect(page.get_by_role("button", name="Change my daily limit")).to_be_visible()
    expect(reminder).to_have_count(0)
    page.get_by_role("link", name="Preferences", exact=True).click()
    page.get_by_label("Buy power for an electric car").check()
    for label, answer in {
        "It is plugged in from": "18:00",
        "The car must be ready by": "22:00",
        "Charge it needs each day": "4",
        "Power of the charger": "3",
        "Most I would pay to charge": "0.4",
    }.items():
        page.get_by_label(label).fill(answer)
    press(page, "Review")
    press(page, "Sign")
    expect(page.get_by_text("Your preferences are signed")).to_be_visible()


def test_a_member_joins_sets_preferences_trades_and_verifies_and_its_key_stays_in_the_browser(tmp_path, visit):
    village = founded_late(Village, tmp_path / "village").run(at(FIRST + 1))
    village.now, village.silent = village.now - 600, {(at(hour), NEWCOMER) for hour in range(30)}
    served = Served(village)
    invitation = served.ok(OPERATOR, "POST", "/invitations", {"meter_key": key(NEWCOMER, "meter").address})
    tab = visit(served, size=PHONE)
    page, sent = tab.page, sent_by(tab)
    phrase = join(tab, invitation["code"])
    assert served.ok(OPERATOR, "POST", "/applications/1/approve", {})["account"] == NEWCOMER
    village.now += 60
    set_limit_and_preferences(tab)

    with served.service.turn():
        assert village.community.ledger.registry.cap(NEWCOMER) == 12_500_000
        village.now = at(FIRST + 1)
        village.run(at(26))
        assert sum(x.cleared_wh for x in village.find(MemberResult, account=NEWCOMER)) == 4000
    page.get_by_role("link", name="Statements", exact=True).click()
    page.get_by_role("link", name="2 Jun 2025").click()
    # 4 kWh at the tariff's 0.30, and a fee of 0.01 on each
    expect(page.get_by_role("row", name="You pay")).to_contain_text("1.24\xa0USD")
    press(page, "Verify")
    expect(page.get_by_role("heading", name="Verified")).to_be_visible()
    expect(page.locator(".holder")).to_have_text(f"Statement for {NAME}, account {NEWCOMER}")
    assert page.locator("main img").count() == 0
    tab.inspect("statement")
    rows = list(csv.DictReader(saved(page, "Download CSV").read_text("utf-8-sig").splitlines()))
    assert ({x["name"] for x in rows}, sum(Decimal(x["amount"]) for x in rows)) == ({f"'{NAME}"}, Decimal("-1.24"))
    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)
    expect(page.get_by_role("row", name="You pay")).to_be_visible()
    page.emulate_media(media="screen")

    proof, day = json.loads(saved(page, "Save the proof").read_text()), f"/accounts/{NEWCOMER}/statements/2025-06-02"
    page.route(f"**{day}", lambda route: route.fulfill(json=served.get(OPERATOR, day) | {"net": -0.24}))
    page.reload()
    press(page, "Verify", refused="The total on this page is not the one in the statement's proof")
    proof["statement"]["fees_micro"] += 1
    proof["statement"]["energy_micro"] -= 1
    (tmp_path / "altered.json").write_text(json.dumps(proof))
    tab.go("/proof").get_by_label("Proof file").set_input_files(tmp_path / "altered.json")
    press(page, "Verify", refused="The statement is not the one on the ledger")
    expect(page.get_by_role("button", name="Dispute this statement")).to_have_count(0)

    keystore = saved(tab.go("/wallet"), "Save the key file")
    wallet = read_keystore(keystore, PASSPHRASE)
    Account.enable_unaudited_hdwallet_features()
    assert wallet.address == Account.from_mnemonic(phrase).address == village.community.accounts[NEWCOMER].key
    stored = page.evaluate("JSON.stringify([localStorage, sessionStorage])")
    secrets = [wallet.private_key.hex(), PASSPHRASE, " ".join(phrase.split()[:3])]
    assert [x for x in secrets if x in stored] == []
    secrets.append(json.loads(keystore.read_text())["Crypto"]["ciphertext"])
    assert [x for x in secrets if x in "".join(sent).lower()] == []
    assert any(wallet.address in x and "signature" in x for x in sent)
