"""Changes to a registered account. Each lives on the chain alone, and a repeat changes nothing."""

from community.community import Community
from community.delegation import end_lapsed
from community.enrolment import register_pending
from community.records import RefusedError
from ledger.registry import OPERATOR_ID, Account
from ledger.wallet import signer_of


def set_active(community: Community, account: int, active: bool) -> None:
    """A suspended member is left out of every slot that closes from now on, and pays retail on its meter."""
    if account == OPERATOR_ID:
        raise RefusedError("the operator is always active.")
    if _registered(community, account).active != active:
        end_lapsed(community)  # Restoring an account must not revive its delegations.
        community.ledger.registry.set_active(account, active)
        community.refresh()
        end_lapsed(community)


def replace_key(community: Community, account: int, address: str) -> None:
    """Debts and claims follow the account. Its tokens stay with the old key, and its cap lapses."""
    if account == OPERATOR_ID:
        raise RefusedError("the server runs on the operator's key, so that key cannot be replaced through it.")
    register_pending(community)
    if _registered(community, account).key == address:
        return
    if holder := community.ledger.registry.id_of(address):
        raise RefusedError(f"{address} is or was the key of account {holder}. No key serves twice: make a new one.")
    community.ledger.registry.replace_key(account, address)
    community.refresh()
    end_lapsed(community)
    community.credit.forget_funds()


def is_new_cap(community: Community, account: int, cap: int, signature: bytes) -> bool:
    """False if it is the one that was relayed last. Any other signature is refused."""
    registry, key = community.ledger.registry, _registered(community, account).key
    nonce = registry.cap_nonce(account)
    if signer_of(registry.domain.cap(account, cap, nonce), signature) == key:
        return True
    if nonce and signer_of(registry.domain.cap(account, cap, nonce - 1), signature) == key:
        return False
    raise RefusedError(
        f"the cap is not signed by the key of account {account} with the nonce {nonce}, "
        f"for the Registry contract at {registry.domain.contract}."
    )


def relay_cap(community: Community, account: int, cap: int, signature: bytes) -> None:
    """Put on the chain the most that the account lets Settlement collect for a day."""
    if is_new_cap(community, account, cap, signature):
        community.ledger.registry.set_caps([(account, cap, signature)])
        community.credit.forget_funds()


def _registered(community: Community, account: int) -> Account:
    if account not in community.accounts:
        raise RefusedError(f"there is no account {account}.")
    return community.accounts[account]
