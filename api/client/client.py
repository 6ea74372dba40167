"""The client that `commonwatt.Client` names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from api.client.delegations import Delegations
from api.client.events import Events
from api.client.meter import Meter
from api.client.money import Money
from api.client.orders import Orders
from api.client.records import Records
from api.client.session import PREFIX, Json, News, Session
from api.client.statements import Statements
from api.client.transport import Transport
from community.records import Receipt
from community.records.access import application_digest
from grid.errors import InputError
from ledger.wallet import Wallet


class Client:
    """One key's access to one served community, in kWh and prices per kWh. It is for one thread at a time.

    It signs in when it needs to, and works out every digest that it signs. `records` is a folder that keeps the
    receipts and the chain's identity and head from run to run. `rpc_url` is a node to ask in place of the server's own.
    """

    def __init__(
        self,
        url: str,
        wallet: Wallet,
        *,
        records: str | Path | None = None,
        rpc_url: str | None = None,
        allow_http: bool = False,
        timeout: float = 30,
        attempts: int = 4,
    ) -> None:
        if not isinstance(wallet, Wallet):
            raise InputError("wallet is not a wallet. Open its keystore with commonwatt.Wallet.open().")
        rpc = Transport(rpc_url, allow_http, timeout, attempts) if rpc_url else None
        kept = Records(None if records is None else Path(records))
        self.session = session = Session(Transport(url, allow_http, timeout, attempts), wallet, kept, rpc)
        self.money, self.orders, self.delegations = Money(session), Orders(session), Delegations(session)
        self.events, self.statements, self.meter = Events(session), Statements(session), Meter(session)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.session.close()

    @property
    def account(self) -> int:
        """For a delegate, that of the member whom it trades for."""
        return self.session.account

    def community(self) -> Json:
        """The community's clock, next gate, currency and chain. It needs no sign-in."""
        return self.session.community()

    def me(self) -> Json:
        return self.session.get("/me")

    def join(self, code: str, name: str) -> Json:
        """Apply with an invitation's code. `me()` then says how the application stands."""
        session, key = self.session, self.session.wallet.address
        if not (code + name).isprintable():
            raise InputError("a code and a name hold only printable characters. Type them again.")
        signature = session.sign(application_digest(session.identity.domain(), key, name, code))
        body = {"code": code, "name": name, "key": key, "signature": signature}
        answer: Json = session.transport.json("POST", f"{PREFIX}/applications", body)
        return answer

    def token(self) -> str:
        """For another program to send as `Authorization: Bearer TOKEN`."""
        return self.session.token()

    def get(self, path: str, **query: Any) -> Json:
        """Any route under /api/v1."""
        return self.session.get(path, **query)

    def send(self, method: str, path: str, body: object = None, **query: Any) -> Json:
        """A write is repeated after a lost answer, and takes effect once."""
        return self.session.send(method, path, body, query)

    def pages(self, path: str, **query: Any) -> Iterator[Json]:
        """Every item of a list, fetched a page at a time."""
        return self.session.pages(path, **query)

    def stream(self, after: str | None = None) -> Iterator[News]:
        """News with an `id`, a `kind` and `data`, from now or `after` an id. It reconnects by itself."""
        return self.session.stream(after)

    def receipts(self) -> list[Receipt]:
        return self.session.records.receipts()
