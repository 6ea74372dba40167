# pragma version 0.4.3
# pragma evm-version london
"""
@title Settlement
@license MIT
@notice Net balances for each period: committed, left open to challenge, then paid once.
@dev Nets come in pages of 250, where position i of page p belongs to account 250 p + i + 1.
     So no account can appear twice, and every period visits every old debt and claim.
     A frozen net is left out of its period. The operator stands in for one that pays, and one that receives is held.
     Between periods, claims and what is held equal debts and the pot, which is all the tokens that are here.
"""

import faults

interface Market:
    def roots(slot: uint256) -> bytes32: view

interface Registry:
    def market() -> address: view
    def operator() -> address: view
    def count() -> uint256: view
    def terms(account: uint256) -> (address, uint8, uint256): view

interface Token:
    def collect(holder: address, most: uint256) -> uint256: nonpayable
    def transfer(receiver: address, amount: uint256) -> bool: nonpayable

struct Period:
    end: uint256
    root: bytes32
    payable_at: uint256
    previous_end: uint256
    accounts: uint256
    # Pages collected, plus pages paid out. At twice the number of pages the period is paid.
    steps: uint256

struct Draft:
    terms: bytes32
    pages: uint256
    total: int256

struct Dispute:
    stage: uint8
    # Of the latest challenge.
    number: uint256
    # The next three are those of the latest correction.
    root: bytes32
    net: int96
    payable_at: uint256

struct Challenge:
    start: uint256
    account: uint256
    fault: uint8
    slot: uint256
    time: uint256

event PageCommitted:
    start: indexed(uint256)
    page: uint256
    nets: DynArray[int96, PAGE]

event PeriodCommitted:
    start: indexed(uint256)
    end: uint256
    root: bytes32
    payable_at: uint256

event Moved:
    start: uint256
    account: uint256
    amount: int256

event PeriodPaid:
    start: indexed(uint256)

event Pooled:
    start: indexed(uint256)

event Challenged:
    start: indexed(uint256)
    account: indexed(uint256)
    number: uint256
    fault: uint8
    slot: uint256

event Corrected:
    start: indexed(uint256)
    account: indexed(uint256)
    root: bytes32
    net: int96
    payable_at: uint256

event Released:
    start: indexed(uint256)
    account: indexed(uint256)

PAGE: constant(uint256) = 250
OPERATOR_ID: constant(uint256) = 1
FROZEN: constant(uint8) = 1
CORRECTED: constant(uint8) = 2
RELEASED: constant(uint8) = 3
MEMBER: constant(uint8) = 2
UTILITY: constant(uint8) = 4
RANKS: constant(uint256) = 3
# A shorter period collects only its share of a cap, so splitting a day gains the operator nothing.
SHORTEST_DAY: constant(uint256) = 23 * 3600

version: public(constant(uint256)) = 2
registry: public(immutable(Registry))
market: public(immutable(Market))
token: public(immutable(Token))
challenge_seconds: public(immutable(uint256))
deployed_at: public(immutable(uint256))

periods: public(HashMap[uint256, Period])
page_hash: public(HashMap[uint256, HashMap[uint256, bytes32]])
committed_until: public(uint256)
paid_until: public(uint256)
# Positive: a claim. Negative: a debt.
position: public(HashMap[uint256, int256])
net_of: public(HashMap[uint256, HashMap[uint256, int96]])
pooled: public(HashMap[uint256, bool])
disputes: public(HashMap[uint256, HashMap[uint256, Dispute]])
# Numbered from 1.
challenges: public(HashMap[uint256, Challenge])
challenge_count: public(uint256)
held: public(uint256)
# By period: whether any net is frozen, and the sum of those that the operator stands in for.
disputed: HashMap[uint256, bool]
advanced: HashMap[uint256, int256]
paying: bool
draft: Draft
pot: uint256
# By rank: all claims; and, while paying out, the claims not yet visited and the money set aside for them.
claims: uint256[RANKS]
waiting: uint256[RANKS]
set_aside: uint256[RANKS]


@deploy
def __init__(registry_: Registry, token_: Token, challenge_seconds_: uint256):
    registry = registry_
    market = Market(staticcall registry_.market())
    token = token_
    challenge_seconds = challenge_seconds_
    deployed_at = block.timestamp


