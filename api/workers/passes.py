"""Sign-in across workers: a challenge or a link of one is good at any other, and only once among all."""

import hmac
import secrets
import time

from api.passes import Passes, Spent, next_serial
from api.workers.notes import Notes


class _SharedSpent(Spent):
    def __init__(self, notes: Notes) -> None:
        self._notes = notes

    def holds(self, key: str, serial: int) -> bool:
        return self._stored(key).holds(key, serial)

    def add(self, key: str, serial: int) -> int:
        oldest = self._stored(key).add(key, serial)
        self._notes.put(f"spent {key}", serial)
        self._notes.remove(f"spent {key}", range(oldest))
        return oldest

    def _stored(self, key: str) -> Spent:
        spent = Spent()
        for serial in self._notes.read(f"spent {key}"):
            spent.add(key, serial)
        return spent


class SharedPasses(Passes):
    """The seal lives as long as the notes, so a restored backup cannot revive a spent challenge."""

    def __init__(self, notes: Notes, secret: bytes) -> None:
        super().__init__()
        if not notes.read("seal"):
            notes.put("seal", 0, secrets.token_hex(32))
        self.seal = hmac.digest(secret, f"seal {notes.read('seal')[0]}".encode(), "sha256")
        self.challenges, self._notes = _SharedSpent(notes), notes

    def keep_link(self, digest: bytes, expires: float) -> None:
        """Each worker prints a link of its own, so none replaces another."""
        for number, (_, until) in self._notes.read("link").items():
            if until <= time.time():
                self._notes.remove("link", range(number, number + 1))
        self._notes.put("link", next_serial(), (self._sealed(digest), expires))

    def spend_link(self, digest: bytes, now: float) -> bool:
        for number, (kept, expires) in self._notes.read("link").items():
            if hmac.compare_digest(kept, self._sealed(digest)) and now < expires:
                self._notes.remove("link", range(number, number + 1))
                return True
        return False

    def _sealed(self, digest: bytes) -> str:
        """So that whoever can write to the database cannot make a link that signs the operator in."""
        return hmac.digest(self.seal, b"link " + digest, "sha256").hex()
