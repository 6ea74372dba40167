"""The tables of standing orders, delegations, proposed contracts and assets."""

from sqlalchemy import Boolean, Index, LargeBinary, Table, Text

from community.records import mandates as records
from community.records.homes import HomeText
from community.records.trading import Proposal
from community.schema.columns import JsonList, table, whole
from community.schema.trading import JsonRider


def _indexed(described: Table, columns: str) -> Table:
    for name in columns.split():
        Index(f"{described.name}_by_{name}", described.c[name])
    return described


_STANDING_ORDERS = table(
    *("standing_orders", "account nonce"),
    **whole("start end surplus_floor_micro lodged until"),
    usual=Boolean,
    orders=JsonList(records.TimedOrder._make),
    rider=JsonRider(),
    signature=LargeBinary,
    signer=Text,
)
_DELEGATIONS = table(
    *("delegations", "account nonce", "revocation"),
    **whole("start end firm_wh buy_wh buy_limit_micro sell_wh sell_limit_micro premium_limit_micro lodged until"),
    delegate=Text,
    signature=LargeBinary,
    signer=Text,
    revocation=LargeBinary,
)

TABLES: dict[type, Table] = {
    records.StandingOrder: _indexed(_STANDING_ORDERS, "lodged until"),
    records.StandingUse: table(
        *("standing_uses", "slot account"),
        **whole("nonce"),
        standing_order=LargeBinary,
        order_set=LargeBinary,
        usual=Boolean,
        withheld=Boolean,
    ),
    records.Delegation: _indexed(_DELEGATIONS, "delegate lodged until"),
    records.DelegatedSet: table(
        "delegated_sets", "account slot nonce delegation", digest=LargeBinary, signature=LargeBinary
    ),
    Proposal: table(
        "contract_proposals", "id", **whole("proposer addressee expires"), terms=JsonList(int), signature=LargeBinary
    ),
    HomeText: table("homes", "account", **whole("at"), text=Text),
}
