import pytest
from eth_abi import encode
from hypothesis import given
from hypothesis import strategies as st

from ledger.hashing import keccak, words


def test_keccak_is_ethereums_and_not_sha3():
    assert keccak(b"").hex().startswith("c5d2460186f7233c")


@given(st.integers(0, 2**256 - 1), st.integers(-(2**255), 2**255 - 1), st.binary(min_size=32, max_size=32))
def test_words_equal_abi_encoding(unsigned, signed, word):
    assert words(unsigned, signed, word) == encode(["uint256", "int256", "bytes32"], [unsigned, signed, word])


def test_a_short_byte_string_is_refused():
    with pytest.raises(ValueError, match="32 bytes"):
        words(b"short")
