import ast
import re
from pathlib import Path

import schemathesis

from api.app import all_routes
from api.typed_data import TYPES
from tests.community.village import HOME

ROOT = Path(__file__).parents[2]
STRUCT = re.compile(r"\b[A-Z]\w+\((?:[\w\[\]]+ \w+,?)+\)")


def test_the_description_is_valid_and_has_every_route_with_its_security_and_parameters(served):
    text = served.client.get("/openapi.json").text
    document = served.client.get("/openapi.json").json
    schemathesis.openapi.from_dict(document).validate()
    assert set(re.findall('"#/components/schemas/(.*?)"', text)) == set(document["components"]["schemas"])
    assert document["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    names = [x["operationId"] for path in document["paths"].values() for x in path.values()]
    assert {x for x in names if names.count(x) > 1} == set()
    for route in (route for group in all_routes() for route in group.all):
        operation = document["paths"][re.sub("<(.*?)>", r"{\1}", route.rule)][route.method.lower()]
        places = {x["name"]: x["in"] for x in operation["parameters"]}
        assert {name for name in places if places[name] == "path"} == set(re.findall("<(.*?)>", route.rule))
        assert (bool(operation["security"]), "Idempotency-Key" in places) == (bool(route.kinds), route.writes)
        assert operation["summary"] and (route.returned or route.media), route.rule
    limit = next(x for x in document["paths"]["/api/v1/slots"]["get"]["parameters"] if x["name"] == "limit")
    assert (limit["in"], limit["required"], limit["schema"]["maximum"]) == ("query", False, 500)


def test_the_reference_page_needs_only_this_server(served):
    page = served.client.get("/openapi/")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    files = [x for x in re.findall('(?:src|href)="(.*?)"', page.text) if not x.startswith("data:")]
    for name in files:
        with served.client.get(f"/openapi/{name}") as answer:
            assert answer.status_code == 200
    assert len(files) == 3


def test_every_type_that_the_code_hashes_is_published(served):
    hashed = {
        struct
        for folder in ("ledger", "community")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, bytes)
        for struct in STRUCT.findall(node.value.decode("latin-1"))
        if not struct.startswith("EIP712Domain")
    }
    assert hashed - set(TYPES) == set() and len(hashed) > 15
    community = served.get(HOME, "/community")
    assert list(community["messages"]["OrderSetWithRider"]["types"]) == [
        "OrderSetWithRider",
        "Order",
        "Rider",
        "Neighbour",
    ]
    assert community["messages"]["Cap"]["domain"]["verifyingContract"] == community["contracts"]["Registry"]
