"""Gathers a statement's proof from the records."""

import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from pydantic import BaseModel

from community import leaves
from community.book import cleared_entry
from community.corrections import correction_leaves
from community.mandate_leaves import use_leaf
from community.period_leaves import lines_roots, statement_leaf, statement_leaves
from community.proofs import format as proved
from community.readings import billed_readings
from community.records import Line, MemberResult, Party, Period, PeriodStatement, Reading, SlotResult
from community.records.disputes import Restatement
from community.records.mandates import DelegatedSet, Delegation, StandingOrder, StandingUse
from community.records.metering import LateReading
from community.records.trading import PeerDeal
from community.restating import lines_of
from community.results import slot_leaves
from community.rulebook import RuleBook, book_at
from community.statements import is_itemised
from community.store import Store
from ledger.hashing import keccak, words
from ledger.ledger import Ledger
from ledger.merkle import Tree
from ledger.messages import Domain, Rider

TREES_KEPT = 700


class Trees:
    """A tree takes everybody's records to build and never changes, so the latest are kept for the next proof."""

    def __init__(self) -> None:
        self._trees, self._lock = OrderedDict[bytes, Tree](), threading.Lock()

    def of(self, salt: bytes, leaves: Callable[[], Sequence[bytes]]) -> Tree:
        with self._lock:
            self._trees[salt] = tree = self._trees.pop(salt, None) or Tree(leaves())
            if len(self._trees) > TREES_KEPT:
                self._trees.popitem(last=False)
        return tree


def deployment_of(ledger: Ledger) -> proved.Deployment:
    return proved.Deployment(chain_id=ledger.domain.chain_id, settlement=ledger.contract_addresses["Settlement"])


@dataclass(frozen=True)
class Prover:
    store: Store
    books: Sequence[RuleBook]
    domain: Domain
    deployment: proved.Deployment
    trees: Trees = field(default_factory=Trees)

    def prove(self, x: PeriodStatement) -> proved.StatementProof:
        """Of a stored statement, or of a restatement, whose leaf is its own root."""
        store, account, itemised = self.store, x.account, is_itemised(self.books, x.period)
        (period,), (party,) = store.find(Period, start=x.period), store.find(Party, account=account)
        slots = range(period.start, period.end)
        lines, readings = lines_of(store, x, slots), billed_readings(store, slots, account=account)
        salt = leaves.own_salt(period.salt, account)
        lines_root = lines_roots(self.domain, period.salt, [account], lines, readings)[account]
        leaf = statement_leaf(x, salt, lines_root, itemised)
        path = [] if isinstance(x, Restatement) else self._day_tree(period, itemised).path(leaf)

        billed = {y.slot: Line(account, 0, False, 0, 0, 0, y.slot) for y in readings} | {y.slot: y for y in lines}
        read = {y.slot: y for y in readings}
        shown = [self._line(party, billed[slot], read.get(slot)) for slot in sorted(billed)]
        results = [y.result for y in shown if y.result]
        standing = tuple({y.use.standing_order for y in results if y.use})
        delegated = tuple({y.delegation for y in results if y.delegation is not None})
        return proved.StatementProof(
            deployment=self.deployment,
            holder=proved.ProvedHolder(**_copied(party, proved.ProvedHolder)),
            statement=_statement(x, itemised, salt, lines_root, path),
            lines=shown,
            standing_orders=[_standing(y) for y in store.find(StandingOrder, account=account, nonce=standing)],
            delegations=[
                proved.ProvedDelegation(**_copied(y, proved.ProvedDelegation))
                for y in store.find(Delegation, account=account, nonce=delegated)
            ],
        )

    def _day_tree(self, period: Period, itemised: bool) -> Tree:
        def day_leaves() -> list[bytes]:
            store, slots = self.store, range(period.start, period.end)
            records = store.find(PeriodStatement, period=period.start), store.find(Line, slot=slots)
            own = statement_leaves(self.domain, period.salt, *records, billed_readings(store, slots), itemised)
            return own + correction_leaves(store, self.domain, period.salt, period.start)

        return self.trees.of(period.salt, day_leaves)

    def _slot_tree(self, header: SlotResult) -> Tree:
        def all_leaves() -> list[bytes]:
            results, deals = (
                self.store.find(MemberResult, slot=header.slot),
                self.store.find(PeerDeal, slot=header.slot),
            )
            return slot_leaves(self.store, self.domain, header, results, deals)

        return self.trees.of(header.salt, all_leaves)

    def _line(self, party: Party, x: Line, reading: Reading | None) -> proved.ProvedLine:
        result = self.store.last(MemberResult, slot=x.slot, account=party.account)
        header = self.store.last(SlotResult, slot=x.slot) if result else None
        return proved.ProvedLine(
            **_copied(x, proved.ProvedLine, "reading", "header", "result"),
            reading=_reading(reading) if reading else None,
            header=self._header(header) if header else None,
            result=self._result(party, header, result) if header and result else None,
        )

    def _header(self, x: SlotResult) -> proved.ProvedSlot:
        return proved.ProvedSlot(
            salt=leaves.own_salt(x.salt, 0),
            fallback=x.fallback is not None,
            energy_price_micro=x.energy_price_micro,
            grid_wh=x.grid_wh,
            prices_hash=keccak(words(*chain.from_iterable(x.prices))),
            remarks_hash=keccak(json.dumps([x.fallback, *x.binding]).encode()),
            path=self._slot_tree(x).proof(0),
        )

    def _result(self, party: Party, header: SlotResult, x: MemberResult) -> proved.ProvedResult:
        store, tree, place = self.store, self._slot_tree(header), {"slot": x.slot, "account": x.account}
        order_set = cleared_entry(store, book_at(self.books, x.slot).rules, party, x).order_set
        delegated = store.last(DelegatedSet, **place, nonce=x.nonce) if x.nonce else None
        use = None
        if not x.nonce and (used := store.last(StandingUse, **place)):
            path = tree.path(use_leaf(header, used))
            use = proved.ProvedUse(standing_order=used.nonce, usual=used.usual, withheld=used.withheld, path=path)
        return proved.ProvedResult(
            **_copied(x, proved.ProvedResult, "salt", "trades", "rider", "signature", "delegation", "use", "path")
            | {"default_from": x.default_from or 0},
            salt=leaves.own_salt(header.salt, x.account),
            trades=[
                proved.ProvedTrade(**_order(order), filled_wh=wh, price_micro=price)
                for order, (wh, price) in zip(order_set.orders, x.trades, strict=True)
            ],
            rider=_rider(order_set.rider) if order_set.rider else None,
            signature=(delegated.signature if delegated else order_set.signature) or None,
            delegation=delegated.delegation if delegated else None,
            use=use,
            path=tree.path(x.leaf),
        )


