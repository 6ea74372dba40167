"""What halts, islanding and outages make of a slot. Clearing, the statements and the audit share this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from community.records import Party
from community.records.operations import UNTIL_FURTHER_NOTICE, Condition, SlotState
from community.rulebook import RuleBook
from community.store import Store
from grid.limits import Network
from grid.outage import without_branches
from grid.units import from_micro, to_micro
from market.rules import Rules

_ISLAND_MECHANISMS = ("uniform", "nodal")


def conditions_in(store: Store, slot: int) -> list[Condition]:
    return store.find(Condition, start=range(slot + 1), end=range(slot + 1, UNTIL_FURTHER_NOTICE + 1))


def state_under(
    conditions: Sequence[Condition], book: RuleBook, slot: int, members: Iterable[Party], early: bool = False
) -> SlotState:
    """An outage of a branch that the book's feeder lacks has no effect."""
    branches = {x.name for x in book.network.feeder.branches} if book.network and conditions else set()
    outages = sorted({x.branch for x in conditions if x.branch in branches and x.branch})
    price = None
    if islanding := next((x for x in conditions if x.kind == "islanding"), None):
        retail = max(book.rules.retail_terms(slot).import_micro or 0, 0)
        stated = retail if islanding.price_micro is None else islanding.price_micro
        price = min(stated, to_micro(book.rules.value_of_lost_load) - 1)  # An amendment may have lowered that since.
    network = _network_without(book, tuple(outages))
    dark = set(network.feeder.cut_off_buses) if outages and network else set()
    cut_off = sorted(x.account for x in members if x.bus in dark)
    return SlotState(slot, early, any(x.kind == "halt" for x in conditions), price, outages, cut_off)


def states_of(store: Store, slots: range) -> dict[int, SlotState]:
    """By slot, for the closed slots that were not ordinary."""
    return {x.slot: x for x in store.find(SlotState, slot=slots)}


def cut_off_in(store: Store, slots: range) -> set[tuple[int, int]]:
    """The slot and the account of each member who had no supply."""
    return {(x.slot, account) for x in store.find(SlotState, slot=slots) for account in x.cut_off}


def book_under(book: RuleBook, state: SlotState | None) -> RuleBook:
    """The book whose `rules` and `network` describe the slot as it was."""
    if state is None or not (state.islanded or state.outages):
        return book
    return _Altered(book.text, book, state.island_price_micro, tuple(state.outages))


@dataclass(frozen=True)
class _Altered(RuleBook):
    usual: RuleBook
    island_price_micro: int | None
    outages: tuple[str, ...]

    @cached_property
    def rules(self) -> Rules:
        """Deals and a pool lean on the utility, so on an island an auction takes their place."""
        rules = self.usual.rules
        if self.island_price_micro is None:
            return rules
        auction = "nodal" if self.usual.network else "uniform"
        island: dict[str, Any] = {
            "tariff": None,
            "fallback_price": from_micro(self.island_price_micro),
            "mechanism": rules.mechanism if rules.mechanism in _ISLAND_MECHANISMS else auction,
        }
        # Not a copy, which would keep the tariff's cached prices.
        return Rules.model_construct(**{name: getattr(rules, name) for name in Rules.model_fields} | island)

    @cached_property
    def network(self) -> Network | None:
        return _network_without(self.usual, self.outages)


def _network_without(book: RuleBook, outages: tuple[str, ...]) -> Network | None:
    return _reduced(book, outages) if outages else book.network


@lru_cache(maxsize=8)
def _reduced(book: RuleBook, outages: tuple[str, ...]) -> Network | None:
    whole = book.network
    return whole and Network(without_branches(whole.feeder, outages), whole.v_min, whole.v_max)
