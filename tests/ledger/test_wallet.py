import pytest
from eth_account import Account

from ledger.errors import LedgerError
from ledger.wallet import CURVE_ORDER, Wallet, signer_of
from tests.ledger.town import ROOT, wallet


def test_address_and_signature_equal_those_of_eth_account():
    signer = Wallet.create()
    reference = Account.from_key(signer.private_key)
    assert signer.sign(ROOT) == reference.unsafe_sign_hash(ROOT).signature
    assert signer_of(ROOT, signer.sign(ROOT)) == signer.address == reference.address


def test_a_malformed_or_high_s_signature_has_no_signer():
    good = wallet(1).sign(ROOT)
    twin = good[:32] + (CURVE_ORDER - int.from_bytes(good[32:64])).to_bytes(32) + bytes([55 - good[64]])
    for bad in (b"", good[:64], good[:64] + b"\x00", bytes(64) + b"\x1b", b"\xff" * 32 + good[32:], twin):
        assert signer_of(ROOT, bad) is None


def test_repr_shows_only_the_address():
    assert repr(wallet(1)) == f"Wallet({wallet(1).address})"


@pytest.mark.parametrize("key", [b"short", bytes(32), b"\xff" * 32])
def test_an_impossible_private_key_is_refused(key):
    with pytest.raises(LedgerError, match="private key"):
        Wallet(key)
