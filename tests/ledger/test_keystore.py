import json
import os
import stat

import pytest

from grid.errors import InputError
from ledger import keystore
from ledger.keystore import (
    keystore_address,
    new_phrase,
    read_keystore,
    wallet_from_hex,
    wallet_from_phrase,
    write_keystore,
)
from ledger.wallet import Wallet

WALLET = Wallet(bytes(31) + b"\x07")
PHRASE = "test " * 11 + "junk"


@pytest.fixture
def path(tmp_path):
    write_keystore(tmp_path / "keys" / "a.json", WALLET, "open sesame", scrypt_n=2)
    return tmp_path / "keys" / "a.json"


def altered(path, key, value):
    document = table = json.loads(path.read_text())
    *parents, last = key.split(".")
    for parent in parents:
        table = table[parent]
    table[last] = value
    path.write_text(json.dumps(document))
    return path


def test_a_keystore_gives_back_its_key_and_only_its_owner_can_read_it(path):
    assert read_keystore(path, "open sesame").private_key == WALLET.private_key
    assert keystore_address(path) == WALLET.address
    assert [stat.S_IMODE(x.stat().st_mode) for x in (path, path.parent)] == [0o600, 0o700]
    assert list(path.parent.iterdir()) == [path]


def test_the_default_is_as_strong_as_geths(tmp_path):
    write_keystore(tmp_path / "a.json", WALLET, "open sesame")
    found = json.loads((tmp_path / "a.json").read_text())["crypto"]
    assert (found["kdf"], *(found["kdfparams"][x] for x in "nrp")) == ("scrypt", 262144, 8, 1)


def test_a_wrong_passphrase_is_refused(path):
    with pytest.raises(InputError, match="passphrase is wrong"):
        read_keystore(path, "open barley")


def test_an_accent_opens_the_file_however_it_is_encoded(tmp_path):
    write_keystore(tmp_path / "a.json", WALLET, "cafe\u0301", scrypt_n=2)
    assert read_keystore(tmp_path / "a.json", "caf\u00e9").address == WALLET.address


@pytest.mark.parametrize("looks_first", [True, False], ids=["found", "raced"])
def test_a_key_is_never_overwritten(path, looks_first, monkeypatch):
    before, answers = path.read_bytes(), iter([looks_first, True])
    monkeypatch.setattr(keystore.os.path, "lexists", lambda _: next(answers))
    with pytest.raises(InputError, match="never overwritten"):
        write_keystore(path, Wallet.create(), "another", scrypt_n=2)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_a_full_disk_leaves_no_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_keystore(tmp_path / "a.json", WALLET, "open sesame", scrypt_n=2)
    assert list(tmp_path.iterdir()) == []


def test_a_file_system_without_links_still_gets_a_private_file(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    write_keystore(path := tmp_path / "a.json", WALLET, "open sesame", scrypt_n=2)
    assert (read_keystore(path, "open sesame").address, stat.S_IMODE(path.stat().st_mode)) == (WALLET.address, 0o600)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("crypto.kdfparams.n", 2**40, "more work than is allowed"),
        ("crypto.kdfparams.p", 2**20, "more work than is allowed"),
        ("crypto.kdfparams.dklen", 2**31, "dklen"),
        ("crypto.kdfparams.n", 3, "power of two"),
        ("crypto.kdfparams.r", True, "its r is not a whole number"),
        ("crypto.kdf", "argon2", "neither scrypt nor PBKDF2"),
        ("crypto.cipher", "aes-128-cbc", "cipher"),
        ("crypto.mac", "xyz", "mac is missing or malformed"),
        ("crypto.cipherparams.iv", "00" * 16, "is damaged"),
        ("crypto", [], "cipher"),
        ("version", 4, "version is not 3"),
    ],
)
def test_a_damaged_or_costly_file_is_refused_with_the_cause(path, key, value, message):
    with pytest.raises(InputError, match=message):
        read_keystore(altered(path, key, value), "open sesame")


def test_endless_rounds_of_pbkdf2_are_refused(path):
    derivation = {"c": 10**12, "dklen": 32, "prf": "hmac-sha256", "salt": "00"}
    with pytest.raises(InputError, match="more work than is allowed"):
        read_keystore(altered(altered(path, "crypto.kdf", "pbkdf2"), "crypto.kdfparams", derivation), "x")


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "not JSON"), ("[" * 100_000, "not JSON"), (" " * 2_000_000, "limit of 1 MB")],
    ids=["empty", "deep", "large"],
)
def test_another_kind_of_file_is_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_keystore(tmp_path / "a.json", "x")


def test_a_phrase_is_read_whatever_its_capitals_and_spacing():
    assert wallet_from_phrase(PHRASE.upper().replace(" ", " \n")).address == wallet_from_phrase(PHRASE).address
    assert len({wallet_from_phrase(new_phrase()).address for _ in range(3)}) == 3


@pytest.mark.parametrize(
    ("phrase", "message"),
    [("test " * 11, "has 11"), ("abandon " * 12, "checksum"), (PHRASE.replace("junk", "jnuk"), "Word 12")],
)
def test_a_wrong_phrase_is_refused_without_being_repeated(phrase, message):
    with pytest.raises(InputError, match=message) as refused:
        wallet_from_phrase(phrase)
    assert not set(phrase.split()) & set(str(refused.value).split())


@pytest.mark.parametrize("text", ["0x12", "00" * 32, "ff" * 32, "zz" * 32])
def test_what_is_not_a_key_is_refused(text):
    with pytest.raises(InputError, match="A private key is"):
        wallet_from_hex(text)


def test_the_test_vector_of_the_web3_secret_storage_definition_opens(tmp_path):
    salt = "ae3cd4e7013836a3df6bd7241b12db061dbe2c6785853cce422d148a624ce0bd"
    crypto = {
        "cipher": "aes-128-ctr",
        "cipherparams": {"iv": "6087dab2f9fdbbfaddc31a909735c1e6"},
        "ciphertext": "5318b4d5bcd28de64ee5559e671353e16f075ecae9f99c7a79a38af5f869aa46",
        "kdf": "pbkdf2",
        "kdfparams": {"c": 262144, "dklen": 32, "prf": "hmac-sha256", "salt": salt},
        "mac": "517ead924a9d0dc3124507e3393d175ce3ff7c1e96529c6c555ce9e51205e9b2",
    }
    (tmp_path / "a.json").write_text(json.dumps({"crypto": crypto, "version": 3}))
    key = read_keystore(tmp_path / "a.json", "testpassword").private_key
    assert key.hex() == "7a28b5ba57c53603b0b07b56bba752f7784bf506fa95edc395f5cf6c7514fe9d"
    assert keystore_address(tmp_path / "a.json") is None
