"""What a transaction offers for its gas, within the operator's ceiling."""

from ledger.external.node import NodeError, RefusalError
from ledger.external.outbox import Fees
from ledger.external.reader import Block, Reader

GWEI = 10**9


def quote(reader: Reader, latest: Block, ceiling: int) -> Fees:
    """Twice the base fee outlasts five full blocks, and only what is needed of it is paid."""
    if latest.base_fee is None:
        least = most = reader.number("eth_gasPrice")
        tip = None
    else:
        tip = _tip(reader, latest.base_fee)
        least, most = latest.base_fee, 2 * latest.base_fee + tip
    if least > ceiling:
        raise NodeError(
            f"gas costs more than the ceiling of {ceiling / GWEI:g} gwei, so nothing is sent. "
            "Wait, or raise max_fee_gwei in network.toml."
        )
    return Fees(min(most, ceiling), None if tip is None else min(tip, ceiling))


def raised(old: Fees, now: Fees, ceiling: int) -> Fees | None:
    """Nodes take a replacement only if both fees rise by a tenth. None if gas is free, or the ceiling forbids it."""
    most = max(_step(old.most), now.most)
    if most > ceiling or old.most == now.most == 0:
        return None
    return Fees(most, None if old.tip is None else min(max(_step(old.tip), now.tip or 0), most))


def _step(fee: int) -> int:
    return fee + fee // 8 + 1


def _tip(reader: Reader, base_fee: int) -> int:
    """Where gas is free, a node may still suggest a tip, which a key without funds could not pay."""
    if base_fee == 0:
        return reader.number("eth_gasPrice")
    try:
        return reader.number("eth_maxPriorityFeePerGas")
    except RefusalError:
        return max(reader.number("eth_gasPrice") - base_fee, 0)
