"""Two-port models of lines and transformers, from their data sheets."""

import math

TwoPort = tuple[complex, complex, complex, complex]


def base_ohm(nominal_kv: float) -> float:
    return 1000 * nominal_kv**2


def per_unit_current(current_ka: float, nominal_kv: float) -> float:
    return 1000 * math.sqrt(3) * nominal_kv * current_ka


def pi_section(series_ohm: complex, shunt_siemens: complex, nominal_kv: float) -> TwoPort:
    """A line, with half of its shunt admittance at each end."""
    series = base_ohm(nominal_kv) / series_ohm
    own = series + shunt_siemens * base_ohm(nominal_kv) / 2
    return own, -series, -series, own


def t_section(high_side: complex, low_side: complex, magnetising: complex, ratio: complex) -> TwoPort:
    """A transformer: an ideal ratio on the high side, then two leakage impedances around the magnetising admittance."""
    determinant = high_side + low_side + high_side * low_side * magnetising
    return (
        (1 + low_side * magnetising) / determinant / abs(ratio) ** 2,
        -1 / determinant / ratio.conjugate(),
        -1 / determinant / ratio,
        (1 + high_side * magnetising) / determinant,
    )
