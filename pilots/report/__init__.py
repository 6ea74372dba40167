"""A pilot's report: one HTML page, and CSV tables beside it."""