@external
def commit(start: uint256, end: uint256, root: bytes32, page: uint256, nets: DynArray[int96, PAGE]):
    """
    @notice Add a page of nets; a positive net receives. The page with the last account seals the period.
    @dev Page 0 discards any unsealed draft.
    """
    self._commit(start, end, root, page, nets, False)


@external
def commit_pooled(start: uint256, end: uint256, root: bytes32, page: uint256, nets: DynArray[int96, PAGE]):
    """
    @notice The same for a period under the pool, whose lines follow the meters and not the fills.
    """
    self._commit(start, end, root, page, nets, True)


@internal
def _commit(start: uint256, end: uint256, root: bytes32, page: uint256, nets: DynArray[int96, PAGE], pooled: bool):
    assert msg.sender == staticcall registry.operator(), "settlement: operator only"
    assert start < end, "settlement: period is empty"
    assert start >= self.committed_until, "settlement: overlaps a committed period"
    assert end <= block.timestamp, "settlement: period has not ended"
    assert end > deployed_at, "settlement: period predates the contract"
    assert root != empty(bytes32), "settlement: root is zero"

    accounts: uint256 = staticcall registry.count()
    terms: bytes32 = keccak256(abi_encode(start, end, root, accounts, pooled))
    total: int256 = 0
    if page != 0:
        assert self.draft.terms == terms and self.draft.pages == page, "settlement: page out of order"
        total = self.draft.total
    assert len(nets) == min(PAGE, accounts - page * PAGE), "settlement: one net for each account"
    account: uint256 = page * PAGE
    for net: int96 in nets:
        account += 1
        self.net_of[start][account] = net
        total += convert(net, int256)
    self.page_hash[start][page] = keccak256(abi_encode(nets))
    log PageCommitted(start=start, page=page, nets=nets)

    if page + 1 < self._pages(accounts):
        self.draft = Draft(terms=terms, pages=page + 1, total=total)
        return
    assert total == 0, "settlement: nets do not sum to zero"
    payable_at: uint256 = block.timestamp + challenge_seconds
    self.periods[start] = Period(
        end=end, root=root, payable_at=payable_at, previous_end=self.committed_until, accounts=accounts, steps=0
    )
    self.committed_until = end
    self.draft = empty(Draft)
    log PeriodCommitted(start=start, end=end, root=root, payable_at=payable_at)
    if pooled:
        self.pooled[start] = True
        log Pooled(start=start)


@external
def challenge_net(
    statement: faults.Statement, path: DynArray[bytes32, faults.DEPTH], items: DynArray[faults.Item, faults.MOST_ITEMS]
):
    """
    @notice Prove that the caller's net is not the sum of its parts and items, or not the one committed for payment.
    """
    committed: int256 = self._admit(statement, path)
    self._freeze(statement.start, statement.account, faults.in_net(statement, committed, items), 0)


@external
def challenge_lines(
    statement: faults.Statement, path: DynArray[bytes32, faults.DEPTH], lines: DynArray[faults.Line, faults.MOST_LINES]
):
    """
    @notice Prove that the caller's parts are not the sums of its lines, or that a slot is billed twice or out of period.
    """
    self._admit(statement, path)
    fault: uint8 = faults.in_lines(statement, self.periods[statement.start].end, lines)
    self._freeze(statement.start, statement.account, fault, 0)


@external
def challenge_slot(
    statement: faults.Statement,
    path: DynArray[bytes32, faults.DEPTH],
    line: faults.Line,
    line_path: DynArray[bytes32, faults.DEPTH],
    header: faults.Header,
    header_path: DynArray[bytes32, faults.DEPTH],
    result: faults.Result,
    trades: DynArray[faults.Trade, faults.MOST_TRADES],
    result_path: DynArray[bytes32, faults.DEPTH],
):
    """
    @notice Prove that one of the caller's lines is not the worth of its fills within their limit prices.
    """
    self._admit(statement, path)
    assert not self.pooled[statement.start], "challenge: a pool's fills bind nobody"
    faults.check_line(statement, line, line_path)
    slot_root: bytes32 = staticcall market.roots(line.slot)
    faults.check_cleared(slot_root, line.slot, header, header_path)
    fault: uint8 = faults.in_slot(market.address, slot_root, statement.account, line, result, trades, result_path)
    self._freeze(statement.start, statement.account, fault, line.slot)


