"""The market and its rules, as pure functions: no clock, database or chain."""
