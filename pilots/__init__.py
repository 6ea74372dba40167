"""Scenarios, simulated members and meters, reference runs and the report."""
