"""What a proof is checked against: one community's contracts, read through `eth_call`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from eth_abi.exceptions import DecodingError

from community.proofs.format import Deployment
from ledger.abi import abi_of, as_address
from ledger.errors import LedgerError
from ledger.messages import Domain
from ledger.settlement import Stage, is_paid
from ledger.wallet import signer_of

Call = Callable[[str, bytes], bytes]
"""`eth_call`, from a contract's address and the data to the output. It raises LedgerError if the call reverts."""

Status = Literal["uncommitted", "committed", "frozen", "corrected", "paid"]

_STATUSES: dict[Stage, Status] = {Stage.FROZEN: "frozen", Stage.CORRECTED: "corrected", Stage.RELEASED: "paid"}


@dataclass(frozen=True)
class Committed:
    """What stands on the chain for one statement. The first version of the contracts does not keep `net_micro`."""

    status: Status
    end: int
    root: bytes
    payable_at: int
    net_micro: int | None = None
    pooled: bool | None = None
    corrected: bool = False


class ChainView:
    def __init__(self, call: Call, deployment: Deployment) -> None:
        self._call, self._at = call, {"Settlement": deployment.settlement}
        self._at["Registry"] = as_address(self._read("Settlement", "registry"))
        self._at["Market"] = as_address(self._read("Registry", "market"))
        self._accounts: dict[str, int] = {}
        self.domain = Domain(deployment.chain_id, self._at["Market"])
        try:
            self.takes_challenges = bool(self._read("Settlement", "version"))
        except LedgerError:
            self.takes_challenges = False

    def committed(self, period: int, account: int) -> Committed:
        end, root, payable_at, _, accounts, steps = self._read("Settlement", "periods", period)
        status: Status = "uncommitted" if not end else "paid" if is_paid(accounts, steps) else "committed"
        if not (end and self.takes_challenges):
            return Committed(status, end, root, payable_at)
        pooled, (stage, _, *correction) = (
            self._read("Settlement", "pooled", period),
            self._read("Settlement", "disputes", period, account),
        )
        status, (leaf, net, until) = _STATUSES.get(stage, status), correction
        if until:
            return Committed(status, end, leaf, until, net, pooled, corrected=True)
        return Committed(status, end, root, payable_at, self._read("Settlement", "net_of", period, account), pooled)

    def slot_root(self, slot: int) -> bytes:
        return bytes(self._read("Market", "roots", slot))

    def entry(self, account: int) -> tuple[int, bytes]:
        """The account's role and identity hash, or zeros."""
        known = 0 < account <= self._read("Registry", "count")
        _, role, _, identity = self._read("Registry", "page", account)[0] if known else (None, 0, None, bytes(32))
        return role, identity

    def account_of(self, key: str | None) -> int:
        """The account that holds or once held the key, or 0."""
        if key is not None and key not in self._accounts:
            self._accounts[key] = self._read("Registry", "id_of", key)
        return self._accounts.get(key or "", 0)

    def signer(self, digest: bytes, signature: bytes) -> int:
        return self.account_of(signer_of(digest, signature))

    def _read(self, contract: str, function: str, *arguments: object) -> Any:
        abi, address = abi_of(contract), self._at[contract]
        try:
            return abi.result(function, self._call(address, abi.encode(function, *arguments)))
        except DecodingError:
            raise LedgerError(f"this chain has no {contract} contract at {address}. Use the community's own.") from None
