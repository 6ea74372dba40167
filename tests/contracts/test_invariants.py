"""Random sequences of actions, checked against books kept in Python."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from ledger.errors import LedgerError
from tests.contracts.evidence import challenge, commit_day, correct
from tests.ledger.town import BUYER, DAY, METER, NEIGHBOUR, OPERATOR, ROOT, SELLER, UTILITY, WINDOW, Town, wallet

MEMBERS = (BUYER, SELLER, NEIGHBOUR)
PARTIES = (*MEMBERS, UTILITY, OPERATOR)
STRANGER = 99
parties = st.sampled_from(PARTIES)
amounts = st.integers(0, 1_000)


class Community(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.town = Town(Path(self.folder.name))
        self.ledger = self.town.ledger
        self.balances = dict.fromkeys(PARTIES, 0)
        self.caps = dict.fromkeys(PARTIES, 0)
        self.positions = dict.fromkeys(PARTIES, 0)
        self.events = {}
        self.frozen = {}
        self.pot = 0

    @property
    def held(self):
        return sum(max(net, 0) for net in self.frozen.values())

    def teardown(self):
        self.ledger.close()
        self.folder.cleanup()

    @initialize(funds=st.tuples(*[st.integers(1, 1_000)] * len(PARTIES)))
    def everyone_joins(self, funds):
        for party, amount in zip(PARTIES, funds, strict=True):
            self.operator_issues(party, amount)
            self.party_signs_a_cap(party, amount // 2)

    @rule(party=parties, amount=amounts)
    def operator_issues(self, party, amount):
        self.town.deposit(party, amount)
        self.balances[party] += amount

    @rule(party=parties, cap=amounts)
    def party_signs_a_cap(self, party, cap):
        self.town.sign_cap(party, cap)
        self.caps[party] = cap

    @rule(party=parties, amount=amounts)
    def party_withdraws(self, party, amount):
        amount = min(amount, self.balances[party])
        self.ledger.token.withdraw(wallet(party), amount)
        self.balances[party] -= amount

    def book(self, nets, paid_out=PARTIES):
        """Check what moved. Only those in `nets` are collected from, and only those in `paid_out` are paid."""
        due = {party: self.positions[party] + nets.get(party, 0) for party in PARTIES}
        moved = {party: self.town.balance(party) - self.balances[party] for party in PARTIES}
        left = self.pot
        for party in PARTIES:
            if due[party] <= 0:
                assert -moved[party] == (party in nets) * min(-due[party], self.caps[party], self.balances[party])
                left -= moved[party]
        for rank in (MEMBERS, (UTILITY,), (OPERATOR,)):
            claimants = [party for party in rank if due[party] > 0]
            claims = sum(due[party] for party in claimants)
            share = min(left, claims)
            assert all(0 <= moved[party] <= due[party] * (party in paid_out) for party in claimants)
            if paid_out == PARTIES:
                assert sum(moved[party] for party in claimants) == share
            else:
                assert all(moved[party] == due[party] * share // claims for party in claimants if party in paid_out)
            left = max(left - share - self.held * (rank == MEMBERS), 0)
        for party in PARTIES:
            self.balances[party] += moved[party]
            self.positions[party] = due[party] - moved[party]
        self.pot -= sum(moved.values())

    def correct_the_oldest(self, net, faulty):
        start, member = next(iter(self.frozen))
        proof = correct(self.town, start, member, net, faulty)
        if faulty:
            challenge(self.town, proof)
        self.town.now = self.ledger.next_time + WINDOW
        if not faulty:
            self.ledger.settlement.release(start, member)
            kept = max(self.frozen.pop((start, member)), 0)
            self.book({member: net, OPERATOR: kept - net}, paid_out=(member, OPERATOR))
        with pytest.raises(LedgerError, match="no correction to pay"):
            self.ledger.settlement.release(start, member)

    @rule(
        values=st.tuples(*[st.integers(-600, 600)] * 4),
        faulty=st.sets(st.sampled_from(MEMBERS)),
        corrections=st.lists(st.tuples(st.integers(-600, 600), st.booleans()), min_size=1, max_size=2),
    )
    def operator_settles_a_day_that_every_member_challenges(self, values, faulty, corrections):
        nets = dict(zip(PARTIES, (*values, -sum(values)), strict=True))
        start, proofs = commit_day(self.town, nets, faulty)
        booked = dict(nets)
        for member in MEMBERS:
            if member in faulty:
                challenge(self.town, proofs[member])
                self.frozen[start, member] = booked.pop(member)
                booked[OPERATOR] += min(nets[member], 0)
            else:
                with pytest.raises(LedgerError, match="no such fault"):
                    challenge(self.town, proofs[member])
        self.town.now = self.ledger.next_time + WINDOW
        self.ledger.settlement.pay(start)
        self.book(booked)
        for net, still_faulty in corrections[: len(self.frozen)]:
            self.correct_the_oldest(net, still_faulty)
        with pytest.raises(LedgerError, match="already collected"):
            self.ledger.settlement.contract.send("collect", start, [nets.get(n, 0) for n in range(1, METER + 1)])
        with pytest.raises(LedgerError, match="already paid"):
            self.ledger.settlement.contract.send("pay_out", start)

    @rule(party=parties, excess=st.integers(-9, 9).filter(bool))
    def operator_cannot_commit_unbalanced_nets(self, party, excess):
        with pytest.raises(LedgerError, match="do not sum to zero"):
            self.town.commit({party: excess})

    @rule(awards=st.dictionaries(st.sampled_from(MEMBERS), st.tuples(amounts, st.integers(0, 300))), spare=amounts)
    def operator_calls_and_awards_an_event(self, awards, spare):
        budget = sum(wh * price // 1000 for wh, price in awards.values()) + spare
        self.operator_issues(OPERATOR, budget)
        event = self.town.call_event(budget, max_price=300)
        self.ledger.demand_response.award(event, ROOT, [(member, *award) for member, award in awards.items()])
        self.balances[OPERATOR] -= budget
        self.events[event] = (budget, awards)

    @precondition(lambda self: self.events)
    @rule(delivered_wh=amounts)
    def operator_pays_an_event(self, delivered_wh):
        event, (budget, awards) = self.events.popitem()
        self.town.now += DAY
        self.ledger.demand_response.pay(event, dict.fromkeys(awards, delivered_wh))
        paid = {member: min(wh, delivered_wh) * price // 1000 for member, (wh, price) in awards.items()}
        for party, amount in (paid | {OPERATOR: budget - sum(paid.values())}).items():
            self.balances[party] += amount
        with pytest.raises(LedgerError, match="event is closed"):
            self.ledger.demand_response.contract.send("pay", event, 0, [])

    @rule(actor=st.sampled_from((BUYER, METER, UTILITY, STRANGER)))
    def nobody_else_acts_as_the_operator(self, actor):
        ledger, key = self.ledger, wallet(actor).address
        for client, *call in [
            (ledger.registry, "register", []),
            (ledger.registry, "set_active", SELLER, False),
            (ledger.registry, "replace_key", SELLER, key),
            (ledger.registry, "set_rulebook", ROOT, 2**40),
            (ledger.token, "issue", [(key, 1)]),
            (ledger.market, "commit", 0, ROOT),
            (ledger.market, "set_operator", key),
            (ledger.settlement, "commit", 0, 1, ROOT, 0, []),
            (ledger.settlement, "commit_pooled", 0, 1, ROOT, 0, []),
            (ledger.settlement, "correct", 0, BUYER, ROOT, 0),
            (ledger.demand_response, "call_event", 2**40, 2**41, 0, 0),
            (ledger.demand_response, "award", 1, ROOT, []),
            (ledger.demand_response, "pay", 1, 0, []),
        ]:
            with pytest.raises(LedgerError, match=r"(operator|registry) only"):
                client.contract.send(*call, sender=wallet(actor))

    @invariant()
    def supply_is_the_balances_plus_the_escrow(self):
        escrow = sum(budget for budget, _ in self.events.values())
        assert {party: self.town.balance(party) for party in PARTIES} == self.balances
        assert self.town.held_by(self.ledger.demand_response.contract) == escrow
        assert self.ledger.token.total_supply() == sum(self.balances.values()) + escrow + self.pot

    @invariant()
    def debts_and_claims_balance_with_the_pot(self):
        assert {party: self.ledger.settlement.position(party) for party in PARTIES} == self.positions
        assert (
            sum(self.positions.values()) + self.held == self.town.held_by(self.ledger.settlement.contract) == self.pot
        )
        assert self.ledger.settlement.contract.read("held") == self.held


TestCommunity = Community.TestCase
TestCommunity.settings = settings(max_examples=8, stateful_step_count=15)
