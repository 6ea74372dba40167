"""A copy of a community's folder, which may be taken while it is served."""

import shutil
from pathlib import Path

from api.custody import SECRETS_FOLDER
from api.settings import SETTINGS_FILE
from community.community import CHAIN_FILE, DATABASE_FILE, check_community
from community.receipts import RECEIPTS_FOLDER
from community.snapshot import one_moment
from community.storage import PASSWORD_FILE
from grid.errors import InputError
from grid.files import filling
from ledger.external.outbox import Outbox, is_outbox
from ledger.external.settings import NETWORK_FILE


def back_up(folder: Path, out: Path, with_secrets: bool) -> int:
    """The number of the copy's last block. The copy is whole, or nothing is left of it.

    It is always two SQLite files, and never says where a database is or how to enter it.
    """
    check_community(folder)
    if out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out}: it is not empty, and a backup overwrites nothing. Choose a new folder.")
    if out.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{out}: it lies in the community's own folder, and would be lost with it. Choose another.")
    if with_secrets and not (folder / SECRETS_FOLDER).is_dir():
        raise InputError(f"{folder}: it holds no secrets. Back it up without them.")
    with filling(out) as draft:
        for name in (SETTINGS_FILE, NETWORK_FILE, RECEIPTS_FOLDER, *([SECRETS_FOLDER] if with_secrets else [])):
            if (folder / name).is_dir():
                shutil.copytree(folder / name, draft / name, ignore=shutil.ignore_patterns(PASSWORD_FILE.name))
            elif (folder / name).exists():
                shutil.copy2(folder / name, draft / name)
        for name in (DATABASE_FILE, CHAIN_FILE):
            (draft / name).touch(0o600)
        with one_moment(folder) as (store, chain):
            store.copy_to(draft / DATABASE_FILE)
            chain.copy_to(draft / CHAIN_FILE)
            return Outbox(chain).head.number if is_outbox(chain) else chain.height()
