"""A proof as it travels. It holds one account's figures, and of its neighbours only salted hashes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

from ledger.wallet import checksummed

MOST_LINES, MOST_ITEMS, MOST_ORDERS, DEPTH = 400, 512, 64, 32  # as in contracts/v2/faults.vy


def _hex(size: int) -> tuple[Any, ...]:
    def read(value: object) -> bytes:
        data = bytes.fromhex(value[2:]) if isinstance(value, str) and value.startswith("0x") else value
        if not isinstance(data, bytes) or len(data) != size:
            raise ValueError(f"give 0x and {2 * size} hexadecimal digits")
        return data

    schema = WithJsonSchema({"type": "string", "pattern": f"^0x[0-9a-fA-F]{{{2 * size}}}$"})
    return BeforeValidator(read), PlainSerializer(lambda x: f"0x{x.hex()}", str, when_used="json"), schema


_Hash, _Signature = _hex(32), _hex(65)
Hash = Annotated[bytes, _Hash[0], _Hash[1], _Hash[2]]
Signature = Annotated[bytes, _Signature[0], _Signature[1], _Signature[2]]
Address = Annotated[
    str, Field(pattern="^0x[0-9a-fA-F]{40}$"), AfterValidator(lambda x: checksummed(bytes.fromhex(x[2:])))
]
Whole = Annotated[int, Field(ge=0, lt=2**63)]
Amount = Annotated[int, Field(gt=-(2**63), lt=2**63)]
Text = Annotated[str, Field(max_length=1000)]
Path = Annotated[list[Hash], Field(max_length=DEPTH, description="The siblings on the way to the root.")]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Deployment(_Part):
    """Which community a proof is of. The Settlement contract leads to the others."""

    chain_id: Whole
    settlement: Address


class ProvedHolder(_Part):
    """What the account's identity hash in the Registry fixes."""

    salt: Hash
    name: Text
    bus: Amount | None
    meter: Whole | None


class ProvedItem(_Part):
    kind: Text
    name: Text
    amount_micro: Amount
    basis: Amount


class ProvedStatement(_Part):
    """Amounts are positive if received."""

    period: Whole
    account: Whole
    leaf: Literal["plain", "itemised"] = Field(description="A plain leaf, of format 1, ends at `prepaid_micro`.")
    salt: Hash
    lines_root: Hash
    import_wh: Amount
    export_wh: Amount
    estimated_slots: Amount
    energy_micro: Amount
    deviations_micro: Amount
    fees_micro: Amount
    refund_micro: Amount
    incentives_micro: Amount
    prepaid_micro: Amount
    itemised_micro: Amount
    items: list[ProvedItem] = Field(max_length=MOST_ITEMS)
    net_micro: Amount
    local_wh: Amount
    renewable_wh: Amount
    co2_g: Amount
    path: Path


class ProvedAttestation(_Part):
    file: Hash
    attested_at: Whole


class ProvedReading(_Part):
    import_wh: Whole
    export_wh: Whole
    estimated: bool
    attestation: ProvedAttestation | None = Field(description="If the operator signed it, and not the meter.")
    signature: Signature


class ProvedSlot(_Part):
    salt: Hash
    fallback: bool
    energy_price_micro: Amount
    grid_wh: Amount
    prices_hash: Hash
    remarks_hash: Hash
    path: Path


class ProvedOrder(_Part):
    is_buy: bool
    energy_wh: Whole
    limit_micro: Amount
    power_factor_permille: Whole


class ProvedTrade(ProvedOrder):
    """An order, and what it got."""

    filled_wh: Amount
    price_micro: Amount


class ProvedRider(_Part):
    load_band_wh: Whole
    pv_band_wh: Whole
    renewable_wh: Whole
    local_premium: Whole
    renewable_premium: Whole
    buy_limit: Amount
    sell_limit: Amount
    neighbours: list[tuple[Whole, Whole]] = Field(max_length=MOST_ORDERS)


class ProvedUse(_Part):
    """The leaf that ties a slot's orders to the standing order with this nonce."""

    standing_order: Whole
    usual: bool
    withheld: bool
    path: Path


class ProvedResult(_Part):
    """With nonce 0 there is no signature: the orders follow from a standing order if `use` says so, or by default."""

    salt: Hash
    nonce: Whole
    trades: list[ProvedTrade] = Field(max_length=MOST_ORDERS)
    rider: ProvedRider | None
    signature: Signature | None
    delegation: Whole | None = Field(description="The nonce of the delegation, if a delegate signed.")
    use: ProvedUse | None
    default_from: Whole
    bus_price_micro: Amount
    cleared_wh: Amount
    energy_micro: Amount
    path: Path


class ProvedLine(_Part):
    """`result` is null if the account was not in the slot's book, and `reading` if none came."""

    slot: Whole
    metered_wh: Amount
    estimated: bool
    energy_micro: Amount
    deviation_micro: Amount
    fee_micro: Amount
    reading: ProvedReading | None
    header: ProvedSlot | None
    result: ProvedResult | None


class ProvedTimedOrder(ProvedOrder):
    from_minute: Whole
    until_minute: Whole


class ProvedStandingOrder(_Part):
    nonce: Whole
    start: Whole
    end: Whole
    usual: bool
    surplus_floor_micro: Amount
    orders: list[ProvedTimedOrder] = Field(max_length=MOST_ORDERS)
    rider: ProvedRider
    signature: Signature


class ProvedDelegation(_Part):
    delegate: Address
    nonce: Whole
    start: Whole
    end: Whole
    firm_wh: Whole
    buy_wh: Whole
    buy_limit_micro: Amount
    sell_wh: Whole
    sell_limit_micro: Amount
    premium_limit_micro: Whole
    signature: Signature


class StatementProof(_Part):
    """Show a member the figures of the proof itself, so that what is shown is what was verified."""

    format: Literal[1] = 1
    deployment: Deployment
    holder: ProvedHolder
    statement: ProvedStatement
    lines: list[ProvedLine] = Field(max_length=MOST_LINES)
    standing_orders: list[ProvedStandingOrder] = Field(max_length=MOST_LINES)
    delegations: list[ProvedDelegation] = Field(max_length=MOST_LINES)
