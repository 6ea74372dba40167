import json
from pathlib import Path

import pytest

HEADER = "id,participant,side,energy_kwh,price,renewable,renewable_premium,neighbours,neighbour_premium"
ROWS = ["1,Ada,buy,1,3,,0.03,,", "2,Ben,buy,1,3,,,Cy|Di,0.02", "3,Cy,sell,1,0,no,,,", "4,Di,sell,1,0,Yes,,,"]
P2P = ("--mechanism", "p2p", "--import-price", 0.3, "--export-price", 0.1)


def book(*rows, header=HEADER):
    Path("book.csv").write_text("\n".join([header, *rows]))
    return "book.csv"


def test_deals_name_both_sides(cli):
    flags = ("clear", book(*ROWS), *P2P, "--pricing", "mean", "--grid-fee", 0.04)
    assert json.loads(cli(*flags, "--json").out)["deals"] == [
        {"seller": "Cy", "buyer": "Ben", "energy_kwh": 1, "price": 0.19, "fee": 0.04, "renewable": False},
        {"seller": "Di", "buyer": "Ada", "energy_kwh": 1, "price": 0.195, "fee": 0.04, "renewable": True},
    ]
    assert "Deals between participants: 2" in cli(*flags).out


def test_other_mechanisms_ignore_its_columns(cli):
    assert "deals" not in json.loads(cli("clear", book("1,Ada,buy,1,3,solar,,,"), "--json").out)


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("1,Ada,sell,1,0,maybe,,,", P2P, "line 2: renewable is 'maybe'"),
        ("1,Ada,buy,1,3,yes,,,", P2P, "only an offer can be"),
        ("1,Ada,sell,1,0,,0.1,,", P2P, "only a bid can pay"),
        ("1,Ada,buy,1,3,,-0.1,,", P2P, "renewable_premium is -0.1"),
        ("1,Ada,buy,1,3,,,Cy,", P2P, "need each other"),
        ("1,Ada,buy,1,3,,,Cy,0.1", P2P, "'Cy' has no order"),
        (ROWS[0], (*P2P, "--pricing", "median"), "'auction' or 'mean'"),
        (ROWS[0], (*P2P, "--distance-fee", 1), "needs a feeder"),
        (ROWS[0], ("--grid-fee", 0.1), "apply to the mechanism p2p"),
    ],
)
def test_bad_input_is_named(cli, row, flags, message):
    result = cli("clear", book(row), *flags)
    assert result.status == 2
    assert message in " ".join(result.err.split())
