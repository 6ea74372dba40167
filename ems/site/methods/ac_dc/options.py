"""The table `[method]` of the method `ac-dc`."""

from pydantic import Field

from grid.document import Section


class Options(Section):
    """`tolerance` is a share: of the size of a converter's flow, and of the price for the dual residual.

    The limits on iterations hold for each run of a loop.
    """

    gamma: float = Field(default=1.4, gt=1, le=3)
    tolerance: float = Field(default=1e-4, ge=1e-7, le=1e-2)
    max_inner_iterations: int = Field(default=3, ge=1, le=1000, strict=True)
    max_outer_iterations: int = Field(default=500, ge=1, le=100_000, strict=True)
    improve: bool = True
