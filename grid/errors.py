"""The errors that a user can act on. Each message names the place and the fix."""

import difflib
from collections.abc import Iterable


class CommonwattError(Exception):
    """Base of every error that Commonwatt raises on purpose."""


class InputError(CommonwattError, ValueError):
    """A file, flag or argument is wrong."""


class InfeasibleError(CommonwattError):
    """The input is well formed, but no result meets its limits."""


class SolverError(CommonwattError):
    """A numerical method stopped without an answer."""


def nearest(word: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    """The choice of which `word` is most likely a misspelling, if any."""
    return next(iter(difflib.get_close_matches(word[:100], list(choices), n=1, cutoff=likeness)), None)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the nearest choice, or else all of them."""
    known = sorted(choices)
    meant = nearest(word, known)
    return f"Did you mean '{meant}'?" if meant else f"Choose from: {', '.join(known)}."
