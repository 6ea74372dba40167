"""Balances, payment caps, deposits and withdrawals."""

from functools import partial
from typing import Annotated

from flask import Flask
from pydantic import BaseModel, Field

from api.access import OPERATOR, OVERSEERS, PAYERS, ROLES, Kind
from api.errors import not_found
from api.paging import Page, Paging, page_of
from api.routes.directory import AccountsWanted
from api.routing import Call, Routes
from api.rpc.pacing import claim_block
from api.service import Service
from api.wire import Given, OfAccount, Signature, Whole, from_hex
from community import funding
from community.accounts import is_new_cap, relay_cap
from community.balances import Balance, balances_of, debtors, holders
from community.community import Community
from community.records.operations import Deposit, Withdrawal
from grid.errors import InputError
from grid.units import MICRO, from_micro, to_micro

routes = Routes("Money")
READERS = (*PAYERS, *OVERSEERS)

Reference = Annotated[
    str, Field(min_length=1, max_length=funding.LONGEST_REFERENCE, examples=["bank statement 2026-06, entry 14"])
]


class BalanceView(BaseModel):
    account: int
    name: str
    role: Kind
    bus: int | None
    address: str
    active: bool
    balance: float = Field(description="The tokens of the account's present key, in the community's currency.")
    debt: float = Field(description="What settlement could not collect. It is tried again with each period.")
    claim: float = Field(description="What settlement could not yet pay, because of others' debts.")
    cap: float = Field(description="The most that settlement may collect for a day.")
    balance_micro: int
    debt_micro: int
    claim_micro: int


class BalanceQuery(AccountsWanted):
    owing: bool = Field(default=False, description="Only the accounts with a debt.")


class CapDomain(BaseModel):
    name: str = "Commonwatt"
    version: str = "1"
    chainId: int
    verifyingContract: str


class CapView(BaseModel):
    cap: float
    cap_micro: int
    nonce: int = Field(description="The one to sign the next cap with.")
    domain: CapDomain = Field(description="A cap is signed for the Registry contract, unlike other messages.")


class SignedCap(Given):
    cap_micro: Whole = Field(examples=[20_000_000])
    signature: Signature = Field(description="Of `Cap(uint256 account,uint256 cap,uint256 nonce)`.")


