# pragma version 0.4.3
# pragma evm-version london
"""
@title DemandResponse
@license MIT
@notice Events with an escrowed budget, which pays members for the reductions that they deliver.
@dev Prices are token units for each kWh.
"""

interface Registry:
    def operator() -> address: view
    def key_of(account: uint256) -> address: view
    def is_active_member(account: uint256) -> bool: view

interface Token:
    def escrow(holder: address, amount: uint256): nonpayable
    def transfer(receiver: address, amount: uint256) -> bool: nonpayable

struct FlexEvent:
    start: uint256
    end: uint256
    budget: uint256
    max_price: uint256
    offers_root: bytes32
    awards: uint256
    promised: uint256
    settled: uint256
    spent: uint256
    closed: bool

struct Award:
    account: uint256
    wh: uint64
    price: uint64

event Called:
    event_id: indexed(uint256)
    start: uint256
    end: uint256
    budget: uint256
    max_price: uint256

event Awarded:
    event_id: indexed(uint256)
    offers_root: bytes32
    awards: DynArray[Award, BATCH]

event Delivered:
    event_id: indexed(uint256)
    account: uint256
    wh: uint256
    paid: uint256

event Closed:
    event_id: indexed(uint256)
    returned: uint256

BATCH: constant(uint256) = 250

registry: public(immutable(Registry))
token: public(immutable(Token))
count: public(uint256)
events: public(HashMap[uint256, FlexEvent])
awards: public(HashMap[uint256, HashMap[uint256, Award]])


@deploy
def __init__(registry_: Registry, token_: Token):
    registry = registry_
    token = token_


@external
def call_event(start: uint256, end: uint256, budget: uint256, max_price: uint256) -> uint256:
    """
    @notice Call an event, and escrow its budget from the operator's tokens.
    @return The event's id.
    """
    self._only_operator()
    assert start > block.timestamp, "demand response: event has started"
    assert end > start, "demand response: event is empty"
    event_id: uint256 = self.count + 1
    self.count = event_id
    self.events[event_id].start = start
    self.events[event_id].end = end
    self.events[event_id].budget = budget
    self.events[event_id].max_price = max_price
    extcall token.escrow(msg.sender, budget)
    log Called(event_id=event_id, start=start, end=end, budget=budget, max_price=max_price)
    return event_id


@external
def award(event_id: uint256, offers_root: bytes32, awards: DynArray[Award, BATCH]):
    """
    @notice Award reductions, in rising order of account. Further batches must name the same root.
    """
    called: FlexEvent = self._open_event(event_id)
    assert block.timestamp < called.start, "demand response: event has started"
    assert offers_root != empty(bytes32), "demand response: root is zero"
    assert called.offers_root in [empty(bytes32), offers_root], "demand response: another root is committed"

    last: uint256 = 0
    if called.awards != 0:
        last = self.awards[event_id][called.awards - 1].account
    for item: Award in awards:
        assert staticcall registry.is_active_member(item.account), "demand response: not an active member"
        assert item.account > last, "demand response: account repeated or out of order"
        assert convert(item.price, uint256) <= called.max_price, "demand response: price above maximum"
        last = item.account
        self.awards[event_id][called.awards] = item
        called.awards += 1
        called.promised += convert(item.wh, uint256) * convert(item.price, uint256) // 1000
    assert called.promised <= called.budget, "demand response: over budget"
    called.offers_root = offers_root
    self.events[event_id] = called
    log Awarded(event_id=event_id, offers_root=offers_root, awards=awards)


@external
def pay(event_id: uint256, first: uint256, delivered_wh: DynArray[uint256, BATCH]):
    """
    @notice Pay the awards from index `first`. The last one closes the event and returns what is left.
    """
    called: FlexEvent = self._open_event(event_id)
    assert block.timestamp >= called.end or called.awards == 0, "demand response: event has not ended"
    assert first == called.settled, "demand response: delivery out of order"
    assert first + len(delivered_wh) <= called.awards, "demand response: more deliveries than awards"

    for wh: uint256 in delivered_wh:
        item: Award = self.awards[event_id][called.settled]
        amount: uint256 = min(wh, convert(item.wh, uint256)) * convert(item.price, uint256) // 1000
        called.settled += 1
        called.spent += amount
        self._send(staticcall registry.key_of(item.account), amount)
        log Delivered(event_id=event_id, account=item.account, wh=wh, paid=amount)
    called.closed = called.settled == called.awards
    self.events[event_id] = called
    if called.closed:
        self._send(msg.sender, called.budget - called.spent)
        log Closed(event_id=event_id, returned=called.budget - called.spent)


@internal
@view
def _only_operator():
    assert msg.sender == staticcall registry.operator(), "demand response: operator only"


@internal
@view
def _open_event(event_id: uint256) -> FlexEvent:
    self._only_operator()
    called: FlexEvent = self.events[event_id]
    assert called.end != 0, "demand response: unknown event"
    assert not called.closed, "demand response: event is closed"
    return called


@internal
def _send(receiver: address, amount: uint256):
    if amount != 0:
        assert extcall token.transfer(receiver, amount), "demand response: transfer failed"
