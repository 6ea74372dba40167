"""Values as bytes for another process."""

import io
import pickle
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any


class _WithoutCaches(pickle.Pickler):
    """What a dataclass has cached can be worked out again, and a feeder's factorisation cannot be pickled at all."""

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        own = getattr(value, "__dict__", {}) if is_dataclass(kind) else {}
        kept = {name: x for name, x in own.items() if not isinstance(getattr(kind, name, None), cached_property)}
        return (object.__new__, (kind,), kept) if len(kept) < len(own) else NotImplemented


def packed(value: object) -> bytes:
    _WithoutCaches(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()
