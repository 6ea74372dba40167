"""One exchange with a utility's OpenADR server, its VTN."""

import urllib.request
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from openleadr.messaging import create_message, validate_xml_schema, validate_xml_signature

from api.meters.links import tls_context
from api.meters.settings import OpenAdrSettings, is_loopback
from api.meters.signals import find_all, text_of
from grid.errors import CommonwattError

LARGEST_BYTES = 1_000_000
TIMEOUT_SECONDS = 20


class VtnError(CommonwattError):
    """The exchange failed, and is worth trying again."""


def kind_of(message: Element) -> str:
    return message.tag.rpartition("}")[2]


class Vtn:
    """It follows no redirection, so nothing is ever sent to another address than that in the settings."""

    def __init__(self, folder: Path, settings: OpenAdrSettings) -> None:
        self._settings, self._opener = settings, urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler(context=tls_context(folder, settings)))
        if not is_loopback(urlsplit(settings.url).hostname or ""):
            self._opener.add_handler(urllib.request.ProxyHandler())
        files = {"cert": settings.cert_file, "key": settings.key_file}
        self._signer = {name: (folder / file).read_bytes() for name, file in files.items() if file}

    def send(self, service: str, kind: str, **payload: Any) -> Element | None:
        """The message that comes back, if any."""
        text = create_message(kind, **self._signer, **_escaped(payload))
        url = f"{self._settings.url.rstrip('/')}/{service}"
        request = urllib.request.Request(url, text.encode(), {"Content-Type": "application/xml"})
        try:
            with self._opener.open(request, timeout=TIMEOUT_SECONDS) as answer:
                status, content = answer.status, answer.read(LARGEST_BYTES + 1)
        except (OSError, HTTPException) as error:
            raise VtnError(f"the utility cannot be reached ({getattr(error, 'reason', error)}).") from None
        if status != 200:
            raise VtnError(f"the utility answered {kind} with the HTTP status {status}. Check the url and certificate.")
        if len(content) > LARGEST_BYTES:
            raise VtnError(f"the utility's answer to {kind} is larger than {LARGEST_BYTES:,} bytes.")
        return self._checked(kind, content) if content else None

    def _checked(self, kind: str, content: bytes) -> Element:
        try:
            if "<!DOCTYPE" in content.decode():
                raise ValueError("it declares a document type")
            tree = validate_xml_schema(content)
            if self._settings.vtn_fingerprint:
                validate_xml_signature(tree, self._settings.vtn_fingerprint)
            (message,) = find_all(tree, "oadrSignedObject/*")
        except Exception as error:  # Three libraries check it, each with errors of its own.
            raise VtnError(f"the utility's answer to {kind} is not valid, or not its own: {str(error)[:300]}") from None
        if (code := text_of(message, "eiResponse/responseCode") or "200") != "200":
            why = text_of(message, "eiResponse/responseDescription")[:200]
            raise VtnError(f"the utility refused {kind} with the code {code}: {why!r}.")
        return message


def _escaped(value: Any) -> Any:
    """The library's templates put text into XML as it is."""
    if isinstance(value, dict):
        return {name: _escaped(x) for name, x in value.items()}
    if isinstance(value, list):
        return [_escaped(x) for x in value]
    return escape(value) if isinstance(value, str) else value
