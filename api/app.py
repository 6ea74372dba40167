"""The Flask application of one service."""

import json
import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from flask import Flask, Response

from api import routes
from api.errors import respond_to
from api.reference import add_reference
from api.routing import Routes
from api.service import Service
from api.specification import specification


def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(routes.__path__))
    return [import_module(f"{routes.__name__}.{name}") for name in names]


def all_routes() -> list[Routes]:
    return [module.routes for module in _modules() if hasattr(module, "routes")]


def create_app(service: Service) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    app.config["MAX_CONTENT_LENGTH"] = 1000 * service.limits.body_kb
    app.register_error_handler(Exception, lambda error: respond_to(error, service.folder))
    app.after_request(_guarded)
    for each in all_routes():
        each.register(app, service)
    for module in _modules():
        if hasattr(module, "register"):
            module.register(app, service)
    app.add_url_rule("/openapi.json", "specification", lambda: Response(_described(), mimetype="application/json"))
    add_reference(app)
    return app


@cache
def _described() -> str:
    probes = {path: model for module in _modules() for path, model in getattr(module, "PROBES", {}).items()}
    return json.dumps(specification(all_routes(), probes))


def _guarded(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
