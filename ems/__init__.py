"""Energy management: assets, forecasts, schedules, and the bids that follow from them."""
