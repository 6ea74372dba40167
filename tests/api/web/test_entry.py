import json

from eth_account import Account
from playwright.sync_api import expect

from community.accounts import replace_key
from tests.api.web.keys import PASSPHRASE, BrowserWallet
from tests.api.web.portal import press, sent_by
from tests.community.village import END, HOME, NEWCOMER, OPERATOR, key

# The phrase and first key of Hardhat's and Foundry's test accounts.
PHRASE, ADDRESS = "test " * 11 + "junk", "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"


def test_a_browser_wallet_applies_is_declined_and_joins_with_another_invitation(served, visit):
    first, second = (served.ok(OPERATOR, "POST", "/invitations", x) for x in ({}, {"approved": True, "bus": 1}))
    tab = visit(served)
    wallet, page = BrowserWallet(tab, key(NEWCOMER)), tab.go("/")
    press(page, "Sign in with a browser wallet")
    expect(page.get_by_text("This community does not know the key")).to_be_visible()
    tab.expect_refusal(401)

    def apply(code, refused=None):
        page.get_by_label("Invitation code").fill(f"{tab.url}/#/join/{code}")
        page.get_by_label("Your name or address").fill("Number 5")
        page.get_by_label("Your key").select_option("wallet")
        press(page, "Join", refused)

    page.get_by_role("link", name="Join with an invitation").click()
    wallet.declines = True
    apply(first["code"], refused="You declined in your wallet")
    wallet.declines = False
    apply(first["code"])
    expect(page.get_by_role("heading", name="Waiting for approval")).to_be_visible()
    served.ok(OPERATOR, "POST", "/applications/1/reject", {"reason": "<b>Not</b> on this street"})
    page.reload()
    expect(page.get_by_text("<b>Not</b> on this street")).to_be_visible()
    page.get_by_role("link", name="apply again").click()
    apply(second["code"])
    expect(page.get_by_role("link", name="Wallet", exact=True)).to_be_visible()
    assert served.get(NEWCOMER, "/me")["name"] == "Number 5"
    assert wallet.nodes == {served.community.ledger.domain.chain_id: f"{tab.url}/rpc"}


def test_a_phrase_recovers_the_key_which_then_signs_in_by_its_passphrase(served, visit):
    replace_key(served.community, HOME, ADDRESS)
    tab = visit(served)
    page, sent = tab.go("/recover"), sent_by(tab)
    page.get_by_label("Choose a passphrase").fill(PASSPHRASE)
    page.get_by_label("The passphrase again").fill(PASSPHRASE)
    for phrase, refused in [
        ("test junk", "this one has 2"),
        (PHRASE + "x", "Word 12 is not"),
        ("test " * 12, "do not fit together"),
        (PHRASE.upper().replace(" ", "\n"), None),
    ]:
        page.get_by_label("Recovery phrase").fill(phrase)
        press(page, "Recover and sign in", refused)
    with page.expect_event("load"):
        press(page, "Sign out")
    tab.go("/wallet").get_by_label("Passphrase").fill(PASSPHRASE)
    tab.inspect("sign-in")
    press(page, "Sign in")
    expect(page.get_by_role("heading", name="Wallet", exact=True)).to_be_visible()
    expect(page.get_by_text(ADDRESS)).to_be_visible()
    assert [x for x in sent if "junk" in x.lower() or PASSPHRASE in x] == []


def test_the_operators_key_file_signs_in_for_this_site_only_and_is_not_kept(served, visit):
    keystore, tab = Account.encrypt(key(OPERATOR).private_key, PASSPHRASE, "scrypt", 2), visit(served)
    page = tab.go("/key-file")

    def choose(text, passphrase=PASSPHRASE, refused=None):
        page.get_by_label("Key file").set_input_files({"name": "x", "mimeType": "text/plain", "buffer": text.encode()})
        page.get_by_label("Passphrase").fill(passphrase)
        press(page, "Sign in", refused)

    good = json.dumps(keystore)
    choose(good[:-9], refused="it is not JSON")
    choose(good.replace('"n": 2', f'"n": {2**30}'), refused="more work than is allowed")
    choose(good, "another one", refused="The passphrase is wrong")
    served.service.url = "https://elsewhere.invalid"
    choose(good, refused="The server calls itself elsewhere.invalid")
    served.service.url = None
    choose(good)
    expect(page.locator(".console")).to_be_visible()
    assert page.evaluate("localStorage.length") == 0


def test_only_the_operator_of_a_finished_simulation_is_given_a_members_session(served_at):
    served, path = served_at(END), "/sessions/visit"
    assert "live" in served.refused(OPERATOR, "POST", path, {"account": HOME})
    served = served.finished()
    served.refused(HOME, "POST", path, {"account": HOME + 1}, status=403)
    for account in (OPERATOR, served.community.parties[HOME].meter, 99):
        served.refused(OPERATOR, "POST", path, {"account": account}, status=404)
    token = served.ok(OPERATOR, "POST", path, {"account": HOME})["token"]
    assert served.ok(None, "GET", "/me", headers={"Authorization": f"Bearer {token}"})["name"] == "home"