def _copied(record: object, model: type[BaseModel], *others: str) -> dict[str, Any]:
    """The model's fields but for `others`, from a record, whose amounts may lack the `_micro` in their names."""
    names = (name for name in model.model_fields if name not in others)
    return {name: getattr(record, name if hasattr(record, name) else name.removesuffix("_micro")) for name in names}


def _statement(
    x: PeriodStatement, itemised: bool, salt: bytes, lines_root: bytes, path: list[bytes]
) -> proved.ProvedStatement:
    return proved.ProvedStatement(
        **_copied(x, proved.ProvedStatement, "leaf", "salt", "lines_root", "items", "path"),
        leaf="itemised" if itemised else "plain",
        salt=salt,
        lines_root=lines_root,
        items=[proved.ProvedItem(**_copied(y, proved.ProvedItem)) for y in x.items],
        path=path,
    )


def _reading(x: Reading) -> proved.ProvedReading:
    attestation = None
    if isinstance(x, LateReading) and x.file is not None:
        attestation = proved.ProvedAttestation(file=x.file, attested_at=x.received)
    return proved.ProvedReading(**_copied(x, proved.ProvedReading, "attestation"), attestation=attestation)


def _order(x: Sequence[int]) -> dict[str, Any]:
    return dict(zip(proved.ProvedTimedOrder.model_fields, x, strict=False))


def _rider(x: Rider) -> proved.ProvedRider:
    return proved.ProvedRider(**x._asdict())


def _standing(x: StandingOrder) -> proved.ProvedStandingOrder:
    return proved.ProvedStandingOrder(
        **_copied(x, proved.ProvedStandingOrder, "orders", "rider"),
        orders=[proved.ProvedTimedOrder(**_order(y)) for y in x.orders],
        rider=_rider(x.rider),
    )
