"""How large and how frequent requests may be."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from ipaddress import IPv6Address, ip_address
from time import monotonic

from pydantic import Field

from api.errors import ApiError
from grid.document import Section

MOST_CLIENTS = 50_000
BURST_SECONDS = 20


class Limits(Section):
    """A client may use `BURST_SECONDS` of its rate at once. One that is not signed in counts by its network address."""

    body_kb: int = Field(default=256, ge=1, le=100_000)
    upload_kb: int = Field(default=20_000, ge=1, le=200_000)
    requests_per_second: float = Field(default=20, gt=0)
    anonymous_per_second: float = Field(default=50, gt=0)
    token_minutes: int = Field(default=15, ge=1, le=1440)
    session_hours: int = Field(default=12, ge=1, le=168)
    streams: int = Field(default=500, ge=0, le=5000)
    streams_per_key: int = Field(default=4, ge=1)


def network_of(address: str | None) -> Hashable:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ip_address(address or "")
    except ValueError:
        return address
    if isinstance(parsed, IPv6Address):
        return parsed.ipv4_mapped or parsed.packed[:8]
    return parsed


class Buckets:
    """A bucket of tokens for each client. Past `MOST_CLIENTS`, the one that was quiet longest is forgotten."""

    def __init__(self, timer: Callable[[], float] = monotonic) -> None:
        self._timer, self._lock = timer, threading.Lock()
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def take(self, client: Hashable, per_second: float, burst: float | None = None) -> None:
        with self._lock:
            now, full = self._timer(), max(burst or per_second * BURST_SECONDS, 1)
            tokens, then = self._buckets.pop(client, (full, now))
            tokens = min(tokens + (now - then) * per_second, full)
            self._buckets[client] = tokens - (tokens >= 1), now
            if len(self._buckets) > MOST_CLIENTS:
                self._buckets.popitem(last=False)
        if tokens < 1:
            wait = math.ceil((1 - tokens) / per_second)
            message = f"more than {per_second:g} requests a second. Wait {wait} s."
            raise ApiError(429, "too_many_requests", message, {"Retry-After": str(wait)})

    def charge(self, client: Hashable, tokens: float) -> None:
        """For work whose cost is known only afterwards. It may leave the bucket in debt."""
        with self._lock:
            if client in self._buckets:
                held, then = self._buckets[client]
                self._buckets[client] = held - tokens, then
