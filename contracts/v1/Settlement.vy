# pragma version 0.4.3
# pragma evm-version london
"""
@title Settlement
@license MIT
@notice Net balances for each period: committed, left open to challenge, then paid once.
@dev Nets come in pages of 250, where position i of page p belongs to account 250 p + i + 1.
     So no account can appear twice, and every period visits every old debt and claim.
     Between periods the contract holds no tokens, and debts equal claims.
"""

interface Registry:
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

PAGE: constant(uint256) = 250
MEMBER: constant(uint8) = 2
UTILITY: constant(uint8) = 4
RANKS: constant(uint256) = 3
# A shorter period collects only its share of a cap, so splitting a day gains the operator nothing.
SHORTEST_DAY: constant(uint256) = 23 * 3600

registry: public(immutable(Registry))
token: public(immutable(Token))
challenge_seconds: public(immutable(uint256))
deployed_at: public(immutable(uint256))

periods: public(HashMap[uint256, Period])
page_hash: public(HashMap[uint256, HashMap[uint256, bytes32]])
committed_until: public(uint256)
paid_until: public(uint256)
# Positive: a claim. Negative: a debt.
position: public(HashMap[uint256, int256])
draft: Draft
pot: uint256
# By rank: all claims; and, while paying out, the claims not yet visited and the money set aside for them.
claims: uint256[RANKS]
waiting: uint256[RANKS]
set_aside: uint256[RANKS]


@deploy
def __init__(registry_: Registry, token_: Token, challenge_seconds_: uint256):
    registry = registry_
    token = token_
    challenge_seconds = challenge_seconds_
    deployed_at = block.timestamp


@external
def commit(start: uint256, end: uint256, root: bytes32, page: uint256, nets: DynArray[int96, PAGE]):
    """
    @notice Add a page of nets; a positive net receives. The page with the last account seals the period.
    @dev Page 0 discards any unsealed draft.
    """
    assert msg.sender == staticcall registry.operator(), "settlement: operator only"
    assert start < end, "settlement: period is empty"
    assert start >= self.committed_until, "settlement: overlaps a committed period"
    assert end <= block.timestamp, "settlement: period has not ended"
    assert end > deployed_at, "settlement: period predates the contract"
    assert root != empty(bytes32), "settlement: root is zero"

    accounts: uint256 = staticcall registry.count()
    terms: bytes32 = keccak256(abi_encode(start, end, root, accounts))
    total: int256 = 0
    if page != 0:
        assert self.draft.terms == terms and self.draft.pages == page, "settlement: page out of order"
        total = self.draft.total
    assert len(nets) == min(PAGE, accounts - page * PAGE), "settlement: one net for each account"
    for net: int96 in nets:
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

    seconds: uint256 = min(period.end - start, SHORTEST_DAY)
    account: uint256 = period.steps * PAGE
    collected: uint256 = 0
    for net: int96 in nets:
        account += 1
        collected += self._book(start, account, convert(net, int256), seconds)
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
        log PeriodPaid(start=start)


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
    left: uint256 = self.pot
    for rank: uint256 in range(RANKS):
        share: uint256 = min(left, self.claims[rank])
        self.waiting[rank] = self.claims[rank]
        self.set_aside[rank] = share
        left -= share
    self.pot = left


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
