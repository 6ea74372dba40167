"""The leaves and digests of a proof, from the proof alone. Each tuple is also a struct of `contracts/v2/faults.vy`."""

from itertools import chain

from community.leaves import LINE, RESULT, SLOT, STATEMENT
from community.mandate_leaves import USE
from community.period_leaves import ITEMISED_STATEMENT, items_hash
from community.proofs.format import (
    ProvedDelegation,
    ProvedLine,
    ProvedOrder,
    ProvedReading,
    ProvedResult,
    ProvedRider,
    ProvedSlot,
    ProvedStandingOrder,
    ProvedStatement,
    ProvedUse,
)
from ledger.attestation import attestation_digest
from ledger.hashing import keccak, words
from ledger.mandates import delegation_digest, standing_order_digest
from ledger.messages import Domain, Rider
from market.items import Entry

Words = tuple[int | bytes, ...]

NOTHING = bytes(32)
_PLAIN_WORDS = 13


def entries(x: ProvedStatement) -> list[Entry]:
    return [Entry(y.kind, y.name, y.amount_micro, y.basis) for y in x.items]


def statement_words(x: ProvedStatement) -> Words:
    return (
        *(x.period, x.account, x.salt, x.lines_root, x.import_wh, x.export_wh, x.estimated_slots),
        *(x.energy_micro, x.deviations_micro, x.fees_micro, x.refund_micro, x.incentives_micro, x.prepaid_micro),
        *(x.itemised_micro, items_hash(entries(x)), x.net_micro, x.local_wh, x.renewable_wh, x.co2_g),
    )


def statement_leaf(x: ProvedStatement) -> bytes:
    if x.leaf == "plain":
        return keccak(words(STATEMENT, *statement_words(x)[:_PLAIN_WORDS]))
    return keccak(words(ITEMISED_STATEMENT, *statement_words(x)))


def reading_digest(domain: Domain, account: int, slot: int, x: ProvedReading) -> bytes:
    figures = account, slot, x.import_wh, x.export_wh, x.estimated
    if x.attestation is None:
        return domain.reading(*figures)
    return attestation_digest(domain, *figures, x.attestation.file, x.attestation.attested_at)


def line_words(domain: Domain, account: int, x: ProvedLine) -> Words:
    reading = reading_digest(domain, account, x.slot, x.reading) if x.reading else NOTHING
    return x.slot, reading, x.metered_wh, int(x.estimated), x.energy_micro, x.deviation_micro, x.fee_micro


def line_leaf(domain: Domain, statement: ProvedStatement, x: ProvedLine) -> bytes:
    slot, *figures = line_words(domain, statement.account, x)
    return keccak(words(LINE, slot, statement.account, statement.salt, *figures))


def header_words(x: ProvedSlot) -> Words:
    return x.salt, x.energy_price_micro, x.grid_wh, x.prices_hash, x.remarks_hash


def header_leaf(slot: int, x: ProvedSlot) -> bytes:
    salt, *figures = header_words(x)
    return keccak(words(SLOT, slot, salt, x.fallback, *figures))


def order_words(x: ProvedOrder) -> tuple[bool, int, int, int]:
    return x.is_buy, x.energy_wh, x.limit_micro, x.power_factor_permille


def rider_of(x: ProvedRider) -> Rider:
    return Rider(**dict(x))._replace(neighbours=tuple(x.neighbours))


def order_set_digest(domain: Domain, account: int, slot: int, x: ProvedResult) -> bytes:
    orders = [order_words(y) for y in x.trades]
    return domain.order_set(account, slot, x.nonce, orders, rider_of(x.rider) if x.rider else None)


def result_leaf(domain: Domain, account: int, slot: int, x: ProvedResult) -> bytes:
    fills = keccak(words(*chain.from_iterable((y.filled_wh, y.price_micro) for y in x.trades)))
    order_set, totals = order_set_digest(domain, account, slot, x), (x.bus_price_micro, x.cleared_wh, x.energy_micro)
    return keccak(words(RESULT, slot, account, x.salt, order_set, x.default_from, fills, *totals))


def standing_digest(domain: Domain, account: int, x: ProvedStandingOrder) -> bytes:
    terms = account, x.nonce, x.start, x.end, x.usual, x.surplus_floor_micro
    orders = [(*order_words(y), y.from_minute, y.until_minute) for y in x.orders]
    return standing_order_digest(domain, terms, orders, rider_of(x.rider))


def use_leaf(account: int, slot: int, salt: bytes, standing_order: bytes, order_set: bytes, x: ProvedUse) -> bytes:
    return keccak(words(USE, slot, account, salt, standing_order, order_set, x.usual, x.withheld))


def delegated_digest(domain: Domain, account: int, x: ProvedDelegation) -> bytes:
    limits = x.firm_wh, x.buy_wh, x.buy_limit_micro, x.sell_wh, x.sell_limit_micro, x.premium_limit_micro
    return delegation_digest(domain, account, x.delegate, x.nonce, x.start, x.end, *limits)