@external
def correct(start: uint256, account: uint256, root: bytes32, net: int96):
    """
    @notice Replace a frozen statement, which opens a new window. The operator bears the difference.
    @param root The new statement's leaf.
    """
    assert msg.sender == staticcall registry.operator(), "settlement: operator only"
    dispute: Dispute = self.disputes[start][account]
    assert dispute.stage == FROZEN, "settlement: payment is not frozen"
    assert root != empty(bytes32), "settlement: root is zero"
    payable_at: uint256 = block.timestamp + challenge_seconds
    self.disputes[start][account] = Dispute(
        stage=CORRECTED, number=dispute.number, root=root, net=net, payable_at=payable_at
    )
    log Corrected(start=start, account=account, root=root, net=net, payable_at=payable_at)


@external
def release(start: uint256, account: uint256):
    """
    @notice Settle a correction whose window has passed, between the account and the operator. Anyone may call.
    @dev The two get their rank's share of the pot. Other claims wait for the next period, which visits them all.
    """
    dispute: Dispute = self.disputes[start][account]
    end: uint256 = self.periods[start].end
    assert dispute.stage == CORRECTED, "settlement: no correction to pay"
    assert block.timestamp >= dispute.payable_at, "settlement: challenge window is open"
    assert self.paid_until >= end and not self.paying, "settlement: a period is unpaid"
    self.disputes[start][account].stage = RELEASED

    kept: int256 = max(convert(self.net_of[start][account], int256), 0)
    net: int256 = convert(dispute.net, int256)
    seconds: uint256 = min(end - start, SHORTEST_DAY)
    self.held -= convert(kept, uint256)
    collected: uint256 = self._book(start, account, net, seconds)
    collected += self._book(start, OPERATOR_ID, kept - net, seconds)
    self.pot += collected
    self._divide_pot()
    for party: uint256 in [account, OPERATOR_ID]:
        if self.position[party] > 0:
            self._pay(start, party, convert(self.position[party], uint256))
    for rank: uint256 in range(RANKS):
        self.pot += self.set_aside[rank]
        self.set_aside[rank] = 0
    log Released(start=start, account=account)


@external
@view
def page_of(start: uint256, page: uint256) -> DynArray[int96, PAGE]:
    """
    @return What `collect` must be given for this page.
    """
    nets: DynArray[int96, PAGE] = []
    first: uint256 = page * PAGE + 1
    for account: uint256 in range(first, min(first + PAGE, self.periods[start].accounts + 1), bound=PAGE):
        nets.append(self.net_of[start][account])
    return nets


@external
def collect(start: uint256, nets: DynArray[int96, PAGE]):
    """
    @notice Book the next page, and collect what each account owes as far as its cap and balance allow.
    @dev Anyone may call: the nets are fixed, and the operator cannot hold payment back.
    """
    period: Period = self.periods[start]
    pages: uint256 = self._pages(period.accounts)
    assert period.end != 0, "settlement: unknown period"
    assert period.steps < pages, "settlement: already collected"
    assert block.timestamp >= period.payable_at, "settlement: challenge window is open"
    assert period.previous_end == self.paid_until, "settlement: an earlier period is unpaid"
    assert keccak256(abi_encode(nets)) == self.page_hash[start][period.steps], "settlement: nets differ from commitment"
    self.periods[start].steps = period.steps + 1
    self.paying = True

    disputed: bool = self.disputed[start]
    seconds: uint256 = min(period.end - start, SHORTEST_DAY)
    account: uint256 = period.steps * PAGE
    collected: uint256 = 0
    for net: int96 in nets:
        account += 1
        due: int256 = convert(net, int256)
        if disputed:
            if account == OPERATOR_ID:
                due += self.advanced[start]
            elif self.disputes[start][account].stage != 0:
                # Not even an old debt is collected, so that `release` finds the period's cap unused.
                self.held += convert(max(due, 0), uint256)
                continue
        collected += self._book(start, account, due, seconds)
    self.pot += collected
    if period.steps + 1 == pages:
        self._divide_pot()


@external
def pay_out(start: uint256):
    """
    @notice Pay the claims of the next page. Within a rank, a shortfall is shared pro rata.
    """
    period: Period = self.periods[start]
    pages: uint256 = self._pages(period.accounts)
    assert period.end != 0, "settlement: unknown period"
    assert period.steps >= pages, "settlement: not yet collected"
    assert period.steps < 2 * pages, "settlement: already paid"
    self.periods[start].steps = period.steps + 1

    first: uint256 = (period.steps - pages) * PAGE + 1
    for account: uint256 in range(first, min(first + PAGE, period.accounts + 1), bound=PAGE):
        claim: int256 = self.position[account]
        if claim > 0:
            self._pay(start, account, convert(claim, uint256))
    if period.steps + 1 == 2 * pages:
        self.paid_until = period.end
        self.paying = False
        log PeriodPaid(start=start)


