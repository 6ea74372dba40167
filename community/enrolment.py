"""Who takes part, and with what money."""

import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from community.community import Community
from community.records import Party, RefusedError
from grid.errors import InputError
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.registry import Role
from ledger.store import ChainFileError
from ledger.wallet import checksummed

LONGEST_NAME = 100


@dataclass(frozen=True)
class Application:
    """`meter_address` is the key of a member's meter or, for the utility, of the meter at the grid connection."""

    name: str
    address: str
    role: Role = Role.MEMBER
    bus: int | None = None
    meter_address: str | None = None


def enrol(community: Community, applications: Sequence[Application]) -> list[int]:
    """Register the applicants and their meters, and return the applicants' accounts. They trade from the next slot."""
    register_pending(community)
    parties = new_parties(community, applications)
    community.store.add(parties)
    register_or_withdraw(community)
    return [party.account for party in parties[: len(applications)]]


def new_parties(community: Community, applications: Sequence[Application]) -> list[Party]:
    """The applicants' records and then their meters', checked but not stored."""
    first, since = len(community.parties) + 1, community.slot_after(community.ledger.next_time)
    taken = {x.address for x in community.parties.values()} | {x.key for x in community.accounts.values()}
    applicants, meters = list[Party](), list[Party]()
    for x in applications:
        check_application(community, x, applicants)
        meter = None
        if x.meter_address:
            meter = first + len(applications) + len(meters)
            address = _new_address(x.name, x.meter_address, taken)
            meters.append(Party(meter, Role.METER, f"meter of {x.name}", address, None, None, since, _salt()))
        address = _new_address(x.name, x.address, taken)
        applicants.append(Party(first + len(applicants), x.role, x.name, address, x.bus, meter, since, _salt()))
    return applicants + meters


def register_or_withdraw(community: Community, undo: Callable[[], None] = lambda: None) -> None:
    """Register the parties just stored. Any that the chain refuses are removed, in one transaction with `undo`."""
    community.refresh()
    try:
        register_pending(community)
    except ChainFileError:
        raise  # The block may have been written, so only a recovery can tell what remains to do.
    except LedgerError:
        with community.store.transaction():
            community.store.remove(Party, account=range(community.ledger.registry.count() + 1, 2**62))
            undo()
        community.refresh()
        raise


def keyless_meter(member_address: str) -> str:
    """A meter's address whose key nobody has, because it is a hash. Its readings come as attested uploads.

    An account's meter is fixed by its identity, so this one keeps the place for a key that may come later.
    """
    return checksummed(keccak(f"a meter without a key, of {member_address.lower()}".encode())[12:])


def meter_signs(community: Community, party: Party) -> bool:
    meter = community.accounts.get(party.meter or 0)
    return meter is not None and meter.key != keyless_meter(party.address)


def register_pending(community: Community) -> None:
    """Put on the chain whoever is stored but not yet registered."""
    if len(community.parties) > len(community.accounts):
        pending = list(community.parties.values())[community.ledger.registry.count() :]
        community.ledger.registry.register([(x.address, Role(x.role), x.identity) for x in pending])
        community.refresh()


def record_deposits(community: Community, amounts: Mapping[int, int]) -> None:
    """Issue tokens against money received, in millionths by account."""
    for account, amount in amounts.items():
        if account not in community.accounts or amount <= 0:
            raise RefusedError(f"account {account}: a deposit needs a registered account and an amount above zero.")
    community.ledger.token.issue([(community.accounts[account].key, amount) for account, amount in amounts.items()])


def check_name(name: str) -> None:
    if not 0 < len(name.strip()) <= len(name) <= LONGEST_NAME or not name.isprintable():
        raise RefusedError(f"the name {name[:40]!r} is not usable. Give 1 to {LONGEST_NAME} printable characters.")


def check_application(
    community: Community, x: Application, earlier: Sequence[Party] = (), bus_needed: bool = True
) -> None:
    check_name(x.name)
    if x.role not in (Role.MEMBER, Role.UTILITY, Role.REGULATOR):
        raise RefusedError(f"{x.name}: only a member, the utility or a regulator can be enrolled.")
    if x.role == Role.UTILITY and community.rules.islanded:
        raise RefusedError(f"{x.name}: the rule book has no tariff, so the community is an island and has no utility.")
    if x.role == Role.UTILITY and any(party.role == x.role for party in (*community.parties.values(), *earlier)):
        raise RefusedError(f"{x.name}: the community already has a utility.")
    if x.role == Role.REGULATOR and x.meter_address:
        raise RefusedError(f"{x.name}: a regulator has no meter. Leave its address out.")
    if x.role == Role.MEMBER:
        if not x.meter_address:
            raise RefusedError(f"{x.name}: a member needs a meter. Give its address.")
        coming = community.books[community.books.index(community.book) :]
        named = any(x.name in book.rules.conduct.members for book in coming)
        if named and any(party.name == x.name for party in (*community.parties.values(), *earlier)):
            raise RefusedError(f"{x.name}: the rule book gives this name its own allowance, and it is taken.")
        for network in (book.network for book in coming if book.network):
            if x.bus is None and not bus_needed:
                return
            if x.bus is None:
                raise RefusedError(f"{x.name}: a member needs a bus on the feeder.")
            try:
                network.feeder.node_of(x.bus)
            except InputError as error:
                raise RefusedError(f"{x.name}: {error}") from None


def _new_address(name: str, address: str, taken: set[str]) -> str:
    if not re.fullmatch("0x[0-9a-fA-F]{40}", address) or not int(address, 16):
        raise RefusedError(f"{name}: {address[:50]!r} is not an address. Give 0x and 40 hexadecimal digits.")
    address = checksummed(bytes.fromhex(address[2:]))
    if address in taken:
        raise RefusedError(f"{name}: the key {address} is already registered. Each account needs its own.")
    taken.add(address)
    return address


def _salt() -> bytes:
    return secrets.token_bytes(32)