class NewDeposit(Given):
    amount: float = Field(gt=0, le=funding.LARGEST_DEPOSIT // MICRO, examples=[50.0])
    reference: Reference


class DepositView(BaseModel):
    id: int
    account: int
    name: str
    amount: float
    reference: str
    at: str
    block: int | None = Field(description="Null until the tokens are issued.")


class WithdrawalView(BaseModel):
    account: int
    name: str
    block: int = Field(description="Where the holder burnt the tokens.")
    amount: float
    at: str
    paid: bool
    reference: str | None
    paid_at: str | None


class WithdrawalQuery(Paging):
    paid: bool | None = None


class OfWithdrawal(OfAccount):
    block: Whole


class PayOut(Given):
    reference: Reference


def register(_: Flask, service: Service) -> None:
    service.after_tick.append(partial(_watch_withdrawals, service))


@routes.add("GET", "/balances", OVERSEERS)
def list_balances(call: Call, query: BalanceQuery) -> Page[BalanceView]:
    """The balances, debts and claims of the members, the utility and the operator."""
    accounts = [x for x in holders(call.community) if query.wants(call, call.community.parties[x])]
    accounts = accounts[:: -1 if query.order == "newest" else 1]
    if query.cursor:
        if "_" in query.cursor:
            raise InputError("cursor is not one of this list's. Use the `next` of its last page.")
        after = int(query.cursor)
        accounts = [x for x in accounts if (x < after if query.order == "newest" else x > after)]
    accounts = debtors(call.community, accounts) if query.owing else accounts
    shown = accounts[: query.limit]
    items = [_balance_view(call, x) for x in balances_of(call.community, shown)]
    return Page(items=items, next=str(shown[-1]) if len(accounts) > len(shown) else None)


@routes.add("GET", "/accounts/<account>/balance", READERS)
def get_balance(call: Call, path: OfAccount) -> BalanceView:
    """An account's tokens, debt, claim and payment cap."""
    return _balance_view(call, balances_of(call.community, [_known(call, path)])[0])


@routes.add("GET", "/accounts/<account>/cap", READERS)
def get_cap(call: Call, path: OfAccount) -> CapView:
    """An account's payment cap, and what it needs to sign another."""
    registry = call.community.ledger.registry
    cap, domain = registry.cap(_known(call, path)), registry.domain
    return CapView(
        cap=from_micro(cap),
        cap_micro=cap,
        nonce=registry.cap_nonce(path.account),
        domain=CapDomain(chainId=domain.chain_id, verifyingContract=domain.contract),
    )


@routes.add("PUT", "/accounts/<account>/cap", (*PAYERS, *OPERATOR), chain=True, suspended=True)
def set_cap(call: Call, path: OfAccount, body: SignedCap) -> CapView:
    """Relay an account's signed payment cap to the chain.

    Settlement collects nothing from an account that has signed none. A member's cap counts as one of its
    transactions, which are rationed.
    """
    signed = _known(call, path), body.cap_micro, from_hex(body.signature)
    if not call.caller.oversees and is_new_cap(call.community, *signed):
        claim_block(call.service, call.community, call.caller.key)
    relay_cap(call.community, *signed)
    return get_cap(call, path)


@routes.add("POST", "/accounts/<account>/deposits", OPERATOR, chain=True)
def record_deposit(call: Call, path: OfAccount, body: NewDeposit) -> DepositView:
    """Issue tokens for money that was received.

    Each reference is issued once, however often it is sent.
    """
    view = _deposit_view(
        call, funding.deposit(call.community, _known(call, path), to_micro(body.amount), body.reference)
    )
    call.service.feed.publish("deposit", view.model_dump(), path.account)
    return view


@routes.add("GET", "/deposits", OVERSEERS)
def list_deposits(call: Call, query: Paging) -> Page[DepositView]:
    """Every recorded deposit."""
    return page_of(call.community.store, Deposit, query, partial(_deposit_view, call))


@routes.add("GET", "/accounts/<account>/deposits", READERS)
def list_own_deposits(call: Call, path: OfAccount, query: Paging) -> Page[DepositView]:
    """An account's recorded deposits."""
    return page_of(call.community.store, Deposit, query, partial(_deposit_view, call), account=_known(call, path))


@routes.add("GET", "/withdrawals", OVERSEERS)
def list_withdrawals(call: Call, query: WithdrawalQuery) -> Page[WithdrawalView]:
    """The tokens that holders have burnt, and whether the money was paid out.

    A holder withdraws by sending the Token contract's `withdraw` through /rpc.
    """
    return _withdrawals(call, query)


@routes.add("GET", "/accounts/<account>/withdrawals", READERS)
def list_own_withdrawals(call: Call, path: OfAccount, query: WithdrawalQuery) -> Page[WithdrawalView]:
    """An account's withdrawals."""
    return _withdrawals(call, query, account=_known(call, path))


@routes.add("PUT", "/accounts/<account>/withdrawals/<block>", OPERATOR)
def record_pay_out(call: Call, path: OfWithdrawal, body: PayOut) -> WithdrawalView:
    """Record that the money for a withdrawal was sent."""
    funding.find_withdrawals(call.community)
    view = _withdrawal_view(call, funding.pay_out(call.community, _known(call, path), path.block, body.reference))
    call.service.feed.publish("withdrawal", view.model_dump(), path.account)
    return view


def _known(call: Call, path: OfAccount) -> int:
    if path.account not in call.community.accounts:
        raise not_found(f"account {path.account}")
    return path.account


def _watch_withdrawals(service: Service, community: Community) -> None:
    for x in funding.find_withdrawals(community):
        news = {"account": x.account, "block": x.block, "amount": from_micro(x.amount), "paid": False}
        service.feed.publish("withdrawal", news, x.account)


def _withdrawals(call: Call, query: WithdrawalQuery, **filters: object) -> Page[WithdrawalView]:
    filters |= {} if query.paid is None else {"paid": query.paid}
    return page_of(call.community.store, Withdrawal, query, partial(_withdrawal_view, call), **filters)


def _balance_view(call: Call, x: Balance) -> BalanceView:
    account, party = call.community.accounts[x.account], call.community.parties[x.account]
    return BalanceView(
        account=x.account,
        name=party.name,
        role=ROLES[account.role],
        bus=party.bus,
        address=account.key,
        active=account.active,
        balance=from_micro(x.tokens),
        debt=from_micro(x.debt),
        claim=from_micro(x.claim),
        cap=from_micro(x.cap),
        balance_micro=x.tokens,
        debt_micro=x.debt,
        claim_micro=x.claim,
    )


def _deposit_view(call: Call, x: Deposit) -> DepositView:
    name, amount, at = call.community.parties[x.account].name, from_micro(x.amount), call.iso(x.at)
    return DepositView(
        id=x.id, account=x.account, name=name, amount=amount, reference=x.reference, at=at, block=x.block
    )


def _withdrawal_view(call: Call, x: Withdrawal) -> WithdrawalView:
    return WithdrawalView(
        account=x.account,
        name=call.community.parties[x.account].name,
        block=x.block,
        amount=from_micro(x.amount),
        at=call.iso(x.at),
        paid=x.paid,
        reference=x.reference,
        paid_at=call.iso(x.paid_at) if x.paid_at else None,
    )
