import json

import pytest

from grid.nesting import DEEPEST, check_depth, parse_json


def nested(depth):
    return "[" * depth + "]" * depth


def test_brackets_and_quotes_within_strings_are_not_nesting():
    document = {"name": '\\"' + "[{" * 500, "rows": [[1]] * 500}
    assert parse_json(json.dumps(document)) == document


def test_nesting_is_refused_long_before_the_interpreter_would():
    check_depth(parse_json(nested(DEEPEST)))
    with pytest.raises(RecursionError):
        parse_json(nested(DEEPEST + 1))
    with pytest.raises(RecursionError):
        check_depth({"key": json.loads(nested(DEEPEST))})
