"""Reports behind short-lived links.

A report runs inline scripts, and a browser that follows a link sends no token. So the link is its own pass, good for
one run's files and nothing else, and the page gets an origin of its own, from which the session cannot be read.
"""

import secrets
import time
from pathlib import Path, PurePosixPath

import jwt
from flask import Response, send_from_directory
from werkzeug.exceptions import NotFound

LINK_MINUTES = 15
RULE = "/reports/<link>/<path:name>"
POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_MEDIA = {".html": "text/html", ".csv": "text/csv", ".json": "application/json"}
_ALGORITHM = "HS256"


class Links:
    """Its key is its own, so a link is no token, and none outlives the server."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def to(self, number: int) -> str:
        """The report's path from the server's root. It changes only by the minute."""
        expires = 60 * (int(time.time()) // 60 + LINK_MINUTES)
        return f"reports/{jwt.encode({'run': number, 'exp': expires}, self._key, _ALGORITHM)}/report.html"

    def number_in(self, link: str) -> int | None:
        try:
            return int(jwt.decode(link, self._key, [_ALGORITHM])["run"])
        except jwt.InvalidTokenError:
            return None


def file_of(folder: Path, name: str) -> Response:
    """One of the files that a simulation or a comparison writes for people. Others in the folder are not given."""
    from pilots.comparison.compare import COMPARISON
    from pilots.output import SIMULATION

    media = _MEDIA.get(PurePosixPath(name).suffix)
    if media and name in (*SIMULATION.files, *COMPARISON.files):
        try:
            return _sandboxed(send_from_directory(folder.resolve(), name, mimetype=media))
        except NotFound:
            pass
    return refusal(404, "This run has no such file.")


def refusal(status: int, words: str) -> Response:
    """In plain text, since a person reads it in a browser."""
    return _sandboxed(Response(f"{words}\n", status, mimetype="text/plain"))


def _sandboxed(response: Response) -> Response:
    private = {"Referrer-Policy": "no-referrer", "Cache-Control": "no-store"}
    response.headers.update({"Content-Security-Policy": POLICY, **private})
    return response
