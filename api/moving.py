"""Moving a community from its two SQLite files into PostgreSQL."""

from pathlib import Path

from api.opening import is_live, locked
from community.community import check_community
from community.storage import ADDRESS_FILE, CHAIN_FILE, DATABASE_FILE, in_postgres
from grid.errors import InputError

LEFT_FOLDER = "before-move"


def check_database(url: str) -> None:
    """That a community could be put there."""
    from community.postgres import address, moving

    moving.check_empty(address.Address.parse(url))


def move(folder: Path, url: str) -> tuple[str, int]:
    """The URL without its password, and the number of the last block. The files are set aside, and never deleted."""
    from community.postgres import address, moving

    target = address.Address.parse(url)
    check_community(folder)
    if not is_live(folder):
        raise InputError(f"{folder}: a finished simulation is only read, so it stays in its files.")
    with locked(folder):
        if in_postgres(folder):
            raise InputError(f"{folder}: it is in PostgreSQL already. To change the database, move a backup of it.")
        if (folder / LEFT_FOLDER).exists():
            raise InputError(f"{folder / LEFT_FOLDER}: the SQLite files would be set aside there. Move it away first.")
        (folder / LEFT_FOLDER).mkdir(mode=0o700)  # A folder that cannot be written shows before the database is filled.
        try:
            blocks = moving.fill(target, folder)
        except BaseException:
            (folder / LEFT_FOLDER).rmdir()
            raise
        try:
            target.write(folder)
        except OSError as error:
            raise InputError(
                f"{folder / ADDRESS_FILE}: cannot be written ({error.strerror}), so the community is still in its "
                f"files. Empty {target.url}, remove {folder / LEFT_FOLDER}, and move it again."
            ) from None
        for name in (DATABASE_FILE, CHAIN_FILE):
            for path in sorted(folder.glob(f"{name}*")):
                path.rename(folder / LEFT_FOLDER / path.name)
    return target.url, blocks
