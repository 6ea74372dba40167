"""What members tell the service of their homes. None of it bears on a bill."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class HomeText:
    """A member's assets as JSON with its own `format`, and when it described them."""

    account: int
    at: int
    text: str
