"""Schemathesis against a village with history. COMMONWATT_FUZZ_EXAMPLES=100 searches deeper."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from api.app import all_routes
from tests.api.cast import CAST
from tests.api.walk import Walk
from tests.community.village import WORKSHOP

EXAMPLES = int(os.environ.get("COMMONWATT_FUZZ_EXAMPLES", "3"))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


def fuzz(served, operation, role, real_path):
    """Each case is sent as it was drawn, and again at a path that leads to a real record."""
    modes = [GenerationMode.POSITIVE]
    if EXAMPLES > 10 and (operation.body or operation.query):
        modes.append(GenerationMode.NEGATIVE)

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.one_of([operation.as_strategy(generation_mode=x) for x in modes]))
    def send(case):
        drawn = dict(case.path_parameters or {})
        for path in (drawn, real_path) if drawn else (drawn,):
            case.path_parameters = {name: path[name] for name in drawn}
            case.call_and_validate(headers=served.headers(CAST[role]), checks=CHECKS)

    send()


def test_schemathesis_finds_no_server_error_and_no_answer_that_breaks_the_description(populated):
    routes = [route for group in all_routes() for route in group.all if route.media != "text/event-stream"]
    schema, paths = schemathesis.openapi.from_wsgi("/openapi.json", populated.app), Walk(populated, routes).paths
    failures = []
    # The operator's writes come last, since they may suspend the member or replace its key.
    for role, writes in (("operator", False), ("owner", False), ("owner", True), ("operator", True)):
        for route in routes:
            kinds = route.kinds or ("member",)
            if route.writes == writes and ("member" if role == "owner" else role) in kinds:
                operation = schema[route.rule.replace("<", "{").replace(">", "}")][route.method]
                try:
                    fuzz(populated, operation, role, paths[route.rule] | {"account": WORKSHOP})
                except BaseExceptionGroup as group:
                    failures.append(f"{role}, {route.method} {route.rule}: {str(group)[:1500]}")
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)
