# pragma version 0.4.3
# pragma evm-version london
"""
@title Registry
@license MIT
@notice Who belongs to the community, with which key, and under which rule book.
"""

interface Market:
    def set_operator(key: address): nonpayable

struct Entry:
    key: address
    role: uint8
    identity: bytes32

struct Account:
    key: address
    role: uint8
    suspended: bool
    identity: bytes32

struct SignedCap:
    account: uint256
    cap: uint256
    r: bytes32
    s: bytes32
    v: uint8

event Registered:
    account: indexed(uint256)
    key: address
    role: uint8
    identity: bytes32

event StatusSet:
    account: indexed(uint256)
    active: bool

event KeyReplaced:
    account: indexed(uint256)
    key: address

event RulebookSet:
    from_time: uint256
    rulebook: bytes32

event CapSet:
    account: indexed(uint256)
    cap: uint256

BATCH: constant(uint256) = 250
OPERATOR_ID: constant(uint256) = 1
OPERATOR: constant(uint8) = 1
MEMBER: constant(uint8) = 2
REGULATOR: constant(uint8) = 5
DOMAIN_TYPE: constant(bytes32) = keccak256(
    "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
)
CAP_TYPE: constant(bytes32) = keccak256("Cap(uint256 account,uint256 cap,uint256 nonce)")
HALF_CURVE_ORDER: constant(uint256) = 57896044618658097711785492504343953926418782139537452191302581570759080747168

market: public(immutable(Market))
count: public(uint256)
# Retired keys stay here, so that no key ever serves twice.
id_of: public(HashMap[address, uint256])
cap: public(HashMap[uint256, uint256])
cap_nonce: public(HashMap[uint256, uint256])
rulebook: public(bytes32)
rulebook_from: public(uint256)
accounts: HashMap[uint256, Account]


@deploy
def __init__(market_: Market):
    """
    @notice The deployer becomes account 1, the only operator.
    """
    market = market_
    self._add(1, Entry(key=msg.sender, role=OPERATOR, identity=empty(bytes32)))
    self.count = 1


@external
def register(entries: DynArray[Entry, BATCH]):
    """
    @notice Give each entry the next id.
    """
    self._only_operator()
    account: uint256 = self.count
    for entry: Entry in entries:
        assert entry.role >= MEMBER and entry.role <= REGULATOR, "registry: role cannot be given"
        account += 1
        self._add(account, entry)
    self.count = account


@external
def set_active(account: uint256, active: bool):
    """
    @notice Suspend or restore an account. Its tokens, debts and claims are unaffected.
    """
    self._only_operator()
    assert account != OPERATOR_ID, "registry: operator is always active"
    assert self.accounts[account].role != 0, "registry: unknown account"
    self.accounts[account].suspended = not active
    log StatusSet(account=account, active=active)


@external
def replace_key(account: uint256, key: address):
    """
    @notice Move an id to a new key, as its holder or as the operator.
    @dev Tokens stay with the old key, which is never collected from again. The cap lapses.
    """
    assert self.accounts[account].role != 0, "registry: unknown account"
    if msg.sender != self.accounts[account].key:
        self._only_operator()
    self._bind(account, key)
    self.cap[account] = 0
    log KeyReplaced(account=account, key=key)
    log CapSet(account=account, cap=0)
    if account == OPERATOR_ID:
        extcall market.set_operator(key)


@external
def set_rulebook(rulebook: bytes32, from_time: uint256):
    """
    @notice Announce the rule book that is in force from `from_time`.
    """
    self._only_operator()
    assert from_time >= block.timestamp, "registry: rule book is retroactive"
    assert from_time >= self.rulebook_from, "registry: a later rule book is announced"
    self.rulebook = rulebook
    self.rulebook_from = from_time
    log RulebookSet(from_time=from_time, rulebook=rulebook)


@external
def set_caps(caps: DynArray[SignedCap, BATCH]):
    """
    @notice Record the most that each signer lets Settlement collect in a period.
    @dev Anyone may relay, so the operator cannot hold back a lower cap.
    """
    domain: bytes32 = keccak256(abi_encode(DOMAIN_TYPE, keccak256("Commonwatt"), keccak256("1"), chain.id, self))
    for signed: SignedCap in caps:
        nonce: uint256 = self.cap_nonce[signed.account]
        message: bytes32 = keccak256(abi_encode(CAP_TYPE, signed.account, signed.cap, nonce))
        signer: address = ecrecover(keccak256(concat(b"\x19\x01", domain, message)), signed.v, signed.r, signed.s)
        assert convert(signed.s, uint256) <= HALF_CURVE_ORDER, "registry: malleable signature"
        assert signer != empty(address) and signer == self.accounts[signed.account].key, "registry: cap not signed by account"
        self.cap_nonce[signed.account] = nonce + 1
        self.cap[signed.account] = signed.cap
        log CapSet(account=signed.account, cap=signed.cap)


@external
@view
def operator() -> address:
    return self.accounts[OPERATOR_ID].key


@external
@view
def key_of(account: uint256) -> address:
    return self.accounts[account].key


@external
@view
def is_active_member(account: uint256) -> bool:
    return self.accounts[account].role == MEMBER and not self.accounts[account].suspended


@external
@view
def terms(account: uint256) -> (address, uint8, uint256):
    """
    @return The key, role and cap: all that Settlement needs, in one call.
    """
    return self.accounts[account].key, self.accounts[account].role, self.cap[account]


@external
@view
def page(first: uint256) -> DynArray[Account, BATCH]:
    """
    @return Up to 250 accounts, from id `first`.
    """
    found: DynArray[Account, BATCH] = []
    for account: uint256 in range(first, min(first + BATCH, self.count + 1), bound=BATCH):
        found.append(self.accounts[account])
    return found


@internal
@view
def _only_operator():
    assert msg.sender == self.accounts[OPERATOR_ID].key, "registry: operator only"


@internal
def _add(account: uint256, entry: Entry):
    self._bind(account, entry.key)
    self.accounts[account].role = entry.role
    self.accounts[account].identity = entry.identity
    log Registered(account=account, key=entry.key, role=entry.role, identity=entry.identity)


@internal
def _bind(account: uint256, key: address):
    assert key != empty(address), "registry: key is zero"
    # The Token refuses to pay its sibling contracts, so such a key would block a whole payout.
    assert not key.is_contract, "registry: key is a contract"
    assert self.id_of[key] == 0, "registry: key already used"
    self.id_of[key] = account
    self.accounts[account].key = key
