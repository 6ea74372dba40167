"""Money in and out: deposits, each issued once, and the withdrawals that holders make on the chain."""

import secrets
from collections import Counter
from dataclasses import replace

from community.community import Community
from community.leaves import DEPOSIT
from community.records import RefusedError
from community.records.operations import BurnSearch, Deposit, Withdrawal
from grid.units import MICRO
from ledger.hashing import keccak, words
from ledger.registry import Role

LARGEST_DEPOSIT = 10**9 * MICRO
LONGEST_REFERENCE = 140


def deposit_tag(x: Deposit) -> bytes:
    """It marks the transaction on the chain, and fixes the reference without showing it."""
    return keccak(words(DEPOSIT, x.id, x.account, x.amount, x.at, x.salt, keccak(x.reference.encode())))


def deposit(community: Community, account: int, amount: int, reference: str) -> Deposit:
    """Issue tokens for money received, in millionths. A repeat with the same reference issues nothing more."""
    store, reference = community.store, _checked(reference)
    if (x := store.last(Deposit, reference=reference)) is None:
        holder = community.accounts.get(account)
        if holder is None or holder.role in (Role.METER, Role.REGULATOR):
            raise RefusedError(f"account {account} is not that of a member, the utility or the operator.")
        if not 0 < amount <= LARGEST_DEPOSIT:
            raise RefusedError(f"a deposit lies between one millionth and {LARGEST_DEPOSIT // MICRO:,}.")
        number, salt = last.id + 1 if (last := store.last(Deposit)) else 1, secrets.token_bytes(32)
        store.add([x := Deposit(number, account, amount, reference, community.clock(), salt, community.ledger.blocks)])
    elif (x.account, x.amount) != (account, amount):
        raise RefusedError(f"deposit {x.id} has this reference, with another account or amount. Give each its own.")
    return x if x.block is not None else _issue(community, x)


def resume_funding(community: Community) -> None:
    """Issue the deposits that were interrupted, and those whose blocks a power cut took from the end of the chain."""
    forget_funding_after(community, community.ledger.blocks)


def forget_funding_after(community: Community, block: int) -> None:
    """What later blocks held is looked for again. A withdrawal that was paid out stays on record."""
    store, later = community.store, range(block + 1, 2**53)
    with store.transaction():
        if (searched := store.last(BurnSearch)) and searched.block > block:
            store.remove(Withdrawal, block=later, paid=False)
            store.update(searched, block=block)
        for x in store.find(Deposit, block=later):
            store.update(x, block=None)
        for x in store.find(Deposit, block=None):
            store.update(x, after_block=min(x.after_block, block))


def issue_deposits(community: Community) -> None:
    for x in community.store.find(Deposit, block=None):
        _issue(community, x)


def _issue(community: Community, x: Deposit) -> Deposit:
    ledger, tag = community.ledger, deposit_tag(x)
    block = ledger.chain.block_holding(ledger.contract_addresses["Token"], tag, x.after_block + 1)
    if block is None:
        block = ledger.token.issue_tagged(community.accounts[x.account].key, x.amount, tag)
    community.store.update(x, block=block)
    return replace(x, block=block)


def find_withdrawals(community: Community) -> list[Withdrawal]:
    """Store the burns in the blocks since the last search. One by a replaced key still belongs to its account."""
    store, ledger, searched = community.store, community.ledger, community.store.last(BurnSearch)
    blocks = range(searched.block + 1 if searched else 1, ledger.blocks + 1)
    if not blocks:
        return []
    burns = _burns(community, blocks)
    payouts = _lost_payouts(community, burns, blocks.start)
    found = [x for x in burns if x not in payouts]
    with store.transaction():
        for paid in payouts.values():
            store.remove(Withdrawal, block=paid.block, account=paid.account)
        store.add([replace(paid, block=burn.block, at=burn.at) for burn, paid in payouts.items()])
        store.add(found)
        store.remove(BurnSearch)
        store.add([BurnSearch(1, blocks[-1])])
    return found


def _burns(community: Community, blocks: range) -> list[Withdrawal]:
    ledger, burnt = community.ledger, Counter[tuple[int, int, int]]()
    for x in ledger.chain.supply_changes(ledger.contract_addresses["Token"], blocks):
        if x.amount < 0 and (account := ledger.registry.id_of(x.holder)):
            burnt[x.block, account, x.time] -= x.amount
    return [Withdrawal(block, account, amount, at) for (block, account, at), amount in burnt.items()]


def _lost_payouts(community: Community, burns: list[Withdrawal], first: int) -> dict[Withdrawal, Withdrawal]:
    """For each burn, the payout of the same sum whose own burn the chain has lost, if there is one.

    The burn has then been mined again, and must not be paid out a second time.
    """

    def is_lost(x: Withdrawal) -> bool:
        return x.block >= first or not any(
            (y.account, y.amount) == (x.account, x.amount) for y in _burns(community, range(x.block, x.block + 1))
        )

    payouts: dict[Withdrawal, Withdrawal] = {}
    for burn in burns:
        alike = community.store.find(Withdrawal, account=burn.account, amount=burn.amount, paid=True)
        if paid := next((x for x in alike if x not in payouts.values() and is_lost(x)), None):
            payouts[burn] = paid
    return payouts


def pay_out(community: Community, account: int, block: int, reference: str) -> Withdrawal:
    """Record that the money for the tokens burnt in `block` was sent. A repeat changes nothing."""
    store, reference = community.store, _checked(reference)
    if (x := store.last(Withdrawal, block=block, account=account)) is None:
        raise RefusedError(f"account {account} burnt no tokens in block {block}. Only the holder can withdraw.")
    if x.paid:
        if x.reference != reference:
            raise RefusedError(f"this withdrawal was already paid out, with the reference {x.reference!r}.")
        return x
    if other := store.last(Withdrawal, reference=reference):
        raise RefusedError(f"the withdrawal in block {other.block} has this reference. Give each its own.")
    now = community.clock()
    store.update(x, paid=True, reference=reference, paid_at=now)
    return replace(x, paid=True, reference=reference, paid_at=now)


def _checked(reference: str) -> str:
    """Spaces that were pasted around a reference must not make it a new one."""
    if not 0 < len(reference := reference.strip()) <= LONGEST_REFERENCE or not reference.isprintable():
        raise RefusedError(f"a reference has 1 to {LONGEST_REFERENCE} printable characters, such as the bank's own.")
    return reference
