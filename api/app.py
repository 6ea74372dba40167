"""The Flask application of one service."""

import pkgutil
from importlib import import_module
from importlib.metadata import version
from types import ModuleType

from flask import Response
from flask_openapi3 import Info, OpenAPI

from api import routes
from api.errors import ErrorBody, respond_to
from api.routing import SCHEME, Routes
from api.service import Service

REFERENCE = "/openapi"
_BEARER = {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}


def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(routes.__path__))
    return [import_module(f"{routes.__name__}.{name}") for name in names]


def all_routes() -> list[Routes]:
    return [module.routes for module in _modules() if hasattr(module, "routes")]


def create_app(service: Service) -> OpenAPI:
    if not hasattr(service, "passes"):
        from api.passes import Passes

        service.passes, service.url = Passes(), getattr(service, "url", None)
    app = OpenAPI(
        __name__,
        info=Info(title="Commonwatt", version=version("commonwatt")),
        security_schemes={SCHEME: _BEARER},
        validation_error_model=ErrorBody,
        doc_prefix=REFERENCE,
    )
    app.config.update(MAX_CONTENT_LENGTH=1000 * service.limits.body_kb, SWAGGER_CONFIG={"validatorUrl": None})
    app.register_error_handler(Exception, respond_to)
    app.after_request(_guarded)
    for each in all_routes():
        each.register(app, service)
    for module in _modules():
        if hasattr(module, "register"):
            module.register(app, service)
    app.add_url_rule("/openapi.json", "specification", lambda: app.api_doc)
    return app


def _guarded(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