@internal
@view
def _admit(statement: faults.Statement, path: DynArray[bytes32, faults.DEPTH]) -> int256:
    """
    @return The net that would be paid for the statement, which must be the caller's, in force and in its window.
    """
    key: address = empty(address)
    role: uint8 = 0
    cap: uint256 = 0
    key, role, cap = staticcall registry.terms(statement.account)
    assert msg.sender == key and role == MEMBER, "challenge: the statement's member only"
    terms: Dispute = self.disputes[statement.start][statement.account]
    assert terms.stage != FROZEN, "challenge: payment is frozen already"
    if terms.stage == 0:
        terms.root = self.periods[statement.start].root
        terms.net = self.net_of[statement.start][statement.account]
        terms.payable_at = self.periods[statement.start].payable_at
    assert faults.statement_root(statement, path) == terms.root, "challenge: not the committed statement"
    assert block.timestamp < terms.payable_at, "challenge: window has closed"
    return convert(terms.net, int256)


@internal
def _freeze(start: uint256, account: uint256, fault: uint8, slot: uint256):
    assert fault != 0, "challenge: there is no such fault"
    if self.disputes[start][account].stage == 0:
        self.disputed[start] = True
        self.advanced[start] += min(convert(self.net_of[start][account], int256), 0)
    number: uint256 = self.challenge_count + 1
    self.challenge_count = number
    self.challenges[number] = Challenge(start=start, account=account, fault=fault, slot=slot, time=block.timestamp)
    self.disputes[start][account].stage = FROZEN
    self.disputes[start][account].number = number
    log Challenged(start=start, account=account, number=number, fault=fault, slot=slot)


@internal
def _book(start: uint256, account: uint256, net: int256, seconds: uint256) -> uint256:
    before: int256 = self.position[account]
    if net == 0 and before >= 0:
        return 0
    key: address = empty(address)
    role: uint8 = 0
    cap: uint256 = 0
    key, role, cap = staticcall registry.terms(account)

    after: int256 = before + net
    if before > 0 or after > 0:
        rank: uint256 = self._rank(role)
        self.claims[rank] = self.claims[rank] + convert(max(after, 0), uint256) - convert(max(before, 0), uint256)
    taken: uint256 = 0
    if after < 0:
        # The first `min` keeps an unlimited cap from overflowing, which would block the whole period.
        allowed: uint256 = min(cap, 2**128) * seconds // SHORTEST_DAY
        taken = extcall token.collect(key, min(convert(-after, uint256), allowed))
    if taken != 0:
        after += convert(taken, int256)
        log Moved(start=start, account=account, amount=-convert(taken, int256))
    if after != before:
        self.position[account] = after
    return taken


@internal
def _divide_pot():
    """
    @dev What is held ranks after the members' claims, and before the utility's and the operator's.
    """
    left: uint256 = self.pot
    reserved: uint256 = 0
    for rank: uint256 in range(RANKS):
        share: uint256 = min(left, self.claims[rank])
        self.waiting[rank] = self.claims[rank]
        self.set_aside[rank] = share
        left -= share
        if rank == 0:
            reserved = min(left, self.held)
            left -= reserved
    self.pot = left + reserved


@internal
def _pay(start: uint256, account: uint256, claim: uint256):
    key: address = empty(address)
    role: uint8 = 0
    cap: uint256 = 0
    key, role, cap = staticcall registry.terms(account)
    rank: uint256 = self._rank(role)

    # Both totals shrink as we go, so the last claimant takes the rounding and nothing is left over.
    amount: uint256 = claim * self.set_aside[rank] // self.waiting[rank]
    self.waiting[rank] -= claim
    if amount != 0:
        self.set_aside[rank] -= amount
        self.claims[rank] -= amount
        self.position[account] = convert(claim - amount, int256)
        assert extcall token.transfer(key, amount), "settlement: transfer failed"
        log Moved(start=start, account=account, amount=convert(amount, int256))


@internal
@pure
def _rank(role: uint8) -> uint256:
    if role == MEMBER:
        return 0
    return 1 if role == UTILITY else 2


@internal
@pure
def _pages(accounts: uint256) -> uint256:
    return (accounts + PAGE - 1) // PAGE
