"""The village, with its records and its chain in PostgreSQL."""

from community.postgres.address import Address
from community.postgres.moving import fill
from community.storage import CHAIN_FILE, DATABASE_FILE


def cloned(template, postgres, folder):
    """A closed copy of a village that was moved, which is quicker than moving it again."""
    copy, name = template.copy(folder), Address.read(template.folder).url.rpartition("/")[2]
    copy.url = postgres.new_database(f"TEMPLATE {name}")
    Address.parse(copy.url).write(folder)
    return copy


def moved(village, folder, url):
    """A closed copy."""
    copy, address = village.copy(folder), Address.parse(url)
    fill(address, folder)
    address.write(folder)
    for name in (DATABASE_FILE, CHAIN_FILE):
        (folder / name).unlink()
    return copy
