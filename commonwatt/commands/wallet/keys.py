"""Making a keystore, and reading its address."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from commonwatt import output
from commonwatt.passphrases import ask, passphrase, read_secret
from commonwatt.wallet_flags import DEFAULT_KEYSTORE, Keystore, PassphraseFile, existing

if TYPE_CHECKING:
    from ledger.wallet import Wallet

OLD_VARIABLE = "COMMONWATT_OLD_PASSPHRASE"


def create(
    keystore: Keystore = DEFAULT_KEYSTORE,
    passphrase_file: PassphraseFile = None,
    phrase_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the recovery phrase to this new file, and do not show it."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Make a key, and show the twelve words that can recover it. They are shown once, and stored nowhere."""
    from grid.files import write_private
    from ledger.keystore import new_phrase, refuse_to_overwrite, wallet_from_phrase, write_keystore

    for path in filter(None, (keystore, phrase_file)):
        refuse_to_overwrite(path)
    phrase, secret = new_phrase(), passphrase(passphrase_file, new=True)
    wallet = wallet_from_phrase(phrase)
    if phrase_file:  # first, so that no keystore is left without its phrase
        write_private(phrase_file, phrase + "\n")
    write_keystore(keystore, wallet, secret)
    _report(keystore, wallet, as_json, None if phrase_file else phrase)


def recover(
    keystore: Keystore = DEFAULT_KEYSTORE,
    passphrase_file: PassphraseFile = None,
    phrase_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the recovery phrase. Else it is asked for.")
    ] = None,
    index: Annotated[int, typer.Option(metavar="N", help="Which of the phrase's keys: m/44'/60'/0'/0/N.")] = 0,
    as_json: output.JsonFlag = False,
) -> None:
    """Make a keystore from a recovery phrase (BIP-39), under a new passphrase."""
    from ledger.keystore import refuse_to_overwrite, wallet_from_phrase, write_keystore

    refuse_to_overwrite(keystore)
    phrase = read_secret(phrase_file) if phrase_file else ask("Recovery phrase", "Give --phrase-file.")
    wallet = wallet_from_phrase(phrase, index)
    write_keystore(keystore, wallet, passphrase(passphrase_file, new=True))
    _report(keystore, wallet, as_json)


def import_key(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="A keystore, or a private key in hexadecimal. Else the key is asked for."
        ),
    ] = None,
    keystore: Keystore = DEFAULT_KEYSTORE,
    passphrase_file: PassphraseFile = None,
    old_passphrase_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=f"For a keystore that is imported. Else ${OLD_VARIABLE}, or it is asked for."
        ),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Make a keystore from a private key or another keystore, under a new passphrase."""
    from ledger.keystore import keystore_address, read_keystore, refuse_to_overwrite, wallet_from_hex, write_keystore

    refuse_to_overwrite(keystore)
    text = read_secret(source) if source else ask("Private key", "Give a file that holds it.")
    if source and text.lstrip().startswith("{"):
        keystore_address(source)  # so that a malformed file is refused before a passphrase is asked for
        old = passphrase(old_passphrase_file, variable=OLD_VARIABLE, flag="--old-passphrase-file")
        wallet = read_keystore(source, old)
    else:
        wallet = wallet_from_hex(text)
    write_keystore(keystore, wallet, passphrase(passphrase_file, new=True))
    _report(keystore, wallet, as_json)


def address(
    keystore: Keystore = DEFAULT_KEYSTORE, passphrase_file: PassphraseFile = None, as_json: output.JsonFlag = False
) -> None:
    """Print a keystore's address. It needs the passphrase only if the file does not state the address."""
    from ledger.keystore import keystore_address, read_keystore

    found = keystore_address(existing(keystore)) or read_keystore(keystore, passphrase(passphrase_file)).address
    output.print_json({"address": found}) if as_json else output.print_text(found + "\n")


def _report(keystore: Path, wallet: "Wallet", as_json: bool, phrase: str | None = None) -> None:
    if as_json:
        output.print_json({"address": wallet.address, "keystore": str(keystore), "phrase": phrase})
        return
    output.print_summary(f"Wrote {keystore}", {"Address": wallet.address, **({"Phrase": phrase} if phrase else {})})
    if phrase:
        output.print_text(
            "Write the phrase on paper, and keep it apart from this machine. Whoever has it has the key.\n"
        )
