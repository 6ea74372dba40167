import json
import re
import shutil
import time
import zipfile
from datetime import datetime
from pathlib import Path

import pytest
import requests
from eth_account import Account
from typer.testing import CliRunner

import commonwatt
from api.settings import Settings, first_settings, read_settings
from commonwatt.cli import build_app
from community.community import Community
from ledger.registry import Role
from tests.api.faults.process import until
from tests.community.village import key

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def cheap_keystores(monkeypatch):
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    monkeypatch.delenv("COMMONWATT_PASSPHRASE", raising=False)


@pytest.fixture
def folder(tmp_path):
    return commonwatt.init(tmp_path / "street").folder


def run(*words):
    result = CliRunner().invoke(build_app(), [*map(str, words), "--json"], catch_exceptions=False)
    return json.loads(result.stdout), result.stderr


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def signed_in(server):
    http = requests.Session()
    answer = http.post(f"{server.url}/api/v1/sessions/link", json={"link": server.link.partition("#link=")[2]})
    http.headers["Authorization"] = f"Bearer {answer.json()['token']}"
    return http


def test_init_needs_no_flag_announces_what_it_assumes_and_keeps_its_secrets_private(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Kathmandu")
    folder, began = tmp_path / "new" / "street", time.time()
    result, warnings = run("init", folder)
    assert began < datetime.fromisoformat(result["first_slot"]).timestamp() < time.time() + 2 * 15 * 60
    for assumed in ("Asia/Kathmandu", "USD", "placeholder", "no feeder", "passphrase was made up", "utility's key"):
        assert assumed in warnings
    secrets = folder / "secrets"
    assert [x for x in (folder, secrets, *secrets.iterdir(), *folder.glob("*.sqlite")) if x.stat().st_mode & 0o77] == []
    for name, file in (("operator", "passphrase"), ("utility", "utility-passphrase")):
        passphrase = (secrets / file).read_text().strip()
        private_key = Account.decrypt((secrets / f"{name}.json").read_text(), passphrase)
        assert Account.from_key(private_key).address == result[name] and passphrase not in f"{result}{warnings}"
    assert commonwatt.audit(folder).ok


def test_flags_override_a_rule_book_and_a_chosen_passphrase_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("COMMONWATT_PASSPHRASE", "a long one of our own")
    flags = "--start now --currency EUR --export-price 0.05 --slot-minutes 5 --utility"
    run("init", tmp_path, "--rules", EXAMPLES / "rule-book.toml", *flags.split(), key("utility").address)
    with Community.open(tmp_path, None, lambda: 0) as community:
        rules = community.rules
        assert (rules.currency, rules.tariff.import_price, rules.tariff.export_price) == ("EUR", 0.30, 0.05)
        assert (rules.slot_minutes, rules.conduct.credit_limit, rules.mechanism) == (5, 20, "nodal")
        assert community.book.network and community.by_key[key("utility").address].role == Role.UTILITY
    assert sorted(x.name for x in (tmp_path / "secrets").iterdir()) == ["operator.json", "token-secret"]
    for passphrase, message in ((None, "needs its passphrase"), ("another", "passphrase is wrong")):
        with pytest.raises(commonwatt.InputError, match=message):
            commonwatt.serve(tmp_path, port=0, passphrase=passphrase)
    commonwatt.serve(tmp_path, port=0, passphrase="a long one of our own").close()


def test_a_rule_book_that_starts_later_keeps_its_hash_and_an_island_gets_no_utility(tmp_path):
    file = tmp_path / "island.toml"
    file.write_text('start = 2100-01-01T06:00:00Z\n[rules]\ntimezone = "UTC"\nfallback_price = 0.4\n')
    new = commonwatt.init(tmp_path / "island", rules=file)
    assert new.book.hash == commonwatt.read_rules(file).books[0].hash and new.utility is None
    with commonwatt.serve(new.folder, port=0) as server:
        assert requests.get(f"{server.url}/health", timeout=60).json()["next_gate"] == "2100-01-01T06:00:00+00:00"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timezone": "Mars"}, "unknown time zone"),
        ({"slot_minutes": 7}, "cannot last 7"),
        ({"import_price": float("nan")}, "import_price"),
        ({"mechanism": "barter"}, "mechanism"),
        ({"feeder": "missing.json"}, "missing.json"),
        ({"start": "2020-01-01"}, "has begun"),
        ({"start": "soon"}, "ISO 8601"),
        ({"passphrase": ""}, "empty"),
        ({"utility": "0x12"}, "not an address"),
    ],
)
def test_an_init_that_is_refused_leaves_nothing(tmp_path, arguments, message):
    with pytest.raises(commonwatt.InputError, match=message):
        commonwatt.init(tmp_path / "street", **arguments)
    assert list(tmp_path.iterdir()) == []


