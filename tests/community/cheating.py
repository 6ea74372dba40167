"""An operator that commits a faulty first day, and the members who check it."""

from dataclasses import replace
from unittest.mock import patch

from community import billing
from community.bills import in_force
from community.proofs.building import Prover, deployment_of
from community.proofs.verifying import verify
from market.clearing import Clearing
from tests.community.village import DEPOSIT, HOME, OPERATOR, ROOF, START, Village, at, key

SKIMMED = 250_000
LAST, COMMITTED, PAID = at(23), at(26), at(29)


def first_evening(folder):
    """Closed, an hour before the day ends. The operator has signed a cap, so that it can stand in for a payer."""
    village = Village.found(folder)
    registry = village.community.ledger.registry
    registry.set_caps([(OPERATOR, DEPOSIT, key(OPERATOR).sign(registry.cap_digest(OPERATOR, DEPOSIT)))])
    return village.run(LAST).close()


def proof_of(village, account, period=START):
    x = village.community
    prover = Prover(x.store, x.books, x.ledger.domain, deployment_of(x.ledger))
    return prover.prove(in_force(x.store, village.statements(period)[account])[0])


def checked(village, account, period=START):
    return verify(proof_of(village, account, period), village.community.ledger.call, key=key(account).address)


def send(village, account, data):
    ledger = village.community.ledger
    return ledger.chain.send(key(account), bytes.fromhex(ledger.contract_addresses["Settlement"][2:]), data)


def skim_statement(village, lines_too=False):
    """The home's energy is made dearer, and the operator keeps the difference."""
    honest = billing.draw_up

    def draw_up(*arguments):
        lines, statements = honest(*arguments)
        change = {HOME: -SKIMMED, OPERATOR: SKIMMED}
        if lines_too:
            lines = [replace(x, energy=x.energy - SKIMMED * ((x.slot, x.account) == (LAST, HOME))) for x in lines]
        return lines, [replace(x, energy=x.energy + change.get(x.account, 0)) for x in statements]

    with patch.object(billing, "draw_up", draw_up):
        return village.run(COMMITTED)


def skim_line(village):
    return skim_statement(village, lines_too=True)


def skim_payment(village):
    honest = billing._nets

    def nets(*arguments):
        due = honest(*arguments)
        return due | {HOME: due[HOME] - SKIMMED, OPERATOR: due[OPERATOR] + SKIMMED}

    with patch.object(billing, "_nets", nets):
        return village.run(COMMITTED)


def skim_result(village):
    """The last slot's result charges the home more than its fills are worth."""
    with patch("community.results.worth", lambda wh, price: wh * price // 1000 + SKIMMED * (wh == 2000)):
        village.run(at(24))
    return village.run(COMMITTED)


def pass_limit(village):
    """In the last slot the roof, which signed a limit of zero, is made to pay for its export."""
    honest = Clearing.paid_micro.func

    def paid_micro(self):
        return [-SKIMMED if x.participant == str(ROOF) else y for x, y in zip(self.orders, honest(self), strict=True)]

    with patch.object(Clearing, "paid_micro", property(paid_micro)):
        village.run(at(24))
    return village.run(COMMITTED)
