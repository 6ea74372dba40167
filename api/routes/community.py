"""What anybody needs before signing anything."""

from pydantic import BaseModel, Field

from api.routing import Call, Routes
from api.typed_data import TypedDomain, TypedMessage, domain_of, messages_of
from community.records import SlotResult
from ledger.registry import OPERATOR_ID

routes = Routes("Sign-in")


class CommunityView(BaseModel):
    time: str = Field(description="By the market's clock, which in a demo is not the wall clock.")
    time_seconds: int
    chain_id: int
    contracts: dict[str, str]
    external_chain: bool = Field(description="Whether the contracts are on a network whose blocks others make.")
    operator: str = Field(description="The key that signs receipts.")
    timezone: str
    slot_minutes: int
    currency: str
    mechanism: str
    has_feeder: bool = Field(description="In the next slot.")
    first_slot: str
    next_gate: str = Field(description="The start of the first slot that takes orders, which is when its gate closes.")
    next_slot: int = Field(description="The same in Unix seconds, as orders sign it.")
    read_only: bool = Field(description="True for a finished simulation.")
    domain: TypedDomain = Field(description="The EIP-712 domain of most messages.")
    messages: dict[str, TypedMessage]


@routes.add("GET", "/community", None)
def show_community(call: Call) -> CommunityView:
    """The community's clock, chain and signed messages."""
    community, now = call.community, call.service.clock()
    ledger, rules, last = community.ledger, community.rules, community.store.last(SlotResult)
    slot = community.slot_after(max(now, last.slot) if last else now)
    return CommunityView(
        time=call.iso(now),
        time_seconds=now,
        chain_id=ledger.domain.chain_id,
        contracts=dict(ledger.contract_addresses),
        external_chain=ledger.external is not None,
        operator=community.accounts[OPERATOR_ID].key,
        timezone=rules.timezone,
        slot_minutes=rules.slot_minutes,
        currency=rules.currency,
        mechanism=rules.mechanism,
        has_feeder=community.book_at(slot).network is not None,
        first_slot=call.iso(community.first_slot),
        next_gate=call.iso(slot),
        next_slot=slot,
        read_only=call.service.read_only,
        domain=domain_of(ledger),
        messages=messages_of(ledger),
    )
