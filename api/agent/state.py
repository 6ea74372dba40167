"""What the agent keeps on disk, so that it can restart while the server is away."""

from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, Field

from api.agent.clock import ServerClock
from ems.live.memory import Memory
from grid.document import check_document
from market.rules import Rules

STATE_FILE, MEMBERSHIP_FILE, LOCK_FILE = "agent.json", "membership.json", ".agent.lock"


class Book(BaseModel):
    from_time: int
    document: dict[str, Any] = Field(alias="rules")

    model_config = {"serialize_by_alias": True}

    @cached_property
    def rules(self) -> Rules:
        return check_document(Rules, self.document, "the community's rule book")


class Membership(BaseModel):
    """It is a file of its own because it seldom changes, and dated prices can make a rule book large."""

    format: Literal[1] = 1
    account: int
    name: str
    books: list[Book] = Field(min_length=1)

    def rules_at(self, moment: int) -> Rules:
        return next((x for x in reversed(self.books) if x.from_time <= moment), self.books[0]).rules


class State(BaseModel):
    """`day_ordered` is the last day for which its day-ahead orders were answered."""

    format: Literal[1] = 1
    clock: ServerClock = Field(default_factory=ServerClock)
    memory: Memory = Field(default_factory=Memory)
    day_ordered: int = 0
