# pragma version 0.4.3
# pragma evm-version london
"""
@title Faults
@license MIT
@notice What can be proved against a statement. Each check returns its fault, or 0, and reverts on false evidence.
@dev Sums wrap around, because a figure that made them overflow would otherwise be beyond challenge.
     Every leaf starts with its kind and is longer than 64 bytes, so none can pass for another or for an inner node.
"""

struct Statement:
    start: uint256
    account: uint256
    salt: bytes32
    lines_root: bytes32
    import_wh: int256
    export_wh: int256
    estimated_slots: int256
    energy: int256
    deviations: int256
    fees: int256
    refund: int256
    incentives: int256
    prepaid: int256
    itemised: int256
    items_hash: bytes32
    net: int256
    local_wh: int256
    renewable_wh: int256
    co2_g: int256

struct Item:
    kind: bytes32
    name: bytes32
    amount: int256
    basis: int256

struct Line:
    slot: uint256
    reading: bytes32
    metered_wh: int256
    estimated: int256
    energy: int256
    deviation: int256
    fee: int256

struct Header:
    salt: bytes32
    energy_price: int256
    grid_wh: int256
    prices: bytes32
    remarks: bytes32

struct Result:
    salt: bytes32
    nonce: uint256
    # The hash of the order set's rider, or zero without one.
    rider: bytes32
    default_from: uint256
    bus_price: int256
    cleared_wh: int256
    energy: int256

struct Trade:
    is_buy: bool
    energy_wh: uint256
    limit: int256
    power_factor: uint256
    filled_wh: int256
    price: int256

NET: constant(uint8) = 1
ITEMS: constant(uint8) = 2
PAYMENT: constant(uint8) = 3
LINES: constant(uint8) = 4
SLOTS: constant(uint8) = 5
LIMIT: constant(uint8) = 6
FILLS: constant(uint8) = 7
RESULT: constant(uint8) = 8

DEPTH: constant(uint256) = 32
MOST_ITEMS: constant(uint256) = 512
MOST_LINES: constant(uint256) = 400
MOST_TRADES: constant(uint256) = 64
SHORTEST_SLOT: constant(uint256) = 300

SLOT_LEAF: constant(uint256) = 1
RESULT_LEAF: constant(uint256) = 2
LINE_LEAF: constant(uint256) = 3
STATEMENT_LEAF: constant(uint256) = 6
DOMAIN_TYPE: constant(bytes32) = keccak256(
    "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
)
ORDER_TYPE: constant(bytes32) = keccak256("Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)")
SET_TYPE: constant(bytes32) = keccak256(
    "OrderSet(uint256 account,uint256 slot,uint256 nonce,Order[] orders)Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)"
)
SET_WITH_RIDER_TYPE: constant(bytes32) = keccak256(
    "OrderSetWithRider(uint256 account,uint256 slot,uint256 nonce,Order[] orders,Rider rider)Neighbour(uint256 account,uint256 premium)Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)Rider(uint256 loadBandWh,uint256 pvBandWh,uint256 renewableWh,uint256 localPremium,uint256 renewablePremium,int256 buyLimit,int256 sellLimit,Neighbour[] neighbours)"
)


@internal
@pure
def statement_root(statement: Statement, path: DynArray[bytes32, DEPTH]) -> bytes32:
    return self._climb(keccak256(abi_encode(STATEMENT_LEAF, statement)), path)


@internal
@pure
def in_net(statement: Statement, committed: int256, items: DynArray[Item, MOST_ITEMS]) -> uint8:
    total: int256 = 0
    for part: int256 in [
        statement.energy, statement.deviations, statement.fees, statement.refund, statement.incentives, statement.itemised
    ]:
        total = unsafe_add(total, part)
    if unsafe_sub(total, statement.prepaid) != statement.net:
        return NET
    if committed != statement.net:
        return PAYMENT

    # An encoded list starts with two words of its own, which the hash leaves out.
    assert keccak256(slice(abi_encode(items), 64, 128 * len(items))) == statement.items_hash, "challenge: not the statement's items"
    total = 0
    for item: Item in items:
        total = unsafe_add(total, item.amount)
    return ITEMS if total != statement.itemised else 0


