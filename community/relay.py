"""Transactions that others sign: which of them the operator takes into the chain.

The contracts guard the money and the keys. This guards the chain's time, the rules of credit, and the records in the
database that go with the operator's own transactions.
"""

from contextlib import suppress
from dataclasses import dataclass

from eth.abc import SignedTransactionAPI
from eth_keys.exceptions import BadSignature
from eth_utils.exceptions import ValidationError
from rlp.codec import consume_length_prefix  # type: ignore[import-untyped]
from rlp.exceptions import RLPException  # type: ignore[import-untyped]

from community import conduct
from community.community import Community
from community.delegation import end_lapsed
from community.records import RefusedError
from grid.units import from_micro
from ledger.decoding import Decoded, call_of, contract_at
from ledger.producer import Mined, decode_transaction
from ledger.registry import Account, Role
from ledger.wallet import CURVE_ORDER, checksummed

MOST_GAS = 15_000_000
MOST_BYTES = 110_000  # The largest challenge has 91 kB.
_MOST_ENVELOPE_BYTES = 1000
_MOST_ITEMS = 200
_OWN_TOKENS = {("Token", name) for name in ("transfer", "transferFrom", "approve", "withdraw")}
_WAYS_OUT = {("Token", "withdraw"), ("Registry", "set_caps")}


class BusyError(RefusedError):
    """The chain has no second to spare. The same transaction may be sent again."""


@dataclass(frozen=True)
class Admitted:
    raw: bytes
    sender: str
    account: Account
    call: Decoded


def account_of(community: Community, key: str) -> Account | None:
    """The account that a key belongs to, or did until it was replaced."""
    return community.by_key.get(key) or community.accounts.get(community.ledger.registry.id_of(key) or 0)


def admit(community: Community, raw: bytes) -> Admitted:
    """Check a signed transaction, short of running it."""
    ledger, transaction = community.ledger, _well_formed(raw)
    if transaction.chain_id != ledger.domain.chain_id:
        raise RefusedError(
            f"it is signed for chain {transaction.chain_id}. Sign it for chain {ledger.domain.chain_id}."
        )
    sender = checksummed(transaction.sender)
    if (account := account_of(community, sender)) is None:
        raise RefusedError(f"the sender {sender} is not registered. Ask the operator for an invitation.")
    if ledger.external:
        if account.role == Role.OPERATOR:
            raise RefusedError("on an external network the server keeps the nonces of the operator's key.")
    elif transaction.value or transaction.max_fee_per_gas or transaction.max_priority_fee_per_gas:
        raise RefusedError("this chain has no ether, and its gas is free. Set the value and the fees to 0.")
    if transaction.gas > MOST_GAS:
        raise RefusedError(f"its gas limit is {transaction.gas}. Set it to {MOST_GAS} or less.")
    if contract_at(ledger, transaction.to) is None:
        raise RefusedError("a transaction can only call one of the community's contracts. To pay, call the Token.")
    if (call := call_of(ledger, transaction)) is None:
        raise RefusedError("its data is not a call of any function of that contract.")
    if call.padding or len(raw) - len(transaction.data) > _MOST_ENVELOPE_BYTES:
        raise RefusedError(
            "it carries more than the call needs. Leave out any suffix to its data, and its access list."
        )
    if not ledger.external and transaction.nonce != (nonce := ledger.chain.producer.nonce(transaction.sender)):
        side = "low" if transaction.nonce < nonce else "high"
        raise RefusedError(f"nonce too {side}: it is {transaction.nonce}, and the sender's next is {nonce}.")
    _check_rights(sender, account, call)
    _check_outflow(community, sender, call)
    return Admitted(raw, sender, account, call)


def spare_second(community: Community) -> int:
    """The time for a block that is not the cycle's."""
    if (second := community.ledger.embedded.spare_second) is None:
        raise BusyError("the chain takes one transaction a second, after the market's own. Send it again shortly.")
    return second


def relay(community: Community, admitted: Admitted) -> Mined:
    """Call it in the same turn as `admit`."""
    mined = community.ledger.embedded.include(admitted.raw, spare_second(community))
    community.credit.forget_funds()
    if (
        admitted.call.contract == "Registry" and admitted.call.name != "set_caps"
    ):  # Of caps, only the credit has a copy.
        community.refresh()
        end_lapsed(community)
    return mined


def _well_formed(raw: bytes) -> SignedTransactionAPI:
    if len(raw) > MOST_BYTES:
        raise RefusedError(f"a transaction has at most {MOST_BYTES} bytes, and this has {len(raw)}.")
    _check_shape(raw)
    transaction = decode_transaction(raw)
    try:
        transaction.validate()
        valid = transaction.encode() == raw and transaction.s <= CURVE_ORDER // 2 and bool(transaction.sender)
    except (ValidationError, BadSignature) as error:
        raise RefusedError(f"the transaction is not valid: {error}") from None
    if not valid:
        raise RefusedError("the transaction is not in its canonical form, or its signature has a high s.")
    return transaction


def _check_shape(raw: bytes) -> None:
    """Count its items before decoding them, which takes memory by the square of their depth."""
    with suppress(IndexError, RLPException):
        position = 0
        for _ in range(_MOST_ITEMS):
            _, kind, length, position = consume_length_prefix(raw, position)
            position += length if kind is bytes else 0
        raise RefusedError(f"a transaction has at most {_MOST_ITEMS} items. Leave out its access list.")


def _check_rights(sender: str, account: Account, call: Decoded) -> None:
    """Whoever has lost the right to trade keeps the right to leave with their money, and to dispute a bill."""
    what = call.contract, call.name
    if account.role == Role.REGULATOR:
        raise RefusedError("a regulator reads everything and changes nothing.")
    if account.role == Role.OPERATOR and what not in _OWN_TOKENS:
        raise RefusedError(
            f"the operator's key can only move its own tokens here. {call.contract}.{call.name} goes with a "
            "record in the database, so use the REST API."
        )
    if what in _WAYS_OUT or call.contract == "Settlement":
        return
    if not account.active:
        raise RefusedError(f"account {account.id} is suspended. It can only withdraw, set its cap and dispute.")
    if sender != account.key and (what != ("Token", "transfer") or call.arguments["receiver"] != account.key):
        raise RefusedError(
            f"this key of account {account.id} was replaced. It can only withdraw, dispute, "
            f"and transfer to the new key, {account.key}."
        )


def _check_outflow(community: Community, sender: str, call: Decoded) -> None:
    """Tokens that back open bids stay until those are cancelled, or cleared and paid for."""
    if (call.contract, call.name) not in _OWN_TOKENS or call.name == "approve":
        return
    key, amount = call.arguments.get("holder", sender), call.arguments["amount"]
    holder = community.by_key.get(key)
    if call.name == "transferFrom" and not (holder and holder.active):
        raise RefusedError(f"the key {key} is suspended, replaced or not registered, so its allowances do not count.")
    if holder is None:
        return
    free = conduct.spendable(community, holder.id)
    if free is not None and free < amount <= community.ledger.token.balance_of(holder.key):
        raise RefusedError(
            f"account {holder.id} can spare {from_micro(free):g}: the rest of its tokens back its open bids and "
            "the energy that it has not yet paid for. Move less, or cancel bids."
        )
