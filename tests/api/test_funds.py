import pytest
from eth_account.messages import encode_typed_data

from community import funding
from community.audit import audit
from community.balances import balances_of
from community.community import CHAIN_FILE
from community.records.operations import Deposit, Withdrawal
from community.store import Store
from ledger.hashing import keccak
from ledger.token import Token
from tests.api.served import Served
from tests.community.village import DEPOSIT, HOME, OPERATOR, ROOF, WORKSHOP, Village, at, key

DEPOSITS = f"/accounts/{HOME}/deposits"
FIFTY = {"amount": 50.25, "reference": "bank 14"}


class PowerCutError(BaseException):
    pass


def tokens(village, account=HOME):
    return village.community.ledger.token.balance_of(key(account).address)


def said(findings, check):
    return [x.message for x in findings if x.check == check]


def signed_cap(served, account, cap, wallet=None):
    terms = served.get(wallet or account, f"/accounts/{account}/cap")
    types = {"Cap": [{"name": name, "type": "uint256"} for name in ("account", "cap", "nonce")]}
    typed = encode_typed_data(terms["domain"], types, {"account": account, "cap": cap, "nonce": terms["nonce"]})
    digest = keccak(b"\x19" + typed.version + typed.header + typed.body)
    return {"cap_micro": cap, "signature": f"0x{(wallet or key(account)).sign(digest).hex()}"}


def test_a_deposit_is_issued_once_for_its_reference(served):
    first = served.ok(OPERATOR, "POST", DEPOSITS, FIFTY)
    assert served.ok(OPERATOR, "POST", DEPOSITS, FIFTY | {"reference": " bank 14 "}) == first
    assert "has this reference" in served.refused(OPERATOR, "POST", DEPOSITS, FIFTY | {"amount": 1.0})
    assert "has this reference" in served.refused(OPERATOR, "POST", f"/accounts/{ROOF}/deposits", FIFTY)
    assert (first["name"], tokens(served.village)) == ("home", DEPOSIT + 50_250_000)
    assert served.get(HOME, DEPOSITS)["items"] == served.get(OPERATOR, "/deposits")["items"] == [first]
    assert served.get(ROOF, f"/accounts/{ROOF}/deposits")["items"] == []
    verdict = audit(served.village.folder)
    assert (verdict.findings, said(verdict.notes, "deposit")) == ([], [])


def test_a_deposit_needs_a_payer_an_amount_and_a_printable_reference(served):
    meter = served.community.parties[HOME].meter
    assert "not that of a member" in served.refused(OPERATOR, "POST", f"/accounts/{meter}/deposits", FIFTY)
    served.refused(OPERATOR, "POST", "/accounts/99/deposits", FIFTY, 404)
    assert "one millionth" in served.refused(OPERATOR, "POST", DEPOSITS, FIFTY | {"amount": 1e-9})
    assert "printable" in served.refused(OPERATOR, "POST", DEPOSITS, FIFTY | {"reference": "a\nb"})
    assert served.village.find(Deposit) == []


@pytest.mark.parametrize(("owner", "step"), [(Token, "issue_tagged"), (Store, "update")])
def test_a_crash_on_either_side_of_the_chain_issues_a_deposit_once(village_at, monkeypatch, owner, step):
    village = village_at(0)

    def cut(*_, **__):
        raise PowerCutError

    with monkeypatch.context() as patch, pytest.raises(PowerCutError):
        patch.setattr(owner, step, cut)
        funding.deposit(village.community, HOME, 7, "x")
    village.community.ledger.token.transfer(key(ROOF), key(WORKSHOP).address, 1)
    assert audit(village.close().folder).ok
    assert tokens(village.open()) == DEPOSIT + 7
    assert funding.deposit(village.community, HOME, 7, "x").block
    assert tokens(village) == DEPOSIT + 7


def test_a_deposit_whose_block_a_power_cut_took_is_issued_again(village_at):
    village = village_at(0).close()
    shorter = (village.folder / CHAIN_FILE).read_bytes()
    village.open().community.ledger.token.withdraw(key(ROOF), 1)
    funding.deposit(village.community, HOME, 7, "x")
    funding.find_withdrawals(village.community)
    (village.close().folder / CHAIN_FILE).write_bytes(shorter)
    assert (tokens(village.open()), village.find(Withdrawal)) == (DEPOSIT + 7, [])
    assert audit(village.folder).findings == []


@pytest.mark.parametrize("change", [{"amount": 8}, {"account": ROOF}, {"reference": "y"}, None])
def test_the_audit_finds_an_altered_or_removed_deposit(village_at, change):
    village = village_at(0)
    stored = funding.deposit(village.community, HOME, 7, "x")
    village.community.store.update(stored, **change) if change else village.community.store.remove(Deposit)
    assert said(audit(village.folder).findings, "deposit")


def test_the_audit_notes_tokens_that_were_issued_past_the_records(village_at):
    village = village_at(0)
    funding.deposit(village.community, HOME, 7, "x")
    village.community.ledger.token.issue([(key(OPERATOR).address, 900)])
    (note,) = said(audit(village.folder).notes, "deposit")
    assert "900 millionths" in note


