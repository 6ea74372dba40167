"""HTTP to one server: private, bounded, and repeated where that is safe."""

import ipaddress
import json
import time
import uuid
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

import requests

from grid.errors import CommonwattError, InputError
from grid.nesting import parse_json

LARGEST_ANSWER_MB = 32
LONGEST_WAIT_SECONDS = 30
FIRST_WAIT_SECONDS = 0.25
_PASSING = (429, 502, 503, 504)


class ServiceError(CommonwattError):
    """A server refused a request, gave an answer that cannot be trusted, or could not be reached.

    `status` is the HTTP status, or None if there was none. `code` is the API's word for the error.
    """

    def __init__(self, message: str, status: int | None = None, code: str = "bad_answer") -> None:
        super().__init__(message)
        self.status, self.code = status, code

    @property
    def is_passing(self) -> bool:
        """Whether the same request may succeed later."""
        return self.code == "unreachable" or self.status in _PASSING


class _InvalidRequestError(ServiceError, InputError):
    pass


class Transport:
    """Redirects are not followed, because a token or a signature is meant for one server."""

    def __init__(self, url: str, allow_http: bool = False, timeout: float = 30, attempts: int = 4) -> None:
        self.url, self.authority, local = check_url(url, allow_http)
        self.timeout, self.attempts, self._session = timeout, attempts, requests.Session()
        self._session.trust_env = not local  # A proxy would see what loopback sends in the clear.

    def close(self) -> None:
        self._session.close()

    def json(
        self,
        method: str,
        path: str,
        body: object = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Every attempt at a write bears the same Idempotency-Key, so the write takes effect once."""
        headers = {**({} if method == "GET" else {"Idempotency-Key": str(uuid.uuid4())}), **(headers or {})}
        attempt = 1
        while True:
            asked_wait = 0.0
            try:
                with self.open(method, path, headers, body, query) as answer:
                    asked_wait = _retry_after(answer)
                    return self.content(answer)
            except ServiceError as error:
                if not error.is_passing or attempt >= self.attempts or asked_wait > LONGEST_WAIT_SECONDS:
                    raise
            time.sleep(min(max(asked_wait, FIRST_WAIT_SECONDS * 2 ** (attempt - 1)), LONGEST_WAIT_SECONDS))
            attempt += 1

    def open(
        self,
        method: str,
        path: str,
        headers: Mapping[str, str],
        body: object = None,
        query: Mapping[str, Any] | None = None,
        timeout: float | None = None,
    ) -> requests.Response:
        try:
            return self._session.request(
                method,
                self.url + path,
                params=query,
                data=None if body is None else json.dumps(body, allow_nan=False),
                headers={**headers, **({} if body is None else {"Content-Type": "application/json"})},
                timeout=timeout or self.timeout,
                allow_redirects=False,
                stream=True,
                auth=lambda request: request,  # or else ~/.netrc would replace the token
            )
        except requests.exceptions.SSLError:
            fix = "Check the address. For a private authority, name its certificate in REQUESTS_CA_BUNDLE."
            raise ServiceError(f"{self.url}: its TLS certificate is not trusted. {fix}", code="untrusted") from None
        except requests.RequestException as error:
            raise self._unreachable(error) from None

    def content(self, answer: requests.Response) -> Any:
        """The JSON of a success. Anything else is an error."""
        data, status = bytearray(), answer.status_code
        try:
            for chunk in answer.iter_content(2**16):
                data += chunk
                if len(data) > LARGEST_ANSWER_MB * 10**6:
                    raise ServiceError(f"{self.url}: its answer is larger than {LARGEST_ANSWER_MB} MB.", status)
        except requests.RequestException as error:
            raise self._unreachable(error) from None
        try:
            found = parse_json(data.decode())
        except (ValueError, RecursionError):
            found = None
        if status == 200 and isinstance(found, dict):
            return found
        match found:
            case {"error": {"code": str(code), "message": str(message)}}:
                raise (_InvalidRequestError if status == 422 else ServiceError)(message[:2000], status, code)
            case {"error": {"message": str(message)}}:
                raise ServiceError(f"{self.url}: {message[:500]}", status, "refused")
        if answer.is_redirect:
            target = answer.headers["Location"][:200]
            raise ServiceError(f"{self.url} redirects to {target}. If you trust that, give its address.", status)
        what = "is not running behind its proxy" if status in _PASSING else "does not answer as Commonwatt does"
        raise ServiceError(f"{self.url} {what} (HTTP {status}). Check the address.", status)

    def _unreachable(self, error: requests.RequestException) -> ServiceError:
        what = f"did not answer in {self.timeout:g} s" if isinstance(error, requests.Timeout) else "cannot be reached"
        return ServiceError(f"{self.url} {what}. Check the address, and that it is running.", code="unreachable")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str, allow_http: bool) -> tuple[str, str, bool]:
    """The URL without a final slash, its host with any port that is not the scheme's own, and whether it is local."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        usable = parts.scheme in ("http", "https") and host and not (parts.query or parts.fragment)
    except ValueError:
        usable = False
    if not usable or "@" in parts.netloc or any(x.isspace() or x == "\\" for x in url):
        raise InputError("the server's address is a URL such as https://energy.example.org, with no user or query.")
    if parts.scheme == "http" and not is_loopback(host) and not allow_http:
        raise InputError(
            f"{url} is plain http, so anyone on the way could read your data and use your sign-in. "
            "Use https or, on a network that you trust, allow_http (--allow-http)."
        )
    authority = f"[{host}]" if ":" in host else host
    if port not in (None, {"http": 80, "https": 443}[parts.scheme]):
        authority += f":{port}"
    return f"{parts.scheme}://{authority}{parts.path.rstrip('/')}", authority, is_loopback(host)


def _retry_after(answer: requests.Response) -> float:
    text = answer.headers.get("Retry-After", "")
    return float(text) if text.isascii() and text.isdigit() else 0.0
