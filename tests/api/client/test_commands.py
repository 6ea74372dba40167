"""`commonwatt wallet` and `commonwatt agent` against the served village."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from community.records import OrderSet, Reading
from community.records.mandates import Delegation
from ledger.keystore import write_keystore
from tests.commonwatt.conftest import ROOT, cli, examples  # noqa: F401
from tests.community.village import CALLED, END, EVENT, HOME, OPERATOR, ROOF, at, iso, key
from tests.shell_pages import Shell

PASSPHRASE = "a passphrase for tests"


@pytest.fixture
def wallet(cli, monkeypatch):  # noqa: F811
    """Runs a subcommand with the home's key, and gives its JSON or, if it is to fail, its error."""
    monkeypatch.setenv("COMMONWATT_PASSPHRASE", PASSPHRASE)
    for name, each in (("wallet", key(HOME)), ("operator", key(OPERATOR)), ("meter", key(HOME, "meter"))):
        write_keystore(Path(f"{name}.json"), each, PASSPHRASE, scrypt_n=2)

    def run(*arguments, status=0, as_json=True):
        result = cli("wallet", *arguments, *["--json"] * as_json)
        assert result.status == status, result
        return json.loads(result.out) if as_json and result.out else result.out + result.err

    return run


@pytest.fixture
def run_page(cli, tmp_path, monkeypatch):  # noqa: F811
    """The page runs in a real shell, whose `commonwatt` is this process: starting a dozen takes half a minute."""
    shell, asked, answered = Shell(tmp_path), tmp_path / "asked", tmp_path / "answered"
    for pipe in (asked, answered):
        os.mkfifo(pipe)
    shutil.copytree(ROOT / "examples", shell.folder / "examples")
    monkeypatch.chdir(shell.folder)
    monkeypatch.setenv("COMMONWATT_PASSPHRASE", PASSPHRASE)
    relay = """() { printf '%s\\0' "$@" > "$ASKED"; { read -r status; cat; } < "$ANSWERED"; return $status; }"""
    env = {"BASH_FUNC_commonwatt%%": relay, "ASKED": str(asked), "ANSWERED": str(answered)}

    def in_shell(page, options):
        try:
            return shell.run(page, env=env, **options)
        finally:
            asked.write_text("")

    def run(page, **options):
        with ThreadPoolExecutor(1) as pool:
            printed = pool.submit(in_shell, page, options)
            while arguments := asked.read_text().split("\0")[:-1]:
                result = cli(*arguments)
                answered.write_text(f"{result.status}\n{result.out}{result.err if result.status else ''}")
        return printed.result()

    return run


def test_the_pages_take_a_member_from_a_new_wallet_to_a_verified_statement_and_an_agent(live_at, run_page):
    live = live_at(23)
    live.village.now, operator = at(23) - 600, live.client(OPERATOR)

    def approve():
        account = operator.send("POST", "/applications/1/approve", {"bus": 2})["account"]
        operator.send("POST", f"/accounts/{account}/deposits", {"amount": 50, "reference": "first"})
        live.village.now += 60

    def next_day():
        for hour in (23, 24, 25):
            live.served.tick(at(hour))
        live.village.now += 60

    words = {
        "https://energy.example.org": live.url,
        "INVITATION-CODE": operator.send("POST", "/invitations", {})["code"],
    }
    printed = run_page("wallet.md", replace=words, hooks={"approve": approve, "next_day": next_day})
    assert (printed.count("for 2025-06-02 is verified"), "50.00 USD" in printed) == (2, True)

    run_page("agent.md", replace=words)
    assert json.loads(Path("examples/set-points.json").read_text())["slot"] == iso(25)
    ((delegation,), (orders,)) = live.village.find(Delegation), live.village.find(OrderSet, slot=at(26))
    assert (delegation.cut_short, orders.orders[0].energy_wh) == (True, 400)


def test_money_moves_and_the_server_is_remembered(live, wallet):
    assert "Give --url" in wallet("balance", status=2)
    live.village.now += 5
    assert wallet("transfer", key(ROOF).address, "12.5", "--url", live.url)["amount"] == 12.5
    live.village.now += 5
    assert "0.25" in wallet("withdraw", "0.25", as_json=False)
    assert wallet("balance")["balance"] == 87.25
    assert "balance too low" in wallet("withdraw", "500", status=1)
    assert "Account    3" in wallet("status", as_json=False)


