"""Integer quantities. Whatever is signed, stored or paid is in Wh, millionths, or millionths per kWh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

MICRO = 1_000_000
WH_PER_KWH = 1000


def to_wh(energy_kwh: float) -> int:
    return round(energy_kwh * WH_PER_KWH)


def to_kwh(energy_wh: float) -> float:
    return energy_wh / WH_PER_KWH


def to_micro(value: float) -> int:
    """An amount, or a price per kWh, in millionths of the currency."""
    return round(value * MICRO)


def from_micro(value: float) -> float:
    return value / MICRO


def worth(energy_wh: int, price: int) -> int:
    """Energy times price in millionths, rounded towards zero as the EVM's signed division does."""
    product = energy_wh * price
    return product // WH_PER_KWH if product >= 0 else -(-product // WH_PER_KWH)


def share_pro_rata(total: int, claims: Sequence[int]) -> list[int]:
    """Split `total` by claim, so that the shares add up exactly.

    Units left over go to the largest remainders, and among equal remainders to the earliest claim.
    """
    if total < 0:
        return [-share for share in share_pro_rata(-total, claims)]
    whole = sum(claims)
    if total == whole:
        return list(claims)
    shares = [total * claim // whole for claim in claims]
    by_remainder = sorted(range(len(claims)), key=lambda i: -(total * claims[i] % whole))
    for i in by_remainder[: total - sum(shares)]:
        shares[i] += 1
    return shares


def round_keeping_total(values: Floats) -> Ints:
    """Round each value up or down, so that the sum is the rounded sum. Whole values stay as they are."""
    rounded = np.floor(values).astype(np.int64)
    missing = round(float(values.sum())) - int(rounded.sum())
    rounded[np.argsort(rounded - values, kind="stable")[:missing]] += 1
    return rounded
