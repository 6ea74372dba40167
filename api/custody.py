"""A community's `secrets` folder: the operator's key, and what signs the sign-in tokens."""

import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from shlex import quote

from grid.errors import InputError
from grid.files import read_text, write_private
from ledger.keystore import read_keystore, write_keystore
from ledger.wallet import Wallet

SECRETS_FOLDER = "secrets"
OPERATOR_KEY = Path(SECRETS_FOLDER, "operator.json")
OPERATOR_PASSPHRASE = Path(SECRETS_FOLDER, "passphrase")
UTILITY_KEY = Path(SECRETS_FOLDER, "utility.json")
UTILITY_PASSPHRASE = Path(SECRETS_FOLDER, "utility-passphrase")
TOKEN_SECRET = Path(SECRETS_FOLDER, "token-secret")


def new_key(keystore: Path, passphrase: str | Path, wallet: Wallet | None = None) -> Wallet:
    """Given a path, the passphrase is made up and written there. Without a `wallet`, one is made."""
    wallet, text = wallet or Wallet.create(), passphrase if isinstance(passphrase, str) else secrets.token_urlsafe(24)
    write_keystore(keystore, wallet, text)
    if isinstance(passphrase, Path):
        write_private(passphrase, f"{text}\n")
    return wallet


def operator_key(folder: Path, passphrase: Callable[[], str]) -> Wallet:
    if not (folder / OPERATOR_KEY).is_file():
        raise InputError(
            f"{folder / OPERATOR_KEY}: the operator's key is missing. Put its keystore there, "
            "or serve the folder with --read-only."
        )
    for path in (folder / SECRETS_FOLDER, *sorted((folder / SECRETS_FOLDER).iterdir())):
        check_private(path)
    return read_keystore(folder / OPERATOR_KEY, passphrase())


def check_private(path: Path) -> None:
    if os.name == "posix" and path.stat().st_mode & 0o077:
        fix = f"chmod {700 if path.is_dir() else 600} {quote(str(path))}"
        raise InputError(f"{path}: other users of this machine have access to it. Run: {fix}")


def token_secret(folder: Path) -> bytes:
    """Made if it is missing, so that deleting it signs everybody out."""
    path = folder / TOKEN_SECRET
    if not path.exists():
        write_private(path, f"1:{secrets.token_hex(32)}\n")
    if not (found := re.fullmatch("1:([0-9a-f]{64})", read_text(path, limit_mb=1).strip())):
        raise InputError(f"{path}: not a token secret of format 1. Delete it, and a new one is made.")
    return bytes.fromhex(found[1])
