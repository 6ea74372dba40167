"""The leaves under a period's root: statements, their lines by slot, and their items."""

from collections.abc import Sequence

from community.leaves import LINE, STATEMENT, own_salt
from community.records import Line, PeriodStatement, Reading
from ledger import merkle
from ledger.hashing import keccak, words
from ledger.messages import Domain
from market.items import Entry

ITEMISED_STATEMENT = 6


def period_root(
    domain: Domain,
    salt: bytes,
    statements: Sequence[PeriodStatement],
    lines: Sequence[Line],
    readings: Sequence[Reading],
    itemised: bool,
    more: Sequence[bytes] = (),
) -> bytes:
    """`more` are the leaves that follow the statements."""
    return merkle.root([*statement_leaves(domain, salt, statements, lines, readings, itemised), *more])


def statement_leaves(
    domain: Domain,
    salt: bytes,
    statements: Sequence[PeriodStatement],
    lines: Sequence[Line],
    readings: Sequence[Reading],
    itemised: bool,
) -> list[bytes]:
    roots = lines_roots(domain, salt, [x.account for x in statements], lines, readings)
    return [statement_leaf(x, own_salt(salt, x.account), roots[x.account], itemised) for x in statements]


def lines_roots(
    domain: Domain, salt: bytes, accounts: Sequence[int], lines: Sequence[Line], readings: Sequence[Reading]
) -> dict[int, bytes]:
    """The utility has no lines, so each reading of the grid connection is a line with no amounts."""
    digests = {(x.account, x.slot): x.digest(domain) for x in readings}
    figures: dict[tuple[int, int], tuple[int, ...]] = dict.fromkeys(digests, (0, 0, 0, 0, 0))
    figures |= {(x.account, x.slot): (x.metered_wh, x.estimated, x.energy, x.deviation, x.fee) for x in lines}
    salts = {account: own_salt(salt, account) for account in accounts}
    leaves: dict[int, list[bytes]] = {account: [] for account in salts}
    for (account, slot), amounts in sorted(figures.items()):
        reading = digests.get((account, slot), 0)
        leaves[account].append(keccak(words(LINE, slot, account, salts[account], reading, *amounts)))
    return {account: merkle.root(own) for account, own in leaves.items()}


def statement_leaf(x: PeriodStatement, salt: bytes, lines_root: bytes, itemised: bool) -> bytes:
    """The itemised leaf is the plain one with more words, among them the net, which a contract can add up again."""
    metered = (x.import_wh, x.export_wh, x.estimated_slots)
    amounts = (x.energy, x.deviations, x.fees, x.refund, x.incentives, x.prepaid)
    plain = words(x.period, x.account, salt, lines_root, *metered, *amounts)
    if not itemised:
        return keccak(words(STATEMENT) + plain)
    more = words(x.itemised, items_hash(x.items), x.net, x.local_wh, x.renewable_wh, x.co2_g)
    return keccak(words(ITEMISED_STATEMENT) + plain + more)


def item_words(x: Entry) -> tuple[bytes, bytes, int, int]:
    return keccak(x.kind.encode()), keccak(x.name.encode()), x.amount, x.basis


def items_hash(items: Sequence[Entry]) -> bytes:
    return keccak(b"".join(words(*item_words(x)) for x in items))
