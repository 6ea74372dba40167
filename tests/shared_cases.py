"""Reference cases that lie beside the checkout. Tests that need them are skipped where they are absent."""

from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


def shared_cases(folder):
    found = [pytest.param(case.parent, id=case.parent.name) for case in sorted((SHARED / folder).glob("*/case.json"))]
    return found or [pytest.param(None, marks=pytest.mark.skip(reason="the reference cases are absent"))]
