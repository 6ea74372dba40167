"""Keys at rest: encrypted keystores (Web3 Secret Storage, version 3) and recovery phrases (BIP-39)."""

import json
import os
import re
import tempfile
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eth_account import Account
from eth_account.hdaccount import key_from_seed
from eth_account.hdaccount.mnemonic import Mnemonic
from eth_account.types import Language

from grid.errors import InputError
from grid.files import read_text
from grid.nesting import parse_json
from ledger.errors import LedgerError
from ledger.wallet import Wallet, checksummed

SCRYPT_N = 2**18  # geth's standard strength: 256 MB and about a second for each guess
MOST_SCRYPT_WORK = 2**23  # n x r x p: four times the standard, and so at most 1 GB
MOST_SCRYPT_LANES = 2**10  # r x p, which sizes a buffer of its own
MOST_PBKDF2_ROUNDS = 10_000_000
ACCOUNT_PATH = "m/44'/60'/0'/0/{index}"
PHRASE_LENGTHS = (12, 15, 18, 21, 24)
_LIMIT_MB = 1


def write_keystore(path: Path, wallet: Wallet, passphrase: str, *, scrypt_n: int | None = None) -> None:
    """Write a new file that only its owner can read, whole or not at all. Only tests should lower `scrypt_n`."""
    if not passphrase:
        raise InputError(f"{path}: the passphrase is empty. Choose one, since it is all that protects the key.")
    refuse_to_overwrite(path)
    # Composed, as ethers does, so that an accent opens the file however a keyboard encodes it.
    secret = _encoded(unicodedata.normalize("NFKC", passphrase))
    document = Account.encrypt(wallet.private_key, secret, "scrypt", scrypt_n or SCRYPT_N)  # type: ignore[arg-type]
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _create(path, json.dumps(document, indent=2) + "\n")
    except OSError as error:
        refuse_to_overwrite(path)
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the folder and free space.") from None