def test_init_and_backup_overwrite_nothing(folder, tmp_path):
    (other := tmp_path / "other").mkdir()
    (other / "settings.toml").write_text("mine")
    before = contents(tmp_path)
    for attempt, message in (
        (lambda: commonwatt.init(folder), "already holds a community"),
        (lambda: commonwatt.init(other), "exists already"),
        (lambda: commonwatt.init(other / "settings.toml"), "not a folder"),
        (lambda: commonwatt.backup(folder, other), "not empty"),
        (lambda: commonwatt.backup(folder, folder / "copy"), "own folder"),
        (lambda: commonwatt.backup(other, tmp_path / "copy"), "no community.sqlite"),
    ):
        with pytest.raises(commonwatt.InputError, match=message):
            attempt()
    assert contents(tmp_path) == before and len(list(other.iterdir())) == 1


def test_a_backup_that_fails_half_way_leaves_nothing(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("ledger.store.copy_database", lambda source, _: source.execute("no room"))
    with pytest.raises(commonwatt.CommonwattError, match="chain file"):
        commonwatt.backup(folder, tmp_path / "copy")
    assert list(tmp_path.iterdir()) == [folder]


def test_a_backup_without_secrets_is_shown_on_request_and_runs_once_it_has_the_key(folder, tmp_path):
    copy = tmp_path / "copy"
    assert run("backup", folder, copy)[0]["secrets"] is False
    with pytest.raises(commonwatt.InputError, match="key is missing"):
        commonwatt.serve(copy, port=0)
    with commonwatt.serve(copy, port=0, read_only=True) as server:
        assert server.mode == "read-only"
    shutil.copytree(folder / "secrets", copy / "secrets", ignore=shutil.ignore_patterns("token-secret"))
    with commonwatt.serve(copy, port=0) as server:
        assert signed_in(server).post(f"{server.url}/api/v1/invitations", json={}).ok
        until(lambda: requests.get(f"{server.url}/health", timeout=60).json()["last_tick"])
    assert (copy / "secrets/token-secret").read_text() != (folder / "secrets/token-secret").read_text()


def test_secrets_that_others_can_read_are_refused_with_the_fix(folder):
    for path in (folder / "secrets", *(folder / "secrets").iterdir()):
        path.chmod((mode := path.stat().st_mode) | 0o040)
        with pytest.raises(commonwatt.InputError, match=f"chmod [67]00 {re.escape(str(path))}$"):
            commonwatt.serve(folder, port=0)
        path.chmod(mode)


def test_a_finished_run_of_the_first_format_is_shown_at_its_end_and_no_file_changes(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/community/format_1.zip") as archive:
        archive.extractall(tmp_path)
    folder = next(tmp_path.rglob("chain.sqlite")).parent
    for path in (*folder.glob("*.sqlite"), folder):
        path.chmod(0o500)
    before = contents(folder), folder.stat().st_mtime_ns
    with commonwatt.serve(folder, port=0) as server:
        http, api = signed_in(server), f"{server.url}/api/v1"
        assert http.get(f"{server.url}/health").json()["status"] == "finished"
        assert (
            http.get(f"{api}/community").json()["time"].startswith("2025") and http.get(f"{api}/slots").json()["items"]
        )
        assert http.post(f"{api}/invitations", json={}).json()["error"]["code"] == "read_only"
        with pytest.raises(commonwatt.InputError, match="another server"):
            commonwatt.serve(folder, port=0)
    assert (contents(folder), folder.stat().st_mtime_ns) == before
    folder.chmod(0o700)


def test_the_public_url_is_what_members_sign_in_to(folder):
    (folder / "settings.toml").write_text('public_url = "https://Market.example:443/"')
    with commonwatt.serve(folder, port=0) as server:
        body = {"address": key(1).address}
        message = requests.post(f"{server.url}/api/v1/sessions/challenge", json=body, timeout=60).json()["message"]
        assert message.startswith("market.example wants") and server.link.startswith("https://market.example/#")
        assert "trusted_proxy" in server.warnings[0]


def test_the_first_settings_are_the_defaults_and_each_comment_is_a_valid_key(tmp_path):
    (file := tmp_path / "settings.toml").write_text(first_settings())
    assert read_settings(tmp_path) == Settings()
    file.write_text(re.sub(r"^# (?=\[|\w+ = )", "", first_settings(), flags=re.M))
    settings = read_settings(tmp_path)
    assert settings.mqtt and settings.openadr and settings.trusted_proxy and settings.limits == Settings().limits


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "newer"),
        ("[limit]", "Did you mean 'limits'"),
        ("[cycle]\nstuck_seconds = 0", "cycle.stuck_seconds"),
        ('public_url = "market.example"', "https://"),
        ('public_url = "https://market.example:port"', "public_url"),
        ('public_url = "https://market.example/ours"', "Leave out the path"),
        ('trusted_proxy = "*"', "IP address"),
    ],
)
def test_bad_settings_name_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "settings.toml").write_text(text)
    with pytest.raises(commonwatt.InputError, match=f"settings.toml: .*{message}"):
        read_settings(tmp_path)
