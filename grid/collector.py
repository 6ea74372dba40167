"""Keeping Python's garbage collector out of the way of work that makes millions of short-lived records."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """At its usual pace the collector takes a tenth of a simulated slot, in walking the libraries' own objects."""
    usual = gc.get_threshold()
    if usual[0]:  # Zero means that the caller has switched it off.
        gc.set_threshold(max(usual[0], ALLOCATIONS_BETWEEN_COLLECTIONS), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
