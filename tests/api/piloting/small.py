"""Pilots of four made-up homes in place of the bundled scenarios, which take minutes."""

from pathlib import Path

from api.piloting import plan

SMALL = Path(__file__).parents[1] / "demo" / "small.toml"


def offer_only_small(monkeypatch):
    monkeypatch.setattr(plan, "bundled_files", lambda: {"small": SMALL})
