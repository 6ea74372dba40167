"""Checks a statement's proof against the chain, and trusts nothing else."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from community.proofs import hashes
from community.proofs.faults import Flaw, challenge_data, flaws_in_lines, flaws_in_net, flaws_in_slot
from community.proofs.format import (
    Deployment,
    ProvedLine,
    ProvedResult,
    ProvedStandingOrder,
    ProvedTrade,
    StatementProof,
)
from community.proofs.reading import Call, ChainView, Status
from community.records import DEFAULT_NONCE, Party
from ledger import merkle
from ledger.registry import OPERATOR_ID, Role
from ledger.settlement import Fault
from ledger.wallet import signer_of

_COUNTED = {
    "missing": "had no reading, and were billed on an estimate",
    "estimated": "have a reading that was signed as an estimate",
    "attested": "have a reading that the operator attested, and not the meter",
    "default": "were traded on a default order, which nobody signed",
    "delegated": "were traded on orders that a delegate signed",
    "fallback": "had no market, and were billed at the tariff",
    "outside": "were billed at the tariff, as for a suspended member",
}


@dataclass(frozen=True)
class Failure:
    """`check` is `holder`, `statement`, `lines`, `slot`, `reading` or `orders`, or the name of a provable fault."""

    check: str
    message: str
    slot: int | None = None


@dataclass(frozen=True)
class Challenge:
    """A transaction for the member's key to send before `until`."""

    fault: Fault
    message: str
    slot: int | None
    to: str
    data: bytes
    until: int


@dataclass(frozen=True)
class Verification:
    """`notes` break no rule, but only the member can tell whether they are true. `payable_at` ends the window."""

    failures: Sequence[Failure]
    notes: Sequence[str]
    status: Status
    payable_at: int | None
    challenge: Challenge | None

    @property
    def ok(self) -> bool:
        return not self.failures


def verify(
    proof: StatementProof, call: Call, deployment: Deployment | None = None, key: str | None = None
) -> Verification:
    """Give the `deployment` that the member joined and the member's `key`, or the proof is believed on whose it is."""
    if deployment not in (None, proof.deployment):
        return Verification([Failure("statement", "the proof is of another community.")], [], "uncommitted", None, None)
    return _Verifier(proof, ChainView(call, proof.deployment)).run(key)


