"""Every EIP-712 message of a community, in the form that wallets take."""

from pydantic import BaseModel, Field

from ledger.ledger import Ledger

TYPES = (
    "Application(address key,string name,string code)",
    "AttestedReading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh,bool estimated,bytes32 file,"
    "uint256 attestedAt)",
    "Cap(uint256 account,uint256 cap,uint256 nonce)",
    "DayOrders(uint256 account,uint256 day,uint256 nonce,HourOrder[] orders)",
    "Delegation(uint256 account,address delegate,uint256 nonce,uint256 start,uint256 end,uint256 firmWh,"
    "uint256 buyWh,int256 buyLimit,uint256 sellWh,int256 sellLimit,uint256 premiumLimit)",
    "Enrolment(uint256 account,uint256 kind,uint256 start,uint256 end,uint256 powerW,uint256 reservation,"
    "uint256 price,uint256 penalty,uint256 noticeMinutes,uint256 dailyMinutes)",
    "EstimatedReading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh)",
    "FlexOffer(uint256 account,uint256 eventId,uint256 reductionWh,int256 price)",
    "HourOrder(uint256 hour,bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)",
    "Neighbour(uint256 account,uint256 premium)",
    "Notice(uint256 account,bytes32 standingContract)",
    "OptOut(uint256 account,uint256 eventId)",
    "Order(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille)",
    "OrderSet(uint256 account,uint256 slot,uint256 nonce,Order[] orders)",
    "OrderSetWithRider(uint256 account,uint256 slot,uint256 nonce,Order[] orders,Rider rider)",
    "Reading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh)",
    "Receipt(uint256 account,uint256 slot,uint256 nonce,bytes32 orderSet)",
    "Revocation(uint256 account,bytes32 delegation)",
    "Rider(uint256 loadBandWh,uint256 pvBandWh,uint256 renewableWh,uint256 localPremium,uint256 renewablePremium,"
    "int256 buyLimit,int256 sellLimit,Neighbour[] neighbours)",
    "StandingContract(uint256 seller,uint256 buyer,uint256 energyWh,int256 price,uint256 start,uint256 end,"
    "uint256 fromMinute,uint256 untilMinute,uint256 noticeHours,uint256 nonce)",
    "StandingOrder(uint256 account,uint256 nonce,uint256 start,uint256 end,bool usual,int256 surplusFloor,"
    "TimedOrder[] orders,Rider rider)",
    "TimedOrder(bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille,uint256 fromMinute,"
    "uint256 untilMinute)",
)
CONTRACT_OF = {"Cap": "Registry"}


class TypedField(BaseModel):
    name: str
    type: str


class TypedDomain(BaseModel):
    name: str
    version: str
    chainId: int
    verifyingContract: str


class TypedMessage(BaseModel):
    """Add `message`, and a wallet can sign it."""

    primaryType: str
    domain: TypedDomain
    types: dict[str, list[TypedField]] = Field(description="Without `EIP712Domain`, as ethers and viem want it.")


def _fields(text: str) -> list[TypedField]:
    return [TypedField(type=kind, name=name) for kind, name in map(str.split, text.split(","))]


_STRUCTS = {name: _fields(rest) for name, rest in (text.removesuffix(")").split("(") for text in TYPES)}


def _with_parts(name: str) -> dict[str, list[TypedField]]:
    types = {name: _STRUCTS[name]}
    for field in _STRUCTS[name]:
        if (part := field.type.partition("[")[0]) in _STRUCTS:
            types |= _with_parts(part)
    return types


def domain_of(ledger: Ledger, contract: str = "Market") -> TypedDomain:
    address = ledger.contract_addresses[contract]
    return TypedDomain(name="Commonwatt", version="1", chainId=ledger.domain.chain_id, verifyingContract=address)


def messages_of(ledger: Ledger) -> dict[str, TypedMessage]:
    contracts = {name: CONTRACT_OF.get(name, "Market") for name in _STRUCTS}
    return {
        name: TypedMessage(primaryType=name, domain=domain_of(ledger, contract), types=_with_parts(name))
        for name, contract in contracts.items()
        if contract in ledger.contract_addresses
    }