def test_orders_that_were_signed_offline_are_sent_later_and_all_receipts_reach_the_audit(live, wallet, cli):  # noqa: F811
    Path("orders.csv").write_text("time,side,energy_kwh,price\n2025-06-02T01:00,buy,2,0.4\n2025-06-02T02:00,sell,1,0\n")
    offline = "order", "orders.csv", "--offline", "signed.json"
    assert "wallet status" in wallet(*offline, status=2)
    wallet("status", "--url", live.url)
    live.requests.clear()
    assert (wallet(*offline)["slots"], live.requests) == (2, [])
    assert "another kind of file" in wallet("order", "orders.csv", "--offline", "wallet.json", status=2)
    assert [x["slot"] for x in wallet("send", "signed.json")["placed"]] == [iso(1), iso(2)]
    assert [x["nonce"] for x in wallet("order", "orders.csv")["placed"]] == [2, 2]
    assert wallet("cancel", "--slot", iso(2))["placed"][0]["nonce"] == 3
    assert "1.5@0.18" in wallet("order", "--buy", "1,5", status=2)
    for hour in range(3):
        live.served.tick(at(hour))
    assert wallet("receipts", "all.csv")["receipts"] == 5
    verdict = json.loads(cli("audit", live.village.folder, "--receipts", "all.csv", "--json").out)
    assert (verdict["ok"], verdict["receipts_checked"]) == (True, 5)


def test_the_operator_calls_an_event_and_a_member_offers(live_at, wallet, monkeypatch):
    live = live_at(CALLED)
    monkeypatch.setenv("COMMONWATT_URL", live.url)
    Path("event.json").write_text(json.dumps({"start": iso(EVENT), "end": iso(47), "target_kwh": 1, "max_price": 1}))
    assert wallet("call", "post", "/events", "@event.json", "--keystore", "operator.json")["id"] == 1
    assert "not valid JSON" in wallet("call", "POST", "/events", '{"a": NaN}', status=2)
    assert "this is for: operator" in wallet("call", "POST", "/events", "@event.json", status=1)
    assert "bidding" in wallet("events", as_json=False)
    assert wallet("offer", 1, 0.8, 0.4)["reduction_kwh"] == 0.8
    token = wallet("token", as_json=False).strip()
    assert live.served.client.get("/api/v1/me", headers={"Authorization": f"Bearer {token}"}).json["account"] == HOME


def test_an_altered_statement_exits_with_1_and_a_saved_one_needs_no_passphrase(live_at, wallet, monkeypatch):
    live = live_at(END)
    assert "2025-06-03" in wallet("statements", "--url", live.url, as_json=False)
    assert wallet("verify", "2025-06-02", "--save", "proof.json")["ok"]
    assert "nothing to dispute" in wallet("dispute", "--file", "proof.json", status=1)
    monkeypatch.delenv("COMMONWATT_PASSPHRASE")
    proof = json.loads(Path("proof.json").read_text())
    proof["lines"][5]["metered_wh"] += 1
    Path("proof.json").write_text(json.dumps(proof))
    assert "FAILED verification" in wallet("verify", "--file", "proof.json", status=1, as_json=False)


def test_a_file_of_readings_is_signed_and_a_refused_one_exits_with_1(live, wallet):
    live.village.now = at(2) - 1
    Path("read.csv").write_text("time,import_kwh,export_kwh\n2025-06-02 00:00,1.5,0.25\n2025-06-02 01:00,2,0\n")
    reading = "reading", "--keystore", "meter.json", "--url", live.url, "--account", HOME
    assert [x["status"] for x in wallet(*reading, "--file", "read.csv", status=1)["readings"]] == ["stored", "refused"]
    assert [(x.import_wh, x.export_wh) for x in live.village.find(Reading)] == [(1500, 250)]
    Path("read.csv").write_text("time,import_kwh,energy exported\n2025-06-02 00:00,1.5,3\n")
    assert "would be ignored" in wallet(*reading, "--file", "read.csv", status=2)
    Path("read.csv").write_text("time,import_kwh\n2025-06-02 00:00,1.5\n2025-06-02 02:00,2\n")
    assert "one row for each slot of 60 minutes" in wallet(*reading, "--file", "read.csv", status=2)
