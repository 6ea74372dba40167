"""The reference page. Swagger UI comes from an installed package, and may load nothing from elsewhere."""

from importlib.resources import files

from flask import Flask, Response, send_from_directory

REFERENCE = "/openapi/"
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Commonwatt's REST API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="ui/css/swagger-ui.css">
<main id="reference"></main>
<script src="ui/js/swagger-ui-bundle.js"></script>
<script src="start.js"></script>
</html>
"""
_START = """SwaggerUIBundle({
  url: "../openapi.json", dom_id: "#reference", deepLinking: true, validatorUrl: null, defaultModelsExpandDepth: 0,
});
"""


def add_reference(app: Flask) -> None:
    assets = str(files("flask_openapi3_swagger") / "templates" / "swagger")

    @app.get(REFERENCE)
    def reference() -> Response:
        return Response(_PAGE, headers={"Content-Security-Policy": _POLICY})

    @app.get(f"{REFERENCE}start.js")
    def reference_start() -> Response:
        return Response(_START, mimetype="text/javascript")

    @app.get(f"{REFERENCE}ui/<path:name>")
    def reference_asset(name: str) -> Response:
        return send_from_directory(assets, name)
