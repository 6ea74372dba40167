# pragma version 0.4.3
# pragma evm-version london
"""
@title Token
@license MIT
@notice The community's money: issued against deposits and burnt on withdrawal.
"""

from ethereum.ercs import IERC20

implements: IERC20

interface Registry:
    def operator() -> address: view

struct Deposit:
    holder: address
    amount: uint256

BATCH: constant(uint256) = 250
# Keeps every product of two amounts in Settlement far from overflow.
MAX_SUPPLY: constant(uint256) = 2**96

name: public(constant(String[10])) = "Commonwatt"
symbol: public(constant(String[3])) = "CWT"
decimals: public(constant(uint8)) = 6

registry: public(immutable(Registry))
settlement: public(immutable(address))
demand_response: public(immutable(address))
totalSupply: public(uint256)
balanceOf: public(HashMap[address, uint256])
allowance: public(HashMap[address, HashMap[address, uint256]])


@deploy
def __init__(registry_: Registry, settlement_: address, demand_response_: address):
    registry = registry_
    settlement = settlement_
    demand_response = demand_response_


@external
def issue(deposits: DynArray[Deposit, BATCH]):
    """
    @notice Create tokens for money that the operator has received.
    """
    assert msg.sender == staticcall registry.operator(), "token: operator only"
    supply: uint256 = self.totalSupply
    for deposit: Deposit in deposits:
        self._check_receiver(deposit.holder)
        assert deposit.amount <= MAX_SUPPLY - supply, "token: supply too large"
        supply += deposit.amount
        self.balanceOf[deposit.holder] += deposit.amount
        log IERC20.Transfer(sender=empty(address), receiver=deposit.holder, value=deposit.amount)
    self.totalSupply = supply


@external
def withdraw(amount: uint256):
    """
    @notice Burn the caller's own tokens, for the operator to pay out.
    """
    self._debit(msg.sender, amount)
    self.totalSupply -= amount
    log IERC20.Transfer(sender=msg.sender, receiver=empty(address), value=amount)


@external
def transfer(receiver: address, amount: uint256) -> bool:
    self._check_receiver(receiver)
    self._move(msg.sender, receiver, amount)
    return True


@external
def approve(spender: address, amount: uint256) -> bool:
    self.allowance[msg.sender][spender] = amount
    log IERC20.Approval(owner=msg.sender, spender=spender, value=amount)
    return True


@external
def transferFrom(holder: address, receiver: address, amount: uint256) -> bool:
    assert self.allowance[holder][msg.sender] >= amount, "token: allowance too low"
    self.allowance[holder][msg.sender] -= amount
    self._check_receiver(receiver)
    self._move(holder, receiver, amount)
    return True


@external
def collect(holder: address, most: uint256) -> uint256:
    """
    @notice Move to Settlement as much of `most` as the holder has.
    @dev Settlement keeps `most` within the holder's signed cap.
    @return The amount moved.
    """
    assert msg.sender == settlement, "token: settlement only"
    amount: uint256 = min(most, self.balanceOf[holder])
    if amount != 0:
        self._move(holder, settlement, amount)
    return amount


@external
def escrow(holder: address, amount: uint256):
    """
    @notice Move an event's budget to DemandResponse, which passes its own caller as the holder.
    """
    assert msg.sender == demand_response, "token: demand response only"
    self._move(holder, demand_response, amount)


@internal
@view
def _check_receiver(receiver: address):
    assert receiver not in [empty(address), self, settlement, demand_response], "token: receiver cannot spend"


@internal
def _debit(holder: address, amount: uint256):
    balance: uint256 = self.balanceOf[holder]
    assert balance >= amount, "token: balance too low"
    self.balanceOf[holder] = balance - amount


@internal
def _move(holder: address, receiver: address, amount: uint256):
    self._debit(holder, amount)
    self.balanceOf[receiver] += amount
    log IERC20.Transfer(sender=holder, receiver=receiver, value=amount)
