"""A bound on how deeply a user's document may nest.

Python's own recursion limit is no guard: the chain's libraries raise it so far that the C stack overflows first, and
the process dies. These raise the RecursionError that the usual limit would have raised.
"""

import json
import re
from itertools import accumulate
from typing import Any

DEEPEST = 100

_STRING_OR_PLAIN_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^][{}"]++', re.DOTALL)


def parse_json(text: str, **options: Any) -> Any:
    if isinstance(text, str) and text.count("[") + text.count("{") <= DEEPEST:
        return json.loads(text, **options)
    brackets = _STRING_OR_PLAIN_TEXT.sub("", text)
    if any(depth > DEEPEST for depth in accumulate(1 if bracket in "[{" else -1 for bracket in brackets)):
        raise RecursionError
    return json.loads(text, **options)


def check_depth(data: object) -> None:
    level = [data]
    for _ in range(DEEPEST):
        containers = [
            each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)
        ]
        level = [child for container in containers for child in container]
    if level:
        raise RecursionError
