"""Commonwatt's Python API."""
