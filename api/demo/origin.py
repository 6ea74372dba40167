"""What a demo is made from: a scenario, and the seed of all its keys. Its folder keeps both, for a restart."""

import hmac
import secrets
from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from api.custody import SECRETS_FOLDER, check_private
from grid.document import Section, check_document
from grid.errors import InputError
from grid.files import read_text, write_private
from grid.nesting import parse_json
from ledger.wallet import Wallet
from pilots.founding import Keys
from pilots.scenario import find_scenario

ORIGIN_FILE = Path(SECRETS_FOLDER, "demo.json")
STREET = "street"


class Origin(Section):
    """`scenario` is a bundled name or an absolute path."""

    format: Literal[1]
    scenario: str = Field(min_length=1, max_length=4096)
    seed: str = Field(pattern="^[0-9a-f]{64}$", repr=False)

    @classmethod
    def new(cls, scenario: str | None) -> Self:
        return cls(format=1, scenario=named(scenario), seed=secrets.token_hex(32))

    @classmethod
    def read(cls, folder: Path) -> Self:
        check_private(path := folder / ORIGIN_FILE)
        try:
            return check_document(cls, parse_json(read_text(path, limit_mb=1)), str(path))
        except (ValueError, RecursionError, InputError):  # The cause is left out, because it could quote the seed.
            raise InputError(f"{path}: not a demo's file of format 1. Start a new demo in an empty folder.") from None

    def write(self, folder: Path) -> None:
        (folder / SECRETS_FOLDER).mkdir(mode=0o700)
        write_private(folder / ORIGIN_FILE, f"{self.model_dump_json()}\n")

    @property
    def path(self) -> Path:
        return Path(__file__).with_name(f"{STREET}.toml") if self.scenario == STREET else find_scenario(self.scenario)

    @property
    def operator(self) -> Wallet:
        return self._wallet("operator")

    def wallets_of(self, account: int) -> tuple[Wallet, Wallet]:
        return self._wallet(f"account {account}"), self._wallet(f"meter {account}")

    def keys_of(self, account: int) -> Keys:
        return Keys(account, *self.wallets_of(account))

    def _wallet(self, label: str) -> Wallet:
        return Wallet(hmac.digest(bytes.fromhex(self.seed), label.encode(), "sha256"))


def named(scenario: str | None) -> str:
    if scenario is None or scenario == STREET:
        return STREET
    return scenario if find_scenario(scenario) != Path(scenario) else str(Path(scenario).resolve())
