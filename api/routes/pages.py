"""The console and the portal: static files that hold no data, and call the REST API as any client does."""

from importlib.resources import files
from pathlib import PurePosixPath

from flask import Flask, Response, abort, request, send_from_directory

from api.errors import ApiError
from api.service import Service

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# Stated here because the system's own table may call a script plain text, which a browser then refuses to run.
MEDIA = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


def register(app: Flask, service: Service) -> None:
    own, report = str(files("api") / "web"), str(files("pilots") / "report")
    app.add_url_rule("/", "pages", lambda: _file(own, "index.html"))
    app.add_url_rule("/static/report.css", "report style", lambda: _file(report, "report.css"))
    app.add_url_rule("/static/<path:name>", "page files", lambda name: _file(own, name))
    app.before_request(_refuse_other_sites)


def _file(folder: str, name: str) -> Response:
    response = send_from_directory(folder, name, mimetype=MEDIA.get(PurePosixPath(name).suffix) or abort(404))
    response.headers.update({"Content-Security-Policy": POLICY, "Referrer-Policy": "no-referrer"})
    return response


def _refuse_other_sites() -> None:
    """No cookie signs anybody in, so another site can forge nothing. This also keeps it from the public writes."""
    foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    if foreign and request.method not in ("GET", "HEAD") and request.path.startswith("/api/"):
        raise ApiError(403, "cross_site", "another site's page sent this request. Use this server's own pages.")
