"""JSON-RPC to one node. No part of its URL reaches a message or a log, since any part may be a key.

web3's own provider writes the URL into both, so this speaks to the node directly.
"""

import logging
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import unquote, urlsplit

import requests

from grid.errors import InputError
from grid.nesting import parse_json
from ledger.external.settings import URL_FILE, URL_VARIABLE, Network
from ledger.store import ChainFileError

BATCH_CALLS = 100
LARGEST_ANSWER_MB = 100
_SHORTEST_SECRET = 6
_TOO_LARGE = 413
_WHERE = f"Check its URL (--rpc-url, ${URL_VARIABLE} or {URL_FILE})."

Call = tuple[str, Sequence[object]]


class NodeError(ChainFileError):
    """The network cannot be used for now, which is no fault of the transaction."""


class WrongChainError(NodeError, InputError):
    """The node serves another chain than the community's."""


class RefusalError(NodeError):
    """The node answered a call with an error."""

    def __init__(self, method: str, code: object, reason: str, data: object = None) -> None:
        super().__init__(f"the network's node refused {method}: {reason.rstrip('.')}.")
        self.code, self.reason, self.data = code, reason, data


class _OutageError(NodeError):
    pass


class Node:
    """A call is tried for `patience_seconds`. The chain id is checked at first, and again after each outage."""

    def __init__(self, network: Network, chain_id: int | None) -> None:
        self.patience_seconds, self._chain_id, self._checked = network.settings.wait_seconds, chain_id, False
        self._url, self._timeout = network.url, network.settings.request_seconds
        self._session, self._hider = requests.Session(), _Hider(network.url)
        self._session.trust_env = not _is_loopback(network.url)  # A proxy would see what loopback sends in the clear.
        self._outage, self._rest_until, self._has_answered = "", 0.0, False
        for name in _Hider.LOGGERS:
            logging.getLogger(name).addFilter(self._hider)

    def close(self) -> None:
        self._session.close()
        for name in _Hider.LOGGERS:
            logging.getLogger(name).removeFilter(self._hider)

    @property
    def chain_id(self) -> int:
        if self._chain_id is None:
            self.ask("eth_chainId")
        assert self._chain_id is not None
        return self._chain_id

    def ask(self, method: str, *params: object) -> Any:
        return self._result(method, self._patiently(_request(0, method, params)))

    def ask_many(self, calls: Sequence[Call]) -> list[Any]:
        """In batches. A call that fails in one, as it may on a node with a lower limit, is asked again alone."""
        results = []
        for first in range(0, len(calls), BATCH_CALLS):
            batch = calls[first : first + BATCH_CALLS]
            answers = self._patiently([_request(n, *x) for n, x in enumerate(batch)])
            by_id = {
                x["id"]: x["result"]
                for x in (answers if isinstance(answers, list) else ())
                if isinstance(x, dict) and isinstance(x.get("id"), int) and "result" in x
            }
            results += [by_id[n] if n in by_id else self.ask(x[0], *x[1]) for n, x in enumerate(batch)]
        return results

    def _patiently(self, request: object) -> object:
        """Every call is safe to repeat: a signed transaction counts once, however often it is sent."""
        start, pause = time.monotonic(), 0.0
        if start < self._rest_until:
            raise NodeError(self._outage)
        while True:
            try:
                self._check_chain()
                return self._post(request)
            except _OutageError as error:
                self._outage, self._checked = str(error), False
            # A node that has never answered more likely has a mistyped URL than an outage.
            patience, spent = self.patience_seconds if self._has_answered else 0, time.monotonic() - start
            if spent >= patience and (pause or spent >= self._timeout):
                # Waiting for a silent node holds everybody up, so it gets at most half of the time.
                self._rest_until = time.monotonic() + spent if spent >= self._timeout > patience else 0
                raise NodeError(self._outage)
            time.sleep(pause)
            pause = min(2 * pause + 0.05, 2)

    def _check_chain(self) -> None:
        if self._checked:
            return
        answer = self._result("eth_chainId", self._post(_request(0, "eth_chainId", ())))
        if not isinstance(answer, str) or not re.fullmatch("0x[0-9a-fA-F]{1,16}", answer):
            raise malformed()
        if self._chain_id not in (None, found := int(answer, 16)):
            raise WrongChainError(f"the node serves chain {found}, and the community's is {self._chain_id}. {_WHERE}")
        self._chain_id, self._checked, self._has_answered = found, True, True

    def _post(self, request: object) -> object:
        status, body = self._exchange(request)
        if status in (401, 403):
            raise NodeError(f"the network's node does not take the key (HTTP {status}). {_WHERE}")
        if status in (408, 429) or status >= 500:
            raise _OutageError(f"the network's node is not available (HTTP {status}).")
        if status == _TOO_LARGE:
            return {"error": {"code": status, "message": "the request or its answer is too large"}}
        with suppress(ValueError, RecursionError):
            return parse_json(body.decode())
        raise malformed()

    def _exchange(self, request: object) -> tuple[int, bytes]:
        try:
            with self._session.post(
                self._url, json=request, timeout=self._timeout, allow_redirects=False, stream=True
            ) as answer:
                body = bytearray()
                for chunk in answer.iter_content(2**16):
                    body += chunk
                    if len(body) > LARGEST_ANSWER_MB * 10**6:
                        return _TOO_LARGE, b""
                return answer.status_code, bytes(body)
        except requests.exceptions.SSLError:
            cause = "has a certificate that is not trusted. For a private authority, set REQUESTS_CA_BUNDLE."
        except requests.Timeout:
            cause = f"did not answer within {self._timeout:g} s."
        except (requests.RequestException, ValueError):
            cause = f"cannot be reached. Start it, if it is down. {_WHERE}"
        # Raised out here, the error does not carry the library's own, which names the URL.
        raise _OutageError(f"the network's node {cause}")

    def _result(self, method: str, answer: object) -> Any:
        match answer:
            case {"error": {"message": str(message)} as error}:
                reason = "".join(x if x.isprintable() else " " for x in self._hider.hide(message)[:300])
                raise RefusalError(method, error.get("code"), reason, error.get("data"))
            case {"result": result}:
                return result
        raise malformed()


def malformed() -> NodeError:
    return NodeError(f"the network's node does not answer as an Ethereum node does. {_WHERE}")


class _Hider(logging.Filter):
    """The HTTP library logs each request's address, and a node may quote it in an error."""

    LOGGERS = ("urllib3.connection", "urllib3.connectionpool")

    def __init__(self, url: str) -> None:
        super().__init__()
        parts = urlsplit(url)
        pieces = re.split("[/?&=]", f"{parts.path}?{parts.query}")
        words = {x for x in (*pieces, parts.username, parts.hostname) if x and len(x) >= _SHORTEST_SECRET}
        words |= {url, parts.password or url}
        self._words = sorted(words | {unquote(x) for x in words}, key=len, reverse=True)

    def hide(self, text: str) -> str:
        for word in self._words:
            text = text.replace(word, "***")
        return text

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self.hide(record.getMessage()), None
        return True


def _request(number: int, method: str, params: Sequence[object]) -> dict[str, object]:
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": list(params)}


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"
