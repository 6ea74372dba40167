"""A new live community's folder."""

import shutil
from pathlib import Path

from api import custody, moving
from api.settings import SETTINGS_FILE, first_settings
from community.community import CHAIN_FILE, DATABASE_FILE, Community, holds_community
from community.enrolment import Application, enrol
from community.rulebook import RuleBook
from grid.errors import InputError
from grid.files import filling
from ledger.chain import Clock
from ledger.external.settings import Network
from ledger.registry import Role
from ledger.wallet import Wallet


def check_vacant(folder: Path) -> None:
    if holds_community(folder):
        raise InputError(f"{folder}: it already holds a community. Choose another folder.")


def found(
    folder: Path,
    book: RuleBook,
    clock: Clock,
    passphrase: str | None,
    utility: str | None,
    utility_meter: str | None,
    database: str | None = None,
    network: Network | None = None,
    own_key: Wallet | None = None,
) -> tuple[str, str | None, int]:
    """The operator's address, the utility's, and the chain's id. The folder is whole, or nothing is left of it.

    A connected community cannot settle without a utility, so one is enrolled: with a new key, unless it has its own.
    """
    check_vacant(folder)
    if book.rules.islanded and (utility or utility_meter):
        raise InputError("the rule book has no tariff, so the community is an island. Leave out the utility.")
    if database is not None:
        moving.check_database(database)
    with filling(folder) as draft:
        kept = draft / custody.OPERATOR_PASSPHRASE if passphrase is None else passphrase
        operator = custody.new_key(draft / custody.OPERATOR_KEY, kept, own_key)
        custody.token_secret(draft)
        (draft / SETTINGS_FILE).write_text(first_settings(), encoding="utf-8")
        with Community.found(draft, book, operator, clock, network) as community:
            if not book.rules.islanded:
                new = draft / custody.UTILITY_KEY, draft / custody.UTILITY_PASSPHRASE
                address = custody.new_key(*new).address if utility is None else utility
                (account,) = enrol(community, [Application("Utility", address, Role.UTILITY, None, utility_meter)])
                utility = community.accounts[account].key
            chain_id = community.ledger.domain.chain_id
        for name in (DATABASE_FILE, CHAIN_FILE):
            (draft / name).chmod(0o600)
        if database is not None:
            moving.move(draft, database)
            shutil.rmtree(draft / moving.LEFT_FOLDER)
    return operator.address, utility, chain_id
