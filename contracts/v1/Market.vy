# pragma version 0.4.3
# pragma evm-version london
"""
@title Market
@license MIT
@notice One Merkle root for each slot, over its orders, fills and prices.
"""

event SlotCommitted:
    slot: uint256
    root: bytes32

registry: public(immutable(address))
# A copy that the Registry keeps current, which spares every slot an external call.
operator: public(address)
roots: public(HashMap[uint256, bytes32])


@deploy
def __init__(registry_: address):
    registry = registry_
    self.operator = msg.sender


@external
def commit(slot: uint256, root: bytes32):
    """
    @notice Fix a slot's root for good.
    @param slot The slot's start, in unix seconds.
    """
    assert msg.sender == self.operator, "market: operator only"
    assert root != empty(bytes32), "market: root is zero"
    assert self.roots[slot] == empty(bytes32), "market: slot already committed"
    self.roots[slot] = root
    log SlotCommitted(slot=slot, root=root)


@external
def set_operator(key: address):
    """
    @notice Follow the replacement of the operator's key.
    """
    assert msg.sender == registry, "market: registry only"
    self.operator = key
