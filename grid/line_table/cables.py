"""Common cables and overhead lines. The figures are those of pandapower's standard types."""

import re
from dataclasses import dataclass

from grid.errors import InputError


@dataclass(frozen=True)
class Cable:
    r_ohm_per_km: float
    x_ohm_per_km: float
    c_nf_per_km: float
    rating_a: float


CABLES = {
    "NAYY 4x50": Cable(0.642, 0.083, 210, 142),
    "NAYY 4x120": Cable(0.225, 0.080, 264, 242),
    "NAYY 4x150": Cable(0.208, 0.080, 261, 270),
    "15-AL1/3-ST1A": Cable(1.8769, 0.350, 11, 105),
    "24-AL1/4-ST1A": Cable(1.2012, 0.335, 11.25, 140),
    "48-AL1/8-ST1A": Cable(0.5939, 0.300, 12.2, 210),
    "94-AL1/15-ST1A": Cable(0.306, 0.290, 13.2, 350),
    "NA2XS2Y 1x70": Cable(0.443, 0.132, 190, 220),
    "NA2XS2Y 1x95": Cable(0.313, 0.132, 216, 252),
    "NA2XS2Y 1x120": Cable(0.253, 0.119, 230, 283),
    "NA2XS2Y 1x150": Cable(0.206, 0.116, 250, 319),
    "NA2XS2Y 1x185": Cable(0.161, 0.117, 273, 362),
    "NA2XS2Y 1x240": Cable(0.122, 0.112, 304, 421),
}


def find_cable(name: str) -> Cable:
    for known, cable in CABLES.items():
        if _key(known) == _key(name):
            return cable
    # No nearest name is offered: it would be a cable of another size.
    raise InputError(
        f"unknown cable '{name[:40]}'. Give its r_ohm_per_km, x_ohm_per_km and rating_a, "
        f"or choose from: {', '.join(CABLES)}."
    )


def _key(name: str) -> str:
    """pandapower's names end in the conductor's shape (SE, RM) and the voltage class, which may be left out."""
    plain = "".join(name.casefold().replace("\N{MULTIPLICATION SIGN}", "x").split())
    return re.sub(r"(se|rm/25(12/20kv)?|0\.4)$", "", plain)
