"""The operator commits a wrong result whose roots and sums all agree."""

from dataclasses import replace

import pytest

from community import billing, book, events, trading
from community.audit import audit
from community.intake import submit_orders
from community.records import OrderSet, Reading
from community.results import default_entry
from community.storage import open_records
from ledger.history import replay
from market.clearing import flow_of
from tests.community.village import CALLED, CONGESTED, END, EVENT, HOME, OPERATOR, ROOF, at, iso, places


def rig(monkeypatch, module, name, change):
    honest = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: change(honest(*arguments)))


def skim(clearing):
    parts = {bus: replace(x, energy=x.energy + 1000) for bus, x in clearing.price_parts.items()}
    return replace(clearing, energy_price_micro=clearing.energy_price_micro + 1000, price_parts=parts)


def refill(changes_wh):
    def change(clearing):
        filled = [wh + changes_wh.get(x.id, 0) for x, wh in zip(clearing.orders, clearing.filled_wh, strict=True)]
        _, grid_wh = flow_of(clearing.orders, filled, clearing.terms.network.feeder, 1)
        return replace(clearing, filled_wh=filled, grid_wh=grid_wh)

    return change


@pytest.mark.parametrize(
    ("change", "check", "member"),
    [
        (skim, "optimality", "home"),
        (refill({"3.1": 1000, "4.1": -1000}), "optimality", "home"),
        (refill({"4.1": 1000}), "power flow", None),
    ],
    ids=["skimmed price", "favoured fill", "fill past the cable's limit"],
)
def test_a_rigged_clearing_is_found(village_at, monkeypatch, change, check, member):
    village = village_at(0).run(at(CONGESTED))
    rig(monkeypatch, trading, "clear", change)
    findings = audit(village.run(at(CONGESTED + 1)).close().folder).findings
    assert (iso(CONGESTED), member) in places(findings, check)
    assert not places(findings, "root")


def test_a_rigged_price_at_a_bus_without_orders_is_found(village_at, monkeypatch):
    def dearer_bus(x):
        return replace(x, price_parts={**x.price_parts, 2: replace(x.price_parts[2], congestion=900_000)})

    village = village_at(0)
    village.silent = {(at(0), 4)}
    rig(monkeypatch, trading, "clear", dearer_bus)
    assert places(audit(village.run(at(1)).close().folder).findings) == {(iso(0), "workshop")}


def test_a_dropped_order_set_is_proved_by_its_receipt_and_noted_without_it(village_at, tmp_path):
    village = village_at(0)
    village.receipts += submit_orders(village.community, [village.orders(HOME, at(0))])
    village.community.store.remove(OrderSet, account=HOME)
    village.silent = {(at(0), HOME)}
    folder = village.run(at(1)).close().folder
    kept = list((folder / "receipts").rename(tmp_path / "kept").iterdir())
    assert places(audit(folder).notes, "default") == places(audit(folder, kept).findings) == {(iso(0), "home")}


def test_a_default_order_that_ignores_yesterdays_reading_is_found(village_at, monkeypatch):
    village = village_at(23)
    village.silent = {(at(24), HOME)}
    monkeypatch.setattr(book, "default_entry", lambda x, slot, _, rules: default_entry(x, slot, None, rules))
    assert places(audit(village.run(at(25)).close().folder).findings) == {(iso(24), "home")}


def test_a_slot_that_is_closed_before_its_gate_is_found(village_at):
    village = village_at(0)
    trading.close_slots(village.community, at(2))
    assert places(audit(village.close().folder).findings, "timing") == {(iso(1), None)}


def test_wrong_nets_that_sum_to_zero_are_found(village_at, monkeypatch):
    village = village_at(23)
    rig(monkeypatch, billing, "_nets", lambda x: x | {ROOF: x[ROOF] - 1, OPERATOR: x[OPERATOR] + 1})
    findings = audit(village.finish(at(24)).close().folder).findings
    assert places(findings) == places(findings, "payout") == {(iso(0), "roof"), (iso(0), "operator")}


def test_an_inflated_delivery_is_found(village_at, monkeypatch):
    village = village_at(CALLED)
    with monkeypatch.context() as operator:
        operator.setattr(events.measuring, "reduction_wh", lambda *_: 10**6)
        village.finish(at(END))
    assert places(audit(village.close().folder).findings, "payout") == {(iso(EVENT), "home")}


def test_a_reading_that_is_hidden_before_the_day_is_committed_is_noted(village_at):
    village = village_at(23)
    village.community.store.remove(Reading, slot=at(5), account=ROOF)
    assert places(audit(village.finish(at(24)).close().folder).notes) == {(iso(5), "roof")}


def test_statements_that_are_held_back_are_noted(village_at, monkeypatch):
    monkeypatch.setattr("community.cycle.draw_up_periods", lambda _: None)
    assert places(audit(village_at(23).run(at(27)).close().folder).notes, "period") == {(iso(0), None)}


@pytest.mark.parametrize("trades_first", [True, False], ids=["as the chain is opened", "during the replay"])
def test_an_honest_operator_who_trades_on_during_the_audit_is_not_accused(village_at, monkeypatch, trades_first):
    village = village_at(0).run(at(1))

    step = "community.snapshot.open_records" if trades_first else "community.audit.replay"
    real = open_records if trades_first else replay

    def trade_and_go_on(*arguments, **options):
        village.run(at(3))
        return real(*arguments, **options)

    monkeypatch.setattr(step, trade_and_go_on)
    verdict = audit(village.folder)
    assert (verdict.findings, verdict.slots_checked) == ([], 3 if trades_first else 1)
