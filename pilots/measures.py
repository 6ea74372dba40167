"""What a run did to the neighbourhood's energy, measured alike for every run."""

from collections.abc import Callable

from pilots.street import Street
from pilots.trace import Trace


def self_sufficiency(_: Street, trace: Trace) -> float | None:
    """The share of the energy used, losses included, that did not come in at the grid connection."""
    supplied_kwh = trace.by_slot("renewable") + trace.by_slot("fuelled") + trace.grid - trace.by_slot("battery")
    if (used_kwh := float(supplied_kwh.sum())) < 0.001:
        return None
    return round(max(1 - float(trace.grid.clip(min=0).sum()) / used_kwh, 0.0), 4)


def peak_import_kw(street: Street, trace: Trace) -> float:
    return round(float(trace.grid.max(initial=0)) / street.rules.calendar.slot_hours, 3) + 0.0


def peak_export_kw(street: Street, trace: Trace) -> float:
    return round(-float(trace.grid.min(initial=0)) / street.rules.calendar.slot_hours, 3) + 0.0


def curtailed_kwh(_: Street, trace: Trace) -> float:
    return round(float(trace.by_slot("curtailed").sum()), 3) + 0.0


def co2_kg(street: Street, trace: Trace) -> float | None:
    """Of the sites' fuel and of the import at the grid connection. Exports earn no credit."""
    if street.rules.co2 is None and not street.rules.islanded:
        return None
    grid_g = 0.0 if street.rules.islanded else street.rules.co2_g_per_kwh(trace.slots)[0] @ trace.grid.clip(min=0)
    return round(float(grid_g / 1000 + trace.by_slot("emissions_kg").sum()), 3) + 0.0


MEASURES: dict[str, Callable[[Street, Trace], float | None]] = {
    "self_sufficiency": self_sufficiency,
    "peak_import_kw": peak_import_kw,
    "peak_export_kw": peak_export_kw,
    "curtailed_kwh": curtailed_kwh,
    "co2_kg": co2_kg,
}
