"""Taking standing contracts and the notices that end them. A repeat changes nothing."""

from collections.abc import Sequence
from dataclasses import replace

from community.community import Community
from community.conduct import breach_of
from community.gate import open_slot
from community.intake import LARGEST_NONCE, LARGEST_WH, check_gate, check_member, check_signature
from community.records import RefusedError, SignedOrder
from community.records.trading import Notice, StandingContract
from community.running import LAST_MOMENT, unexpired_contracts
from grid.units import MICRO
from market.orders import LARGEST_PRICE
from market.p2p.rules import P2P

MOST_CONTRACTS = 16
LONGEST_NOTICE_HOURS = 366 * 24
DAY_MINUTES = 1440


def submit_contract(community: Community, contract: StandingContract) -> StandingContract:
    """Returns it as it is stored, with its number and the slot under whose root it is committed."""
    store, domain = community.store, community.ledger.domain
    if problem := contract_problem(contract):
        raise RefusedError(problem)
    with store.transaction():
        digest, slot = contract.digest(domain), _open_slot(community)
        sides = (contract.seller, contract.seller_signature), (contract.buyer, contract.buyer_signature)
        for account, signature in sides:
            check_member(community, account, slot)
            check_signature(community, account, digest, signature, "the contract")
        if earlier := stored_contract(community, contract):
            return earlier
        check_terms(community, contract, slot, (contract.seller, contract.buyer))
        last = store.last(StandingContract)
        stored = replace(contract, id=last.id + 1 if last else 1, lodged=slot)
        store.add([stored])
    return stored


def stored_contract(community: Community, x: StandingContract) -> StandingContract | None:
    found = community.store.find(StandingContract, seller=x.seller, nonce=x.nonce)
    return next((earlier for earlier in found if earlier.terms == x.terms), None)


def submit_notice(community: Community, notice: Notice) -> int:
    """Either side may end a contract. Returns the time from which it no longer holds."""
    store, domain = community.store, community.ledger.domain
    with store.transaction():
        contract = store.last(StandingContract, id=notice.contract) if 0 < notice.contract < LAST_MOMENT else None
        if contract is None or notice.account not in (contract.seller, contract.buyer):
            raise RefusedError(f"account {notice.account} is not a party to a contract numbered {notice.contract}.")
        check_signature(community, notice.account, notice.digest(domain, contract), notice.signature, "the notice")
        if (first := store.last(Notice, contract=contract.id)) is None:
            first = replace(notice, lodged=_open_slot(community))
            if first.lodged < contract.end:
                store.add([first])
        return contract.ends(first)


def contract_problem(x: StandingContract) -> str | None:
    """What is wrong with a contract's own terms, whatever the rule book."""
    if x.seller == x.buyer or not (0 < x.seller < LAST_MOMENT and 0 < x.buyer < LAST_MOMENT):
        return "a contract is between the accounts of two different members."
    if not (0 < x.energy_wh <= LARGEST_WH and abs(x.price_micro) <= LARGEST_PRICE * MICRO):
        return f"a contract is for 1 to {LARGEST_WH:,} Wh a slot, at a price within {LARGEST_PRICE:,} a kWh of zero."
    if not 0 <= x.start < x.end < LAST_MOMENT:
        return "a contract's end must be after its start. Give both in Unix seconds."
    if not (0 <= x.from_minute < DAY_MINUTES and 0 <= x.until_minute < DAY_MINUTES):
        return f"a contract's hours are minutes of the local day, from 0 to {DAY_MINUTES - 1}."
    if not (0 <= x.notice_hours <= LONGEST_NOTICE_HOURS and 0 < x.nonce <= LARGEST_NONCE):
        return f"a contract has 0 to {LONGEST_NOTICE_HOURS:,} hours of notice, and a nonce from 1 to 2^53."
    return None


def _open_slot(community: Community) -> int:
    check_gate(community, slot := open_slot(community))
    return slot


def check_terms(community: Community, x: StandingContract, slot: int, sides: Sequence[int]) -> None:
    rules = community.book_at(max(slot, x.start)).rules
    if x.end <= slot:
        raise RefusedError(f"the contract ends before {community.calendar.iso(slot)}, the first slot that is open.")
    if rules.mechanism != P2P:
        raise RefusedError(f"standing contracts need the mechanism '{P2P}', but the rule book has '{rules.mechanism}'.")
    running = [other for other, notice in unexpired_contracts(community.store, slot) if slot < other.ends(notice)]
    for account in sides:
        order = SignedOrder(account == x.buyer, x.energy_wh, x.price_micro)
        if reason := breach_of(rules, community.parties[account], [order]):
            raise RefusedError(f"account {account}, in the contract: {reason}")
        if sum(account in (other.seller, other.buyer) for other in running) >= MOST_CONTRACTS:
            raise RefusedError(f"account {account} already has {MOST_CONTRACTS} contracts. End one first.")
