"""How often an account may cause a block."""

from api.errors import ApiError
from api.service import Service
from community.community import Community


def count_block(service: Service, account: int) -> None:
    """An account's keys share one allowance, so a new key brings no more."""
    per_minute = service.rpc.transactions_per_minute
    try:
        service.buckets.take(("blocks", account), per_minute / 60, service.rpc.transactions_at_once)
    except ApiError as error:
        message = f"more than {per_minute:g} transactions a minute. Wait {error.headers['Retry-After']} s."
        raise ApiError(error.status, error.code, message, error.headers) from None


def claim_block(service: Service, community: Community, key: str) -> None:
    """Call it before the operator's key sends a transaction for the holder of `key`."""
    if (ahead := community.ledger.next_time - community.clock()) > 0:
        message = f"the chain takes one transaction a second, after the market's own. Send it again in {ahead} s."
        raise ApiError(429, "too_many_requests", message, {"Retry-After": str(ahead)})
    count_block(service, community.by_key[key].id)
