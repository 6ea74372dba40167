"""Meter data as utilities export it: reading it, checking it, and filling its gaps."""
