"""Spreading what a plant costs over the energy that it gives in its life."""

from pydantic import Field

from ems.assets.section import Amount, Share, Size
from grid.document import Section


class Investment(Section):
    """Totals for the whole plant. Upkeep is paid at the end of each year."""

    investment: Amount
    yearly_upkeep: Amount = 0.0
    years: int = Field(ge=1, le=200, strict=True)
    discount_rate: Share = 0.0

    def discount(self, year: int) -> float:
        return (1 + self.discount_rate) ** -year

    @property
    def present_cost(self) -> float:
        return self.investment + sum(self.yearly_upkeep * self.discount(year) for year in range(1, self.years + 1))


class Levelised(Investment):
    """`yearly_kwh` is the first year's output, which then falls by the share `degradation` each year."""

    yearly_kwh: Size
    degradation: Share = 0.0

    @property
    def cost_per_kwh(self) -> float:
        years = range(1, self.years + 1)
        present_kwh = sum(self.yearly_kwh * (1 - self.degradation) ** (n - 1) * self.discount(n) for n in years)
        return self.present_cost / present_kwh
