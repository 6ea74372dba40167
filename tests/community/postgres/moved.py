"""The village, with its records and its chain in PostgreSQL."""

from community.postgres.address import Address
from community.postgres.moving import fill
from community.storage import CHAIN_FILE, DATABASE_FILE


def moved(village, folder, url):
    """A closed copy."""
    copy, address = village.copy(folder), Address.parse(url)
    fill(address, folder)
    address.write(folder)
    for name in (DATABASE_FILE, CHAIN_FILE):
        (folder / name).unlink()
    return copy
