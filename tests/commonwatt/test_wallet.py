import json
import re
import stat
import subprocess
from pathlib import Path

import pytest

from commonwatt import Wallet
from commonwatt.commands.wallet import SUBCOMMANDS
from tests.tools import node_packages

PASSPHRASE = "cafe\u0301 with a decomposed accent"
ETHERS = """
import { readFileSync } from "node:fs";
import { encryptKeystoreJsonSync, HDNodeWallet, Wallet } from "ethers";
const job = JSON.parse(readFileSync(0, "utf8")), own = Wallet.createRandom();
console.log(JSON.stringify({
  opened: Wallet.fromEncryptedJsonSync(job.keystore, job.passphrase).address,
  derived: [0, 7].map((n) => HDNodeWallet.fromPhrase(job.phrase, "", `m/44'/60'/0'/0/${n}`).address),
  address: own.address,
  keystore: encryptKeystoreJsonSync(own, job.passphrase, { scrypt: { N: 4 } }),
}));
"""


@pytest.fixture
def wallet(cli, monkeypatch):
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    monkeypatch.setenv("COMMONWATT_PASSPHRASE", PASSPHRASE)

    def run(*arguments, status=0):
        result = cli("wallet", *arguments, "--json")
        assert result.status == status, result
        return result.err if status else json.loads(result.out)

    return run


def private(name, text):
    Path(name).touch(0o600)
    Path(name).write_text(text)
    return name


def test_every_subcommand_has_an_example_and_no_flag_takes_a_secret(cli):
    for name in SUBCOMMANDS:
        text = cli("wallet", name, "--help").out
        assert re.search(rf"Example:\s+commonwatt wallet {name} ", text)
        assert not re.search(r"--(passphrase|password|phrase|key)(?![-\w])", text)


def test_a_wallet_is_recovered_from_its_phrase_under_another_passphrase(wallet):
    made = wallet("create")
    files = "--phrase-file", private("phrase", made["phrase"]), "--passphrase-file", private("new", "a second one\r\n")
    assert wallet("recover", "--keystore", "again.json", *files)["address"] == made["address"]
    assert Wallet.open("again.json", "a second one").address == wallet("address")["address"] == made["address"]
    assert "never overwritten" in wallet("create", status=2)


def test_a_phrase_can_go_to_a_private_file_and_is_then_not_shown(wallet):
    made = wallet("create", "--phrase-file", "phrase")
    assert (made["phrase"], stat.S_IMODE(Path("phrase").stat().st_mode)) == (None, 0o600)
    assert Wallet.from_phrase(Path("phrase").read_text()).address == made["address"]


def test_a_key_is_imported_and_a_file_that_others_can_read_is_warned_of(wallet, cli):
    Path("key").write_text(f"0x{1:064x}\n")
    Path("key").chmod(0o644)
    result = cli("wallet", "import", "key")
    assert ("0x7E5F4552091A69125d5DfCb7b8C2659029395Bdf" in result.out, "chmod 600" in result.err) == (True, True)


def test_ethers_opens_our_keystore_and_phrase_and_we_open_its_keystore(wallet, monkeypatch):
    made = wallet("create")
    job = json.dumps({"keystore": Path("wallet.json").read_text(), "passphrase": PASSPHRASE, "phrase": made["phrase"]})
    program = ["node", "--input-type=module", "-e", ETHERS]
    done = subprocess.run(program, input=job, cwd=node_packages(), capture_output=True, text=True, check=True)
    seen = json.loads(done.stdout)
    assert seen["opened"] == made["address"]
    assert seen["derived"] == [made["address"], Wallet.from_phrase(made["phrase"], index=7).address]
    monkeypatch.setenv("COMMONWATT_OLD_PASSPHRASE", PASSPHRASE)
    assert wallet("import", private("theirs", seen["keystore"]), "--keystore", "b.json")["address"] == seen["address"]


def test_a_passphrase_is_asked_for_twice_and_never_without_a_terminal(wallet, monkeypatch):
    monkeypatch.delenv("COMMONWATT_PASSPHRASE")
    assert "--passphrase-file" in wallet("create", status=2)
    typed = iter(["one long passphrase", "another", "one long passphrase", "one long passphrase"])
    monkeypatch.setattr("sys.stdin.isatty", lambda: True, raising=False)
    monkeypatch.setattr("getpass.getpass", lambda _: next(typed))
    assert ("differ" in wallet("create", status=2), Path("wallet.json").exists()) == (True, False)
    assert wallet("create")["address"] == Wallet.open("wallet.json", "one long passphrase").address
