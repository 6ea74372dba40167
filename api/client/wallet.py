"""A key, as the public API offers it."""

from pathlib import Path
from typing import Self

from ledger import keystore, wallet


class Wallet(wallet.Wallet):
    """A key and its `address`. `Wallet.create()` makes a random one that has no recovery phrase."""

    __slots__ = ()

    @staticmethod
    def new_phrase() -> str:
        """Twelve random words (BIP-39) for `from_phrase`. Whoever has them has the key."""
        return keystore.new_phrase()

    @classmethod
    def from_phrase(cls, phrase: str, *, index: int = 0) -> Self:
        """The key at m/44'/60'/0'/0/`index`, as other Ethereum wallets derive it."""
        return cls(keystore.wallet_from_phrase(phrase, index).private_key)

    @classmethod
    def from_key(cls, digits: str) -> Self:
        """From a private key in hexadecimal."""
        return cls(keystore.wallet_from_hex(digits).private_key)

    @classmethod
    def open(cls, path: str | Path, passphrase: str) -> Self:
        """From a keystore of any tool that writes Web3 Secret Storage, version 3."""
        return cls(keystore.read_keystore(Path(path), passphrase).private_key)

    def save(self, path: str | Path, passphrase: str) -> None:
        """To a new keystore that only its owner can read. An existing file is never overwritten."""
        keystore.write_keystore(Path(path), self, passphrase)