@internal
@pure
def in_lines(statement: Statement, end: uint256, lines: DynArray[Line, MOST_LINES]) -> uint8:
    """
    @dev A path says nothing of a leaf's place or of the other leaves, so the whole tree is built again. Siblings can
         be swapped without changing the root, so the order of the lines proves nothing.
    """
    nodes: bytes32[MOST_LINES] = empty(bytes32[MOST_LINES])
    seen: bool[MOST_LINES] = empty(bool[MOST_LINES])
    sums: int256[6] = empty(int256[6])
    count: uint256 = 0
    stray: bool = False
    for line: Line in lines:
        nodes[count] = self._line_leaf(statement.account, statement.salt, line)
        count += 1
        sums = [
            unsafe_add(sums[0], max(line.metered_wh, 0)),
            unsafe_sub(sums[1], min(line.metered_wh, 0)),
            unsafe_add(sums[2], line.estimated),
            unsafe_add(sums[3], line.energy),
            unsafe_add(sums[4], line.deviation),
            unsafe_add(sums[5], line.fee),
        ]
        if line.slot < statement.start or line.slot >= end:
            stray = True
            continue
        step: uint256 = (line.slot - statement.start) // SHORTEST_SLOT
        if step < MOST_LINES:
            stray = stray or seen[step]
            seen[step] = True

    if count == 0:
        nodes[0] = keccak256(b"")
    for level: uint256 in range(DEPTH):
        if count <= 1:
            break
        for pair: uint256 in range(count // 2, bound=MOST_LINES):
            nodes[pair] = self._parent(nodes[2 * pair], nodes[2 * pair + 1])
        if count % 2 == 1:
            nodes[count // 2] = nodes[count - 1]
        count = (count + 1) // 2
    assert nodes[0] == statement.lines_root, "challenge: not the statement's lines"

    stated: int256[6] = [
        statement.import_wh, statement.export_wh, statement.estimated_slots,
        statement.energy, statement.deviations, statement.fees,
    ]
    for place: uint256 in range(6):
        if sums[place] != stated[place]:
            return LINES
    return SLOTS if stray else 0


@internal
@pure
def check_line(statement: Statement, line: Line, path: DynArray[bytes32, DEPTH]):
    leaf: bytes32 = self._line_leaf(statement.account, statement.salt, line)
    assert self._climb(leaf, path) == statement.lines_root, "challenge: not the statement's line"


@internal
@pure
def check_cleared(slot_root: bytes32, slot: uint256, header: Header, path: DynArray[bytes32, DEPTH]):
    """
    @dev A slot that fell back is billed at the tariff, whatever its results say.
    """
    leaf: bytes32 = keccak256(
        abi_encode(SLOT_LEAF, slot, header.salt, False, header.energy_price, header.grid_wh, header.prices, header.remarks)
    )
    assert self._climb(leaf, path) == slot_root, "challenge: not a slot that cleared"


@internal
@view
def in_slot(
    market: address,
    slot_root: bytes32,
    account: uint256,
    line: Line,
    result: Result,
    trades: DynArray[Trade, MOST_TRADES],
    path: DynArray[bytes32, DEPTH],
) -> uint8:
    """
    @dev A slot's root never changes, so the line is judged and not the result: it must be the worth of the fills,
         each held to its limit. That leaves a correction one right answer when the result is wrong.
    """
    orders: DynArray[bytes32, MOST_TRADES] = []
    fills: DynArray[int256[2], MOST_TRADES] = []
    at_prices: int256 = 0
    due: int256 = 0
    for trade: Trade in trades:
        orders.append(keccak256(abi_encode(ORDER_TYPE, trade.is_buy, trade.energy_wh, trade.limit, trade.power_factor)))
        fills.append([trade.filled_wh, trade.price])
        sold_wh: int256 = unsafe_sub(0, trade.filled_wh) if trade.is_buy else trade.filled_wh
        held: int256 = min(trade.price, trade.limit) if trade.is_buy else max(trade.price, trade.limit)
        at_prices = unsafe_add(at_prices, unsafe_div(unsafe_mul(sold_wh, trade.price), 1000))
        due = unsafe_add(due, unsafe_div(unsafe_mul(sold_wh, held), 1000))

    ordered: bytes32 = keccak256(slice(abi_encode(orders), 64, 32 * len(trades)))
    message: bytes32 = keccak256(abi_encode(SET_TYPE, account, line.slot, result.nonce, ordered))
    if result.rider != empty(bytes32):
        message = keccak256(abi_encode(SET_WITH_RIDER_TYPE, account, line.slot, result.nonce, ordered, result.rider))
    domain: bytes32 = keccak256(abi_encode(DOMAIN_TYPE, keccak256("Commonwatt"), keccak256("1"), chain.id, market))
    digest: bytes32 = keccak256(concat(b"\x19\x01", domain, message))
    filled: bytes32 = keccak256(slice(abi_encode(fills), 64, 64 * len(trades)))
    leaf: bytes32 = keccak256(
        abi_encode(
            RESULT_LEAF, line.slot, account, result.salt, digest, result.default_from, filled,
            result.bus_price, result.cleared_wh, result.energy,
        )
    )
    assert self._climb(leaf, path) == slot_root, "challenge: not the account's result"

    if line.energy == due:
        return 0
    if at_prices != due:
        return LIMIT
    return FILLS if result.energy != due else RESULT


@internal
@pure
def _line_leaf(account: uint256, salt: bytes32, line: Line) -> bytes32:
    return keccak256(
        abi_encode(
            LINE_LEAF, line.slot, account, salt, line.reading, line.metered_wh, line.estimated,
            line.energy, line.deviation, line.fee,
        )
    )


@internal
@pure
def _climb(leaf: bytes32, path: DynArray[bytes32, DEPTH]) -> bytes32:
    node: bytes32 = leaf
    for sibling: bytes32 in path:
        node = self._parent(node, sibling)
    return node


@internal
@pure
def _parent(a: bytes32, b: bytes32) -> bytes32:
    if convert(a, uint256) < convert(b, uint256):
        return keccak256(concat(a, b))
    return keccak256(concat(b, a))
