"""What sign-in remembers. All of it is bounded by the number of known keys, whatever strangers send."""

import hmac
import secrets
import threading
import time
from bisect import insort

REMEMBERED = 32

_lock, _latest = threading.Lock(), 0


def next_serial() -> int:
    """The wall clock in microseconds, and never the same twice."""
    global _latest
    with _lock:
        _latest = max(_latest + 1, time.time_ns() // 1000)
        return _latest


class Spent:
    """Each key's latest spent serials. Once it has `REMEMBERED` of them, anything older counts as spent too."""

    def __init__(self) -> None:
        self._serials: dict[str, list[int]] = {}

    def holds(self, key: str, serial: int) -> bool:
        spent = self._serials.get(key, [])
        return serial in spent or (len(spent) == REMEMBERED and serial < spent[0])

    def add(self, key: str, serial: int) -> int:
        """The oldest serial that is still listed."""
        spent = self._serials.setdefault(key, [])
        insort(spent, serial)
        del spent[:-REMEMBERED]
        return spent[0]


class Passes:
    """Use it during a turn. `seal` lives as long as the process, so a restart cannot revive a spent challenge."""

    def __init__(self) -> None:
        self.seal, self.challenges = secrets.token_bytes(32), Spent()
        self.ended: Spent | None = None
        self.sign_outs, self._link = 0, (b"", 0.0)

    def keep_link(self, digest: bytes, expires: float) -> None:
        self._link = digest, expires

    def spend_link(self, digest: bytes, now: float) -> bool:
        if good := hmac.compare_digest(self._link[0], digest) and now < self._link[1]:
            self._link = b"", 0.0
        return good
