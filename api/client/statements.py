"""A member's statements: listing, verifying and disputing them."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from api.client.session import Json, Session
from api.client.transport import ServiceError
from api.client.values import parsed
from community.proofs.format import StatementProof
from grid.errors import CommonwattError, InputError
from grid.files import read_text, replacing

if TYPE_CHECKING:
    from api.client.verifying import Verified

LIMIT_MB = 20


@dataclass(frozen=True)
class Statements:
    """A `day` is a local date. By default it is the latest that has been committed."""

    _session: Session

    def all(self) -> list[Json]:
        """As the server shows them, oldest first. Nothing here is verified."""
        return list(self._session.pages(self._session.own("/statements")))

    def verify(
        self, day: date | str | None = None, *, save: str | Path | None = None, accept_chain: bool = False
    ) -> "Verified":
        """Fetch the statement's proof, and check it against the chain and the receipts. `save` keeps the proof."""
        session, wanted = self._session, self._day(day)
        proof = parsed(StatementProof, session.get(session.own(f"/statements/{wanted}/proof")))
        if proof.statement.period not in session.calendar.day(wanted):
            raise ServiceError(f"the server was asked for the proof of {wanted}, and gave another day's.")
        if save is not None:
            with replacing(Path(save)) as file:
                file.write(proof.model_dump_json() + "\n")
        return self._check(proof, accept_chain)

    def verify_file(self, path: str | Path, *, accept_chain: bool = False) -> "Verified":
        """A saved proof. It needs the chain, but no sign-in."""
        return self._check(read_proof(Path(path)), accept_chain)

    def dispute(self, verified: "Verified") -> Json:
        """Prove a fault that `verify` found to the Settlement contract, which then freezes the day's payment."""
        found, session = verified.verification, self._session
        if (x := found.challenge) is None:
            if verified.ok:
                why = "the statement passes every check, so there is nothing to dispute."
            elif found.status in ("frozen", "paid"):
                why = f"the payment is {found.status} already."
            else:
                why = "none of the statement's failures is one that the contract could be shown."
            raise CommonwattError(f"{verified.day}: {why} For anything else, complain to the operator (--complaint).")
        transaction, block = session.node.send_data(session.wallet, "Settlement", x.data)
        fault = {"fault": x.fault.name.lower(), "message": x.message}
        return {"day": verified.day, **fault, "transaction": transaction, "block": block}

    def complain(self, text: str, day: date | str | None = None) -> Json:
        """To the operator, of something that no contract can prove. It stops no payment."""
        body = {"text": text, "start": None if day is None else self._day(day).isoformat()}
        return self._session.send("POST", self._session.own("/complaints"), body)

    def _check(self, proof: StatementProof, accept_chain: bool) -> "Verified":
        from api.client.verifying import check_proof  # It takes a second to load, which other work need not wait for.

        return check_proof(self._session, proof, self._session.wallet.address, accept_chain)

    def _day(self, day: date | str | None) -> date:
        if day is None:
            listed = self._session.pages(self._session.own("/statements"), order="newest", limit=2)
            if (day := next((str(x.get("day")) for x in listed if x.get("status") != "draft"), None)) is None:
                raise CommonwattError("there is no statement yet. A day's is drawn up once its readings are final.")
        try:
            found = date.fromisoformat(str(day))
        except ValueError:
            found = date.min
        if not 1970 < found.year < 2200:
            raise InputError(f"'{str(day)[:40]}' is not a day. Write it as in 2026-05-13.")
        return found


def read_proof(path: Path) -> StatementProof:
    try:
        return StatementProof.model_validate_json(read_text(path, LIMIT_MB))
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        where = ".".join(map(str, problem["loc"]))[:100]
        fix = "Upgrade Commonwatt." if where == "format" else "Give a file that `wallet verify --save` wrote."
        raise InputError(f"{path}: not a statement's proof: {where} {problem['msg'][:200]}. {fix}") from None
