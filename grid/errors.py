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


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the nearest choice, or else all of them."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."
