"""Price files: NYISO, ENTSO-E, AEMO and plain tables."""

from grid.prices.options import PriceOptions
from grid.prices.reading import read_prices
from grid.prices.series import Gap, PriceSeries

__all__ = ["Gap", "PriceOptions", "PriceSeries", "read_prices"]
