"""Letting another key sign a member's orders, within limits. Such a key can never move money."""

from dataclasses import dataclass

from pydantic import BaseModel

from api.client.orders import Placed, kept_mandate, next_nonce
from api.client.session import Json, Session
from api.client.values import When, address_of, energy_wh, parsed, seconds_of, slot_of
from api.wire import Address, Signed, Whole
from community.records.mandates import Delegation
from grid.errors import InputError
from ledger.mandates import DELEGATION, REVOCATION
from market.orders import check_price


class _Terms(BaseModel):
    delegate: Address
    nonce: Whole
    start: Whole
    end: Whole
    firm_wh: Whole
    buy_wh: Whole
    buy_limit_micro: Signed
    sell_wh: Whole
    sell_limit_micro: Signed
    premium_limit_micro: Whole = 0


@dataclass(frozen=True)
class Delegations:
    _session: Session

    def grant(
        self,
        delegate: str,
        until: When,
        *,
        firm_kwh: float = 0.0,
        buy_kwh: float = 0.0,
        buy_limit: float = 0.0,
        sell_kwh: float = 0.0,
        sell_limit: float = 0.0,
        start: When | None = None,
    ) -> Placed:
        """The energies are the most for one slot: of firm load, of other bids up to `buy_limit`, and of offers."""
        session, calendar = self._session, self._session.calendar
        if not (firm_kwh or buy_kwh or sell_kwh):
            raise InputError("the delegate could trade nothing. Give firm_kwh, buy_kwh or sell_kwh.")
        terms = _Terms(
            delegate=address_of(delegate),
            nonce=next_nonce(session, "/delegations"),
            start=session.now().next_slot if start is None else slot_of(calendar, start),
            end=seconds_of(calendar, until),
            firm_wh=energy_wh("firm_kwh", firm_kwh),
            buy_wh=energy_wh("buy_kwh", buy_kwh),
            buy_limit_micro=check_price("buy_limit", buy_limit),
            sell_wh=energy_wh("sell_kwh", sell_kwh),
            sell_limit_micro=check_price("sell_limit", sell_limit),
        ).model_dump()
        digest = Delegation(session.account, **terms).digest(session.identity.domain())
        answer = session.send("POST", session.own("/delegations"), terms | {"signature": session.sign(digest)})
        return kept_mandate(session, answer.get("receipt"), terms["nonce"], digest, DELEGATION)

    def revoke(self, delegate: str | None = None) -> list[Placed]:
        """That key's delegation, or else every one that is running. Their orders for open gates lapse."""
        session, revoked, address = self._session, [], delegate and address_of(delegate)
        chosen = [x for x in self.running() if address in (None, x.delegate)]
        if address and not chosen:
            raise InputError(f"{address} is not a delegate of account {session.account}.")
        for x in chosen:
            digest = x.revocation_digest(session.identity.domain())
            path = session.own(f"/delegations/{x.nonce}/revocation")
            answer = session.send("POST", path, {"signature": session.sign(digest)})
            # One whose last gate has closed has nothing left to revoke, and gets no receipt.
            if (receipt := answer.get("revocation_receipt")) or session.now().next_slot < x.end:
                revoked.append(kept_mandate(session, receipt, x.nonce, digest, REVOCATION))
        return revoked

    def all(self) -> list[Json]:
        return list(self._session.pages(self._session.own("/delegations")))

    def running(self) -> list[Delegation]:
        listed = (parsed(_Terms, x) for x in self.all() if x.get("status") == "running")
        return [Delegation(self._session.account, **x.model_dump()) for x in listed]
