"""Made-up statements for the town, without a market behind them."""

from community.proofs import hashes
from community.proofs.faults import challenge_data
from community.proofs.format import ProvedLine, ProvedStatement, StatementProof
from ledger import merkle
from ledger.hashing import keccak
from ledger.settlement import Fault
from tests.ledger.town import DAY, wallet


def line(slot, energy=0, **changes):
    figures = {"metered_wh": 0, "estimated": False, "deviation_micro": 0, "fee_micro": 0} | changes
    return ProvedLine(slot=slot, energy_micro=energy, reading=None, header=None, result=None, **figures)


def statement(town, start, account, net, lines=(), **changes):
    """Its net is all refund, unless `changes` say otherwise."""
    figures = dict.fromkeys(ProvedStatement.model_fields, 0) | {"period": start, "account": account, "items": []}
    figures |= {"leaf": "itemised", "salt": keccak(b"salt"), "path": [], "net_micro": net, "refund_micro": net}
    x = ProvedStatement.model_construct(**figures | changes)
    x = x.model_copy(update={"lines_root": merkle.root([hashes.line_leaf(town.ledger.domain, x, y) for y in lines])})
    return StatementProof.model_construct(statement=x, lines=list(lines))


def commit(town, proofs, nets):
    """The proofs by account, with their paths, once their day has passed and is committed."""
    start, leaves = proofs[0].statement.period, [hashes.statement_leaf(x.statement) for x in proofs]
    town.now = start + DAY
    town.ledger.settlement.commit(start, town.now, merkle.root(leaves), nets)
    placed = (x.statement.model_copy(update={"path": merkle.proof(leaves, n)}) for n, x in enumerate(proofs))
    return {y.account: x.model_copy(update={"statement": y}) for x, y in zip(proofs, placed, strict=True)}


def commit_day(town, nets, faulty=()):
    """The parts of a `faulty` account's statement come to one more than its net."""
    start = town.ledger.next_time
    proofs = [statement(town, start, x, net, refund_micro=net + (x in faulty)) for x, net in nets.items()]
    return start, commit(town, proofs, nets)


def challenge(town, proof, fault=Fault.NET, sender=None):
    ledger, data = town.ledger, challenge_data(town.ledger.domain, proof, fault)
    to = bytes.fromhex(ledger.contract_addresses["Settlement"][2:])
    return ledger.chain.send(wallet(sender or proof.statement.account), to, data)


def correct(town, start, account, net, faulty=False):
    proof = statement(town, start, account, net, refund_micro=net + faulty)
    town.ledger.settlement.correct(start, account, hashes.statement_leaf(proof.statement), net)
    return proof
