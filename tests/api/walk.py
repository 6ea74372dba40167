"""Finds every route of an app, and calls it in every role. Each check returns what it found wrong."""

import re
from functools import cache
from itertools import product
from typing import ClassVar
from unittest.mock import patch

from pydantic import ValidationError

from api.routing import PREFIX
from community.records import Party
from community.schema import TABLES
from community.store import Store
from tests.api.cast import CAST, OPEN_HOUR, PRIVATE
from tests.community.village import EVENT, HOME, OPERATOR, ROOF, UTILITY, WORKSHOP, at, iso, key

OUTSIDERS = ("member", "suspended", "delegate", "meter", "utility", "applicant")
NAMING = re.compile("accounts?|member|owner|seller|buyer")
FILLERS = ("text", f"0x{'11' * 65}", f"0x{'11' * 32}", f"0x{'11' * 20}", iso(OPEN_HOUR))


def name_of(route):
    return f"{route.method} {route.rule.removeprefix(PREFIX)}"


def sample(schema, definitions, whom, name=""):
    """The least that the schema takes, naming `whom` wherever it can name an account."""
    if "$ref" in schema:
        return sample(definitions[schema["$ref"].rpartition("/")[2]], definitions, whom, name)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return sample(choices[0], definitions, whom, name)
    if "enum" in schema or "const" in schema:
        return schema.get("enum", [schema.get("const")])[0]
    match schema.get("type"):
        case "object":
            fields, needed = schema.get("properties", {}), schema.get("required", ())
            return {x: sample(fields[x], definitions, whom, x) for x in fields if x in needed or NAMING.fullmatch(x)}
        case "array":
            return [sample(schema.get("items", {}), definitions, whom, name)] * max(schema.get("minItems", 1), 1)
        case "integer" | "number":
            return whom if NAMING.fullmatch(name) else max(int(schema.get("minimum", 1)), 1)
        case "string" if schema.get("format") == "date-time":
            return iso(OPEN_HOUR)
        case "string":
            return next((x for x in FILLERS if re.search(schema.get("pattern", ""), x)), "text")
    return False


@cache
def sample_of(model, whom):
    schema = model.model_json_schema()
    return sample(schema, schema.get("$defs"), whom)


class Walk:
    """Every walk is of a copy of one village, so they share the paths that were found."""

    paths: ClassVar = {}

    def __init__(self, served, routes):
        self.served, self.community, self.routes = served, served.community, routes
        self.own = {"member": HOME, "delegate": HOME, "suspended": ROOF, "utility": UTILITY, "operator": OPERATOR}
        self.own["meter"] = self.community.parties[HOME].meter
        self.hash = served.get(OPERATOR, "/blocks", order="newest")["items"][0]["transaction"]
        self.first_news = served.service.feed.latest
        served.service.feed.publish("fill", {"note": PRIVATE}, WORKSHOP)
        for route in sorted(routes, key=lambda x: x.method != "GET"):
            if route.rule not in self.paths:
                self.paths[route.rule] = self._path(route)

    def _path(self, route):
        """Values for all but the account, which lead to a record if there is one."""
        names = [x for x in re.findall("<(.*?)>", route.rule) if x != "account"]
        valid = []
        for values in product((at(24), at(EVENT), 1, iso(24), self.hash), repeat=len(names)):
            chosen = dict(zip(names, map(str, values), strict=True))
            try:
                if "path" in route.given:
                    route.given["path"].model_validate(chosen | ({"account": 1} if "<account>" in route.rule else {}))
            except ValidationError:
                continue
            valid.append(chosen)
            if not names or (route.method == "GET" and self.call("regulator", route, path=chosen)[0] == 200):
                return chosen
        return valid[-1]

    def call(self, role, route, account=WORKSHOP, path=None, whom=WORKSHOP):
        """The status and the text. The query and the body name `whom` wherever they can."""
        values = (self.paths[route.rule] if path is None else path) | {"account": str(account)}
        url = re.sub("<(.*?)>", lambda x: values[x[1]], route.rule.removeprefix(PREFIX))
        given = {place: sample_of(model, whom) for place, model in route.given.items() if place != "path"}
        query = dict(given.get("query", {}))
        if url in ("/news", "/stream"):
            query["cursor"] = self.first_news
            self.served.service.feed.publish("public", {})
        with self.served.send(CAST[role], route.method, url, given.get("body"), query_string=query) as answer:
            if answer.mimetype == "text/event-stream":
                return 200, (next(answer.response) + next(answer.response)).decode()
            return answer.status_code, answer.text

    def mark(self):
        return self.community.store.commits, self.community.ledger.blocks

    def workshops_state(self):
        store, ledger = self.community.store, self.community.ledger
        rows = [store.find(kind, account=WORKSHOP) for kind, table in TABLES.items() if "account" in table.c]
        on_chain = ledger.registry.accounts()[WORKSHOP], ledger.registry.cap(WORKSHOP)
        return rows, on_chain, ledger.token.balance_of(key(WORKSHOP).address)

    def open_to(self, role, routes):
        """The routes that the role gets into, on its own account."""
        account = self.own.get(role, WORKSHOP)
        whom = HOME if role == "meter" else account
        return {name_of(x) for x in routes if self.call(role, x, account, whom=whom)[0] not in (401, 403)}

    def entered_by_path(self):
        routes = [x for x in self.routes if "<account>" in x.rule]
        return {(role, name_of(x)) for x in routes for role in OUTSIDERS if self.call(role, x)[0] != 403}

    def leaks(self):
        """A read leaks if it names the workshop, or if its answer changes when the workshop's rows are hidden."""
        read, found = Store._read, set()
        marks = (PRIVATE, self.community.parties[WORKSHOP].name, key(WORKSHOP).address, f'"account":{WORKSHOP},')

        def without_workshop(store, kind, *query):
            return [x for x in read(store, kind, *query) if kind is Party or getattr(x, "account", 0) != WORKSHOP]

        for route, role in product(self.routes, (*OUTSIDERS, "anonymous")):
            if route.writes or (route.method != "GET" and "body" not in route.given):
                continue
            account = self.own.get(role, 0)
            named = any(
                sample_of(x, WORKSHOP) != sample_of(x, HOME) for place, x in route.given.items() if place != "path"
            )
            for whom in (WORKSHOP, HOME)[: 1 + named]:
                status, text = self.call(role, route, account, whom=whom)
                if status >= 500 or any(x in text for x in marks):
                    found.add(name_of(route))
                elif status == 200 and route.method == "GET" and not route.rule.endswith(("/news", "/stream")):
                    with patch.object(Store, "_read", without_workshop):
                        if self.call(role, route, account, whom=whom) != (status, text):
                            found.add(name_of(route))
        return found

    def tampering(self):
        """What changes the workshop's records or money, when an outsider calls it."""
        found, before = set(), self.workshops_state()
        for route, role in product(self.routes, (*OUTSIDERS, "anonymous", "replaced")):
            if route.method != "GET":
                mark = self.mark()
                status, _ = self.call(role, route, self.own.get(role, 0))
                after = self.workshops_state() if self.mark() != mark else before
                if status >= 500 or after != before:
                    found.add(name_of(route))
                before = after
        return found

    def changing(self, role, routes):
        """The routes by which the role stores anything or makes a block."""
        found = set()
        for route in routes:
            mark = self.mark()
            if self.call(role, route)[0] >= 500 or self.mark() != mark:
                found.add(name_of(route))
        return found
