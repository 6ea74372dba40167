"""What a contract can be shown against a statement, and the call that shows it. It mirrors `contracts/v2/faults.vy`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from community.period_leaves import item_words
from community.proofs import hashes
from community.proofs.format import ProvedLine, ProvedStatement, StatementProof
from community.restating import worth_of_fills
from grid.units import from_micro
from ledger import merkle
from ledger.abi import abi_of
from ledger.messages import Domain, rider_hash
from ledger.settlement import Fault

CHALLENGE_GAS = 3_000_000


@dataclass(frozen=True)
class Flaw:
    fault: Fault
    message: str
    slot: int | None = None


def flaws_in_net(x: ProvedStatement, committed_micro: int | None) -> Iterator[Flaw]:
    parts = x.energy_micro + x.deviations_micro + x.fees_micro + x.refund_micro + x.incentives_micro + x.itemised_micro
    if (due := parts - x.prepaid_micro) != x.net_micro:
        yield Flaw(Fault.NET, f"the net is {_money(x.net_micro)}, but its parts come to {_money(due)}.")
    if committed_micro is not None and committed_micro != x.net_micro:
        yield Flaw(Fault.PAYMENT, f"the net is {_money(x.net_micro)}, but {_money(committed_micro)} is to be paid.")
    if (items := sum(y.amount_micro for y in x.items)) != x.itemised_micro:
        yield Flaw(Fault.ITEMS, f"the items come to {_money(items)}, but count as {_money(x.itemised_micro)}.")


def flaws_in_lines(proof: StatementProof, end: int) -> Iterator[Flaw]:
    """For a member: the utility's and the operator's amounts have no lines."""
    x, lines = proof.statement, proof.lines
    sums = {
        "import_wh": sum(max(y.metered_wh, 0) for y in lines),
        "export_wh": -sum(min(y.metered_wh, 0) for y in lines),
        "estimated_slots": sum(y.estimated for y in lines),
        "energy_micro": sum(y.energy_micro for y in lines),
        "deviations_micro": sum(y.deviation_micro for y in lines),
        "fees_micro": sum(y.fee_micro for y in lines),
    }
    for name, due in sums.items():
        if getattr(x, name) != due:
            yield Flaw(Fault.LINES, f"{name} is {getattr(x, name)}, but the lines come to {due}.")
    for slot, count in Counter(y.slot for y in lines).items():
        if count > 1 or not x.period <= slot < end:
            yield Flaw(Fault.SLOTS, f"the slot is billed {'twice' if count > 1 else 'on another day'}.", slot)


def flaws_in_slot(line: ProvedLine) -> Iterator[Flaw]:
    """For a line outside the pool. One of a slot that fell back, or of a suspended member, is billed at the tariff."""
    if line.result is None or line.header is None or line.header.fallback:
        return
    fills = [(x.is_buy, x.limit_micro, x.filled_wh, x.price_micro) for x in line.result.trades]
    at_prices, due = worth_of_fills(fills)
    billed = f"the energy is billed as {_money(line.energy_micro)}"
    if line.energy_micro == due:
        return
    if at_prices != due:
        message = f"an order traded past its limit price: {billed}, but within the limits it is {_money(due)}."
        yield Flaw(Fault.LIMIT, message, line.slot)
    elif line.result.energy_micro != due:
        yield Flaw(Fault.FILLS, f"{billed}, but the slot's fills come to {_money(due)}.", line.slot)
    else:
        yield Flaw(Fault.RESULT, f"{billed}, but the slot's result is {_money(due)}.", line.slot)


def challenge_data(domain: Domain, proof: StatementProof, fault: Fault, slot: int | None = None) -> bytes:
    """The call of Settlement that alleges this fault. The member's own key must send it."""
    x, abi = proof.statement, abi_of("Settlement")
    head = hashes.statement_words(x), x.path
    if fault in (Fault.NET, Fault.PAYMENT, Fault.ITEMS):
        return abi.encode("challenge_net", *head, [item_words(y) for y in hashes.entries(x)])
    if fault in (Fault.LINES, Fault.SLOTS):
        return abi.encode("challenge_lines", *head, [hashes.line_words(domain, x.account, y) for y in proof.lines])
    place, line = next((place, y) for place, y in enumerate(proof.lines) if y.slot == slot)
    header, result = line.header, line.result
    if header is None or result is None:
        raise ValueError("a line without a result cannot be held against one")
    rider = rider_hash(hashes.rider_of(result.rider)) if result.rider else hashes.NOTHING
    totals = result.bus_price_micro, result.cleared_wh, result.energy_micro
    return abi.encode(
        "challenge_slot",
        *head,
        hashes.line_words(domain, x.account, line),
        merkle.proof([hashes.line_leaf(domain, x, y) for y in proof.lines], place),
        hashes.header_words(header),
        header.path,
        (result.salt, result.nonce, rider, result.default_from, *totals),
        [(*hashes.order_words(y), y.filled_wh, y.price_micro) for y in result.trades],
        result.path,
    )


def _money(micro: int) -> str:
    return f"{from_micro(micro):.6f}"
