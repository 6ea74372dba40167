"""The `[rpc]` table of a service's settings."""

from typing import Literal

from pydantic import Field

from grid.document import Section


class RpcSettings(Section):
    """With `readers = "accounts"`, a request needs the token of a sign-in."""

    readers: Literal["anyone", "accounts"] = "anyone"
    batch_calls: int = Field(default=100, ge=1, le=1000)
    log_blocks: int = Field(default=10_000, ge=1, le=100_000)
    log_results: int = Field(default=5000, ge=500, le=50_000)
    transactions_per_minute: float = Field(default=6, gt=0)
    transactions_at_once: int = Field(default=20, ge=1)
    wait_seconds: float = Field(default=5, ge=0, le=30)
