"""Reading and checking what a simulation wrote."""

import csv
from collections import Counter
from decimal import Decimal


def table(result, name):
    with (result.folder / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def day_totals(result):
    totals = Counter()
    for row in table(result, "statements.csv"):
        totals[row["day"]] += Decimal(row["total"])
    return dict(totals)


def assert_sound(result):
    summary, cost = result.summary, result.summary["cost"]
    assert result.audit.findings == []
    assert summary["violations"]["cleared"] == summary["fallback_slots"] == 0
    assert cost["planner"] <= cost["market"] < cost["no_market"]
    assert list(day_totals(result).values()) == [0] * summary["days"]
