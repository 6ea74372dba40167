"""The table `[method]` of a site of networked microgrids."""

from typing import Literal

from pydantic import Field

from ems.assets.section import Size
from grid.document import Section


class Options(Section):
    """`robustness` scales each asset's `forecast_error`. The tolerances are on the norms of ADMM's residuals."""

    uncertainty: Literal["none", "stochastic", "robust"] = "none"
    coordination: Literal["admm", "central"] = "admm"
    robustness: float = Field(default=1.0, ge=0, le=100, strict=True)
    scenarios: int = Field(default=20, ge=1, le=1000, strict=True)
    sampled_days: int = Field(default=1000, ge=0, le=100_000, strict=True)
    seed: int = Field(default=0, ge=0, strict=True)
    penalty: Size = 0.001
    tolerance_kw: Size = 0.01
    price_tolerance: Size = 1e-4
    max_iterations: int = Field(default=300, ge=1, le=100_000, strict=True)
