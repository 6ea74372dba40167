"""What a sweep varies, and the combinations that follow."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from numbers import Integral, Real
from os import PathLike, fspath

from grid.errors import InputError

MOST_RUNS = 1000
OWN_TARIFF = "own"

Value = str | int | float
Variant = Mapping[str, Value]

# In the order of the table's columns. The last varies fastest, so that a variant's seeds stand together.
LABELS = {
    "mechanism": "Mechanism",
    "tariff": "Tariff",
    "import_price": "Import price",
    "export_price": "Export price",
    "pv_share": "PV share",
    "battery_share": "Battery share",
    "seed": "Seed",
}


def flag(axis: str) -> str:
    return f"--{axis.replace('_', '-')}"


def checked_axes(given: Mapping[str, object]) -> dict[str, list[Value]]:
    """The axes that have values, each value once."""
    axes = {axis: values for axis in LABELS if (values := _values(axis, given.get(axis)))}
    if not axes:
        raise InputError(f"there is nothing to vary. Give one or more of {', '.join(map(flag, LABELS))}.")
    if (runs := prod(map(len, axes.values()))) > MOST_RUNS:
        sizes = " times ".join(f"{len(values):,} of {flag(axis)}" for axis, values in axes.items())
        raise InputError(f"{sizes} are {runs:,} runs, and a sweep has at most {MOST_RUNS:,}. Split it up.")
    return axes


def variants_of(axes: Mapping[str, list[Value]]) -> list[Variant]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def name_of(variant: Variant) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in variant.items())


def _values(axis: str, given: object) -> list[Value]:
    if given is None:
        return []
    values = (
        list(islice(given, MOST_RUNS + 1)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if len(values) > MOST_RUNS:
        raise InputError(f"{flag(axis)} has too many values: a sweep has at most {MOST_RUNS:,} runs. Split it up.")
    return list(dict.fromkeys(_value(axis, x) for x in values))


def _value(axis: str, x: object) -> Value:
    """As a plain value, whether it came from NumPy or as a path. The scenario's own checks follow later."""
    if axis in ("mechanism", "tariff"):
        if isinstance(x, str | PathLike) and fspath(x):
            return str(fspath(x))
        wanted = "a name" if axis == "mechanism" else f"a TOML file, or '{OWN_TARIFF}'"
    elif axis == "seed":
        if isinstance(x, Integral) and not isinstance(x, bool):
            return int(x)
        wanted = "a whole number"
    else:
        is_share = axis.endswith("_share")
        if isinstance(x, Real) and not isinstance(x, bool) and (not is_share or 0 <= float(x) <= 1):
            return float(x) + 0.0
        wanted = "a share from 0 to 1, as in 0.25" if is_share else "a price for each kWh"
    raise InputError(f"{flag(axis)} has {x!r:.60}. Give {wanted}.")