def test_a_withdrawal_is_seen_and_paid_out_once(served):
    ledger, folder = served.community.ledger, served.village.folder
    ledger.token.withdraw(key(HOME), 30_000_000)
    path = f"/accounts/{HOME}/withdrawals/{ledger.blocks}"
    served.tick()
    served.tick()
    (waiting,) = served.get(OPERATOR, "/withdrawals", paid=False)["items"]
    assert (waiting["account"], waiting["name"], waiting["amount"], waiting["reference"]) == (HOME, "home", 30, None)
    assert said(audit(folder).notes, "withdrawal")

    paid = served.ok(OPERATOR, "PUT", path, {"reference": "out 1"})
    assert served.ok(OPERATOR, "PUT", path, {"reference": "out 1"}) == paid
    assert "already paid" in served.refused(OPERATOR, "PUT", path, {"reference": "out 2"})
    assert "burnt no tokens" in served.refused(OPERATOR, "PUT", f"/accounts/{HOME}/withdrawals/3", {"reference": "z"})
    assert served.get(HOME, f"/accounts/{HOME}/withdrawals")["items"] == [paid]
    assert served.get(OPERATOR, "/withdrawals", paid=False)["items"] == []
    verdict = audit(folder)
    assert (verdict.findings, said(verdict.notes, "withdrawal")) == ([], [])

    served.community.store.update(served.village.find(Withdrawal)[0], amount=40_000_000)
    assert "burnt 30000000" in said(audit(folder).findings, "withdrawal")[0]
    served.community.store.remove(Withdrawal)
    assert "missing" in said(audit(folder).findings, "withdrawal")[0]


def test_a_cap_that_a_browser_wallet_would_sign_is_relayed_once(served):
    path, lower = f"/accounts/{HOME}/cap", signed_cap(served, HOME, 5_000_000)
    answers = [served.ok(who, "PUT", path, lower) for who in (HOME, OPERATOR)]
    assert [(x["cap"], x["nonce"]) for x in answers] == [(5, 2)] * 2
    assert "not signed by" in served.refused(OPERATOR, "PUT", path, lower | {"cap_micro": 9_000_000})
    assert served.ok(HOME, "PUT", path, lower) == answers[0]
    assert "one transaction a second" in served.refused(HOME, "PUT", path, signed_cap(served, HOME, 1), 429)
    served.village.now += 5
    served.ok(HOME, "PUT", path, signed_cap(served, HOME, 1))
    assert "nonce 3" in served.refused(OPERATOR, "PUT", path, lower)


def test_balances_are_found_by_name_role_and_status(served):
    def found(**query):
        return [(x["name"], x["role"], x["bus"]) for x in served.get(OPERATOR, "/balances", **query)["items"]]

    served.ok(OPERATOR, "PUT", f"/accounts/{ROOF}/suspension", {"reason": "moved away"})
    assert found(search="SHOP") == [("workshop", "member", 2)]
    assert found(role="utility") == [("utility", "utility", None)]
    assert found(status="suspended") == [("roof", "member", 1)]
    assert found(status="suspended", search="home") == found(role="meter") == []


def test_balances_are_those_that_the_contracts_give_and_page_through_the_debtors(tmp_path):
    village = Village.found(tmp_path / "poor", deposits={HOME: 1, WORKSHOP: 2}).finish(at(24))
    served, ledger, accounts = Served(village), village.community.ledger, range(OPERATOR, ROOF + 1)
    for x in balances_of(village.community, accounts):
        assert (x.tokens, x.cap) == (tokens(village, x.account), ledger.registry.cap(x.account))
        assert (x.debt, x.claim) == (ledger.settlement.debt(x.account), ledger.settlement.claim(x.account))
    everyone = served.get(OPERATOR, "/balances")["items"]
    assert [x["account"] for x in everyone] == list(accounts)
    assert sum(x["debt_micro"] for x in everyone) == sum(x["claim_micro"] for x in everyone) > 0
    first = served.get(OPERATOR, "/balances", owing=True, limit=1, order="newest")
    second = served.get(OPERATOR, "/balances", owing=True, limit=1, order="newest", cursor=first["next"])
    assert ([x["name"] for x in first["items"] + second["items"]], second["next"]) == (["workshop", "home"], None)
    assert served.get(HOME, f"/accounts/{HOME}/balance") == second["items"][0]
    village.close()


def test_suspension_acts_at_once_and_can_be_undone(served):
    path, blocks = f"/accounts/{HOME}/suspension", served.community.ledger.blocks
    for _ in range(2):
        assert not served.ok(OPERATOR, "PUT", path, {"reason": "unpaid"})["active"]
    assert served.community.ledger.blocks == blocks + 1
    assert "suspended" in served.refused(HOME, "POST", f"/accounts/{HOME}/offers", {}, 403)
    served.village.now += 5
    assert served.ok(HOME, "PUT", f"/accounts/{HOME}/cap", signed_cap(served, HOME, 0))["cap"] == 0
    assert served.ok(OPERATOR, "DELETE", path)["active"]
    assert served.get(HOME, f"/accounts/{HOME}/balance")["active"]
    assert "always active" in served.refused(OPERATOR, "PUT", f"/accounts/{OPERATOR}/suspension", {"reason": "x"})


def test_a_replaced_key_is_shut_out_and_the_new_one_signs_its_own_cap(served):
    path, new = f"/accounts/{HOME}/key", key(HOME, "new")
    for _ in range(2):
        assert served.ok(OPERATOR, "PUT", path, {"address": new.address.lower()})["address"] == new.address
    served.refused(HOME, "GET", f"/accounts/{HOME}/balance", status=401)
    assert served.get(new, f"/accounts/{HOME}/balance")["cap"] == 0
    served.village.now += 5
    assert served.ok(new, "PUT", f"/accounts/{HOME}/cap", signed_cap(served, HOME, 3_000_000, new))["cap"] == 3
    assert "serves twice" in served.refused(OPERATOR, "PUT", path, {"address": key(HOME).address})
    assert "operator's key" in served.refused(OPERATOR, "PUT", f"/accounts/{OPERATOR}/key", {"address": new.address})
    meter, other = served.community.parties[ROOF].meter, key(ROOF, "new meter").address
    served.ok(OPERATOR, "PUT", f"/accounts/{meter}/key", {"address": other})
    assert served.community.by_key[other].id == meter
