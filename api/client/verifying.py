"""Checking a statement against the chain, and against what the member has kept of both."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from api.client.chain import Head
from api.client.session import Json, Session
from api.client.transport import ServiceError
from community.gate import MOST_DAYS_AHEAD
from community.proofs.format import Deployment, StatementProof
from community.proofs.hashes import order_set_digest
from community.proofs.verifying import Failure, Verification, verify
from contracts.artefacts import VERSIONS, load
from grid.slots import DAY_SECONDS, Calendar
from grid.units import from_micro, to_kwh
from ledger.errors import LedgerError
from ledger.mandates import REVOCATION, mandate_of_key

_PARTS = ("energy", "deviations", "fees", "refund", "incentives")
_LAST_DAY = 2**33


@dataclass(frozen=True)
class Verified:
    """Its figures are the proof's own, so what is shown is what was checked. Money received is positive."""

    proof: StatementProof
    verification: Verification
    head: Head
    calendar: Calendar

    @property
    def ok(self) -> bool:
        return self.verification.ok

    @property
    def failures(self) -> Sequence[Failure]:
        return self.verification.failures

    @property
    def notes(self) -> Sequence[str]:
        return self.verification.notes

    @property
    def day(self) -> str:
        return self.calendar.local(min(self.proof.statement.period, _LAST_DAY)).date().isoformat()

    @property
    def net(self) -> float:
        return from_micro(self.proof.statement.net_micro)

    def to_dict(self) -> Json:
        x, found = self.proof.statement, self.verification
        lines = [(name, getattr(x, f"{name}_micro")) for name in _PARTS] + [(y.name, y.amount_micro) for y in x.items]
        return {
            "ok": self.ok,
            "day": self.day,
            "account": x.account,
            "status": found.status,
            "payable_at": self._iso(found.payable_at),
            "import_kwh": to_kwh(x.import_wh),
            "export_kwh": to_kwh(x.export_wh),
            "lines": [{"name": name, "amount": from_micro(micro)} for name, micro in lines],
            "prepaid": from_micro(x.prepaid_micro),
            "net": self.net,
            "failures": [{"check": y.check, "message": y.message, "slot": self._iso(y.slot)} for y in self.failures],
            "notes": list(self.notes),
            "can_dispute": found.challenge is not None,
            "block": self.head.number,
            "block_hash": self.head.hash,
        }

    def _iso(self, moment: int | None) -> str | None:
        return None if moment is None else self.calendar.iso(min(moment, _LAST_DAY))


def check_proof(session: Session, proof: StatementProof, key: str | None, accept_chain: bool = False) -> Verified:
    """It asks nothing of the server but the node. Without a `key`, the statement may be anybody's."""
    identity, node = session.identity, session.node

    def call(address: str, data: bytes) -> bytes:
        try:
            return node.output(address, data)
        except ServiceError as error:
            raise LedgerError(str(error)) if error.code == "reverted" else error from None

    head, rewritten = _follow_chain(session, accept_chain)
    deployment = Deployment(chain_id=identity.chain_id, settlement=identity.contracts["Settlement"])
    found = verify(proof, call, deployment, key)
    failures, notes = [*rewritten, *_strange_contracts(session), *found.failures], list(found.notes)
    for slot, nonce, may_have_lapsed in _dropped(session, proof):
        what = f"the orders with nonce {nonce}, for which you hold the operator's receipt, were not those cleared."
        if may_have_lapsed:
            notes.append(f"At {identity.calendar.iso(slot)}, {what} That is right only if a revoked key signed them.")
        else:
            failures.append(Failure("receipt", what, slot))
    return Verified(proof, replace(found, failures=failures, notes=notes), head, identity.calendar)


def _follow_chain(session: Session, accept: bool) -> tuple[Head, list[Failure]]:
    """A head that the chain no longer holds stays on record until the member accepts the change."""
    node, seen = session.node, session.records.known.head
    if (head := node.head()) is None:
        raise ServiceError(f"{node.url} has no latest block.")
    if seen and not accept and (now := node.head(seen.number)) != seen:
        message = (
            f"block {seen.number} had the hash {seen.hash} when you last looked, and "
            f"{f'now has {now.hash}' if now else 'is now missing'}. The chain was rewritten or cut short, or this node "
            "lags. Once the operator has explained it, accept the chain as it is (--accept-chain)."
        )
        return head, [Failure("chain", message)]
    session.records.learn(head=head)
    return head, []


def _strange_contracts(session: Session) -> Iterator[Failure]:
    """Another contract could answer anything, even through an honest node."""
    node = session.node
    for name in ("Registry", "Market", "Settlement"):
        if not node.code(name).startswith(tuple(load(name, version).runtime for version in VERSIONS)):
            yield Failure("chain", f"the {name} contract's code is not one that this release ships.")
            return
    wired = node.read("Settlement", "registry"), node.read("Registry", "market")
    if wired != (node.contracts["Registry"].lower(), node.contracts["Market"].lower()):
        yield Failure("chain", "the Settlement contract does not use the community's Registry and Market.")


def _dropped(session: Session, proof: StatementProof) -> Iterator[tuple[int, int, bool]]:
    """The slot and nonce of each receipt that was neither honoured nor replaced, and whether it may have lapsed."""
    x, reach = proof.statement, (MOST_DAYS_AHEAD + 1) * DAY_SECONDS
    results = {line.slot: line.result for line in proof.lines if line.result}
    start = min(x.period, _LAST_DAY)
    kept = [
        y for y in session.records.receipts(max(start - reach, 0), start + 2 * DAY_SECONDS) if y.account == x.account
    ]
    revoked = [found[1] for y in kept if (found := mandate_of_key(y.slot)) and found[0] == REVOCATION]
    for y in kept:
        result = results.get(y.slot)
        if result is None or result.nonce > y.nonce:
            continue
        if order_set_digest(session.identity.domain(), x.account, y.slot, result) != y.order_set:
            yield y.slot, y.nonce, any(0 <= y.slot - moment <= reach for moment in revoked)
