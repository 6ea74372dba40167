import gc

import pytest

from grid.collector import collecting_rarely


def test_the_callers_pace_of_collection_returns_even_after_a_failure():
    usual = gc.get_threshold()
    with pytest.raises(KeyError), collecting_rarely():
        assert gc.get_threshold()[0] > usual[0]
        raise KeyError
    assert gc.get_threshold() == usual