def refuse_to_overwrite(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already, and a key is never overwritten. Choose another name.")


def read_keystore(path: Path, passphrase: str) -> Wallet:
    document = _document(path)
    for spelling in dict.fromkeys((unicodedata.normalize("NFKC", passphrase), passphrase)):
        try:
            wallet = Wallet(bytes(Account.decrypt(document, _encoded(spelling))).rjust(32, b"\0"))  # type: ignore[arg-type]
        except LedgerError:
            raise _not_a_keystore(path, "what it encrypts is not a key") from None
        except ValueError:
            continue
        # The file's checksum does not cover the cipher's starting value, so damage there gives another key.
        if _stated_address(document) not in (None, wallet.address):
            raise InputError(f"{path}: is damaged, since its key is not that of its address. Restore a copy.")
        return wallet
    raise InputError(f"{path}: the passphrase is wrong, or the file is damaged.")


def keystore_address(path: Path) -> str | None:
    """The address that the file states in the clear, if it states one. Only the passphrase can confirm it."""
    return _stated_address(_document(path))


def new_phrase() -> str:
    """Twelve English words that hold 128 random bits."""
    return Mnemonic(Language.ENGLISH).generate(12)


def wallet_from_phrase(phrase: str, index: int = 0) -> Wallet:
    """The account at the path that Ethereum wallets use. An error never repeats a word, since each is secret."""
    words = unicodedata.normalize("NFKD", phrase).lower().split()
    if len(words) not in PHRASE_LENGTHS:
        raise InputError(f"A recovery phrase has 12, 15, 18, 21 or 24 words, and this one has {len(words)}.")
    if not 0 <= index < 2**31:
        raise InputError(f"An account's index is from 0 to {2**31 - 1}.")
    english = Mnemonic(Language.ENGLISH)
    for number, word in enumerate(words, 1):
        if word not in english.wordlist:
            raise InputError(f"Word {number} of the recovery phrase is not in BIP-39's English list. Check it.")
    if not english.is_mnemonic_valid(" ".join(words)):
        raise InputError("The recovery phrase fails its checksum. Check each word, and their order.")
    seed = Mnemonic.to_seed(" ".join(words))
    return Wallet(key_from_seed(seed, ACCOUNT_PATH.format(index=index)))


def wallet_from_hex(text: str) -> Wallet:
    digits = text.strip().removeprefix("0x")
    if not _is_hex(digits, 32, 32):
        raise InputError("A private key is 64 hexadecimal digits, with or without 0x.")
    try:
        return Wallet(bytes.fromhex(digits))
    except LedgerError as error:
        raise InputError(str(error)) from None


def _encoded(passphrase: str) -> bytes:
    return passphrase.encode("utf-8", "surrogateescape")


def _create(path: Path, text: str) -> None:
    """Linking, unlike renaming, fails if the name has been taken in the meantime."""
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.", suffix=".part")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        try:
            os.link(draft, path)
        except PermissionError:  # a memory stick's file system may have no links
            path.touch(0o600, exist_ok=False)
            Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _document(path: Path) -> dict[str, Any]:
    """The file's checked fields, and no others."""
    text = read_text(path, _LIMIT_MB)
    try:
        found = _table(parse_json(text))
    except (ValueError, RecursionError):
        raise _not_a_keystore(path, "it is not JSON") from None
    if found.get("version") != 3:
        raise _not_a_keystore(path, "its version is not 3")
    crypto = _table(found.get("crypto"))
    derivation, start = _table(crypto.get("kdfparams")), _table(crypto.get("cipherparams")).get("iv")
    if crypto.get("cipher") != "aes-128-ctr":
        raise _not_a_keystore(path, "its cipher is not aes-128-ctr")
    for name, value, fewest, most in (
        ("ciphertext", crypto.get("ciphertext"), 1, 32),
        ("mac", crypto.get("mac"), 32, 32),
        ("iv", start, 1, 16),
        ("salt", derivation.get("salt"), 1, 1024),
        ("address", found.get("address", "00" * 20), 20, 20),
    ):
        if not isinstance(value, str) or not _is_hex(value.removeprefix("0x"), fewest, most):
            raise _not_a_keystore(path, f"its {name} is missing or malformed")
    checked = {name: crypto.get(name) for name in ("cipher", "ciphertext", "mac", "kdf")}
    checked |= {"cipherparams": {"iv": start}, "kdfparams": _derivation(path, crypto.get("kdf"), derivation)}
    return {"version": 3, "address": found.get("address"), "crypto": checked}


def _derivation(path: Path, kdf: object, given: Mapping[str, Any]) -> dict[str, object]:
    if kdf not in ("scrypt", "pbkdf2") or (kdf == "pbkdf2" and given.get("prf") != "hmac-sha256"):
        raise _not_a_keystore(path, "its key is derived by neither scrypt nor PBKDF2 with SHA-256")
    numbers: dict[str, int] = {}
    for name in ("dklen", *(("n", "r", "p") if kdf == "scrypt" else ("c",))):
        value = given.get(name)
        if type(value) is not int or value < 1:
            raise _not_a_keystore(path, f"its {name} is not a whole number above zero")
        numbers[name] = value
    if not 32 <= numbers["dklen"] <= 64:
        raise _not_a_keystore(path, "its dklen is not from 32 to 64")
    if kdf == "scrypt":
        n, lanes = numbers["n"], numbers["r"] * numbers["p"]
        if n < 2 or n.bit_count() != 1:
            raise _not_a_keystore(path, "its n is not a power of two")
        costly = n * lanes > MOST_SCRYPT_WORK or lanes > MOST_SCRYPT_LANES
    else:
        costly = numbers["c"] > MOST_PBKDF2_ROUNDS
    if costly:
        raise InputError(
            f"{path}: asks for more work than is allowed (scrypt's n x r x p up to {MOST_SCRYPT_WORK:,} and r x p up "
            f"to {MOST_SCRYPT_LANES:,}, or {MOST_PBKDF2_ROUNDS:,} rounds of PBKDF2). Export it with standard settings."
        )
    return {**numbers, "salt": given["salt"], "prf": "hmac-sha256"}


def _table(value: object) -> dict[str, Any]:
    """Tools differ on capitals: ethers writes `Crypto`."""
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def _is_hex(text: str, fewest_bytes: int, most_bytes: int) -> bool:
    return re.fullmatch(f"(?:[0-9a-fA-F]{{2}}){{{fewest_bytes},{most_bytes}}}", text) is not None


def _stated_address(document: Mapping[str, Any]) -> str | None:
    stated = document["address"]
    return None if stated is None else checksummed(bytes.fromhex(stated.removeprefix("0x")))


def _not_a_keystore(path: Path, reason: str) -> InputError:
    return InputError(f"{path}: not a keystore, since {reason}. Give a Web3 Secret Storage file of version 3.")