class _Verifier:
    def __init__(self, proof: StatementProof, chain: ChainView) -> None:
        self.proof, self.chain, self.domain, self.account = proof, chain, chain.domain, proof.statement.account
        self.terms = chain.committed(proof.statement.period, self.account)
        self.role, self.identity = chain.entry(self.account)
        self.failures: list[Failure] = []
        self.provable: list[Flaw] = []
        self.notes: list[str] = []
        self.counts = Counter[str]()

    def run(self, key: str | None) -> Verification:
        self.check_holder(key)
        anchored, lined = self.check_statement(), self.check_lines()
        self.add(flaws_in_net(self.proof.statement, self.terms.net_micro), anchored)
        if self.role == Role.MEMBER and self.terms.end:
            self.add(flaws_in_lines(self.proof, self.terms.end), anchored and lined)
        for line in self.proof.lines:
            self.check_reading(line)
            if self.role == Role.MEMBER and self.check_slot(line) and self.fills_bind():
                self.add(flaws_in_slot(line), anchored and lined)
        self.notes += [f"{self.counts[name]} slot(s) {what}." for name, what in _COUNTED.items() if self.counts[name]]
        if self.terms.pooled:
            self.notes.append("The day was committed as a pool's, whose lines follow the meters and not the fills.")
        if not self.chain.takes_challenges:
            self.notes.append(
                "The chain runs the first version of the contracts. It takes no challenges, and does not show the net "
                "that it pays or whether the day was a pool's: only the audit checks those against the statement."
            )
        terms = self.terms
        return Verification(self.failures, self.notes, terms.status, terms.payable_at or None, self.challenge())

    def fills_bind(self) -> bool:
        """Where the chain does not say, a plain leaf does: there was no pool in format 1."""
        return self.proof.statement.leaf == "plain" if self.terms.pooled is None else not self.terms.pooled

    def challenge(self) -> Challenge | None:
        able = self.chain.takes_challenges and self.role == Role.MEMBER and self.proof.statement.leaf == "itemised"
        if not (able and self.provable and self.terms.status in ("committed", "corrected")):
            return None
        x, settlement = self.provable[0], self.proof.deployment.settlement
        data = challenge_data(self.domain, self.proof, x.fault, x.slot)
        return Challenge(x.fault, x.message, x.slot, settlement, data, self.terms.payable_at)

    def require(self, holds: bool, check: str, message: str, slot: int | None = None) -> bool:
        if not holds:
            self.failures.append(Failure(check, message, slot))
        return holds

    def add(self, flaws: Iterable[Flaw], on_chain: bool) -> None:
        for x in flaws:
            self.failures.append(Failure(x.fault.name.lower(), x.message, x.slot))
            self.provable += [x] if on_chain else []

    def check_holder(self, key: str | None) -> None:
        x = self.proof.holder
        if key is not None:
            self.require(self.chain.account_of(key) == self.account, "holder", "the statement is another account's.")
        if self.account != OPERATOR_ID:
            identity = Party(self.account, self.role, x.name, "", x.bus, x.meter, 0, x.salt).identity
            self.require(identity == self.identity, "holder", "the name, bus or meter is not the registered one.")

    def check_statement(self) -> bool:
        x, terms = self.proof.statement, self.terms
        if x.leaf == "plain":
            unhashed = x.items or x.itemised_micro or x.local_wh or x.renewable_wh or x.co2_g
            self.require(not unhashed, "statement", "the statement shows figures that its leaf does not hold.")
            self.require(not self.chain.takes_challenges, "statement", "the leaf is of a kind beyond challenge.")
        if not self.require(bool(terms.end), "statement", "the day is not committed on the chain."):
            return False
        root = "the correction that replaced it" if terms.corrected else "the one committed on the chain"
        anchored = merkle.verify(terms.root, hashes.statement_leaf(x), x.path)
        return self.require(anchored, "statement", f"the statement is not {root}.")

    def check_lines(self) -> bool:
        x = self.proof.statement
        root = merkle.root([hashes.line_leaf(self.domain, x, line) for line in self.proof.lines])
        return self.require(root == x.lines_root, "lines", "the lines or their readings are not the statement's.")

    def check_reading(self, line: ProvedLine) -> None:
        if (x := line.reading) is None:
            self.counts["missing"] += 1
            self.require(line.estimated, "reading", "there is no reading, yet the line is no estimate.", line.slot)
            return
        self.counts.update(estimated=x.estimated, attested=x.attestation is not None)
        signer = self.chain.signer(hashes.reading_digest(self.domain, self.account, line.slot, x), x.signature)
        expected, who = (OPERATOR_ID, "operator") if x.attestation else (self.proof.holder.meter, "account's meter")
        self.require(0 != signer == expected, "reading", f"the reading was not signed by the {who}.", line.slot)
        if self.role == Role.MEMBER:
            agrees = (line.metered_wh, line.estimated) == (x.import_wh - x.export_wh, x.estimated)
            self.require(agrees, "reading", "the line's energy is not that of its reading.", line.slot)

    def check_slot(self, line: ProvedLine) -> bool:
        """Whether the line's result is under its slot's root."""
        slot, header, result = line.slot, line.header, line.result
        if header is None or result is None or header.fallback:
            self.counts["fallback" if header and header.fallback else "outside"] += 1
            plain = not (line.deviation_micro or line.fee_micro)
            self.require(plain, "slot", "a slot at the tariff has no deviation and no fee.", slot)
        if header is None or result is None:
            self.require(not (header or result), "slot", "a result comes with its slot's header, and only so.", slot)
            return False
        root, leaf = self.chain.slot_root(slot), hashes.result_leaf(self.domain, self.account, slot, result)
        stated = merkle.verify(root, hashes.header_leaf(slot, header), header.path)
        self.require(stated, "slot", "the slot's price or status is not the committed one.", slot)
        cleared = merkle.verify(root, leaf, result.path)
        self.require(cleared, "slot", "the orders, fills or prices are not those committed.", slot)
        fits = all(0 <= x.filled_wh <= x.energy_wh for x in result.trades)
        self.require(fits, "orders", "an order was filled with more than it asked for.", slot)
        net_wh = sum(x.filled_wh if x.is_buy else -x.filled_wh for x in result.trades)
        self.require(net_wh == result.cleared_wh, "orders", "the cleared position is not the sum of the fills.", slot)
        self.check_orders(slot, root, result)
        return stated and cleared

    def check_orders(self, slot: int, root: bytes, x: ProvedResult) -> None:
        digest = hashes.order_set_digest(self.domain, self.account, slot, x)
        if x.nonce != DEFAULT_NONCE and x.delegation is None:
            signed = self.chain.signer(digest, x.signature or b"") == self.account
            self.require(signed, "orders", "the orders were not signed by the member.", slot)
        elif x.nonce != DEFAULT_NONCE:
            self.counts["delegated"] += 1
            signed = self.is_delegated(slot, x, signer_of(digest, x.signature or b""))
            self.require(signed, "orders", "the orders were not signed by a delegate of the member.", slot)
        elif x.use:
            follows = self.is_standing(slot, root, digest, x)
            self.require(follows, "orders", "the orders do not follow from a standing order of the member.", slot)
        else:
            self.counts["default"] += not self.terms.pooled

    def is_delegated(self, slot: int, result: ProvedResult, signer: str | None) -> bool:
        return any(
            x.start <= slot < x.end
            and self.chain.signer(hashes.delegated_digest(self.domain, self.account, x), x.signature) == self.account
            for x in self.proof.delegations
            if (x.nonce, x.delegate) == (result.delegation, signer)
        )

    def is_standing(self, slot: int, root: bytes, order_set: bytes, result: ProvedResult) -> bool:
        use = result.use
        x = next((x for x in self.proof.standing_orders if use and x.nonce == use.standing_order), None)
        if use is None or x is None:
            return False
        digest = hashes.standing_digest(self.domain, self.account, x)
        return (
            merkle.verify(root, hashes.use_leaf(self.account, slot, result.salt, digest, order_set, use), use.path)
            and self.chain.signer(digest, x.signature) == self.account
            and x.start <= slot < x.end
            and all(_allowed(x, y, usual=use.usual and place == 0) for place, y in enumerate(result.trades))
        )


def _allowed(standing: ProvedStandingOrder, x: ProvedTrade, usual: bool) -> bool:
    """Whether an order that was made from a standing one keeps to a limit that the member signed."""
    if usual:
        return standing.usual and (x.is_buy or x.limit_micro >= standing.surplus_floor_micro)
    sign = 1 if x.is_buy else -1
    return any(y.is_buy == x.is_buy and sign * x.limit_micro <= sign * y.limit_micro for y in standing.orders)
