"""Forecast errors: their bounds, and seeded draws within them."""

from collections.abc import Mapping
from dataclasses import replace
from zlib import crc32

import numpy as np

from ems.assets.base import Asset
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.site.document import MOST_ENTRY_STEPS
from ems.site.methods.networked.options import Options
from ems.site.site import Site
from grid.errors import InputError
from grid.units import Floats

SCENARIOS, SAMPLED_DAYS = 0, 1  # Separate streams, so that no schedule is checked on the days that it was made for.
MOST_SAMPLED_STEPS = 10_000_000


def check_size(site: Site, options: Options) -> None:
    entries = site.horizon.steps * (len(site.assets) + len(site.circuit.nodes))
    if options.uncertainty == "stochastic" and options.scenarios * entries > MOST_ENTRY_STEPS:
        raise InputError(
            f"{site.place}: method.scenarios: this site has room for {MOST_ENTRY_STEPS // entries:,}. Use fewer."
        )
    if options.sampled_days * site.horizon.steps > MOST_SAMPLED_STEPS:
        most = MOST_SAMPLED_STEPS // site.horizon.steps
        raise InputError(f"{site.place}: method.sampled_days: this site has room for {most:,}. Use fewer.")


def error_bounds_kw(site: Site, robustness: float) -> dict[str, Floats]:
    """The most by which each uncertain load's demand, or source's available power, may differ from its forecast."""
    bounds = {name: x.forecast_error * x.load_kw for name, x in site.of_type(Load).items()}
    bounds |= {name: x.forecast_error * x.available_kw for name, x in site.of_type(Renewable).items()}
    return {name: robustness * kw for name, kw in bounds.items() if robustness and kw.any()}


def draw_errors_kw(bounds_kw: Mapping[str, Floats], days: int, seed: int, stream: int) -> dict[str, Floats]:
    """A row for each day, uniform and independent. An asset's draws do not depend on what else the site has."""
    return {
        name: kw * np.random.default_rng([seed, stream, crc32(name.encode())]).uniform(-1, 1, (days, kw.size))
        for name, kw in bounds_kw.items()
    }


def with_errors(site: Site, errors_kw: Mapping[str, Floats]) -> Site:
    """The site on one such day."""
    return site.with_assets({name: _as_it_came(site.assets[name].asset, kw) for name, kw in errors_kw.items()})


def _as_it_came(asset: Asset, error_kw: Floats) -> Asset:
    if isinstance(asset, Renewable):
        return replace(asset, available_kw=np.clip(asset.available_kw + error_kw, 0, asset.inverter_kva))
    assert isinstance(asset, Load)
    # The error falls on the part that does not shift.
    load_kw = np.maximum(asset.load_kw + error_kw, asset.shifting.usual_kw if asset.shifting else 0.0)
    if asset.sheddable_kw is None:
        return replace(asset, load_kw=load_kw)
    share = np.divide(asset.sheddable_kw, asset.load_kw, out=np.zeros_like(load_kw), where=asset.load_kw > 0)
    return replace(asset, load_kw=load_kw, sheddable_kw=share * load_kw)
