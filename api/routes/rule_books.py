"""The rule books: reading them, and amending the rules, the tariff or the feeder."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, Field, JsonValue

from api.access import EVERYONE, OPERATOR
from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.uploaded_feeder import FeederFile
from api.wire import Given, Moment, Signed, Whole, seconds, to_hex
from community.amendment import amend, check_amendment, earliest_start, resume_amendment
from community.records import RuleText
from community.rulebook import RuleBook
from community.succession import changes
from grid.document import check_document
from grid.errors import InputError
from grid.feeder import Feeder
from market.rules import Rules

routes = Routes("Rules")
MOST_PLACED = 100_000

Document = Annotated[dict[str, JsonValue], Field(max_length=100)]


class ChangeView(BaseModel):
    key: str = Field(examples=["tariff.import_price"])
    before: Any
    after: Any


class BookView(BaseModel):
    start: str
    from_time: int = Field(description="The start in Unix seconds, as it is hashed.")
    hash: str = Field(description="What the Registry contract holds.")
    in_force: bool
    changes: list[ChangeView] = Field(description="From the book before. A feeder is given by its hash.")


class WholeBook(BookView):
    rules: dict[str, Any] = Field(description="With every default written out.")
    rules_text: str | None = Field(description="The exact text that is hashed, if it was asked for.")
    feeder_text: str | None


class OfBook(Given):
    moment: Whole = Field(description="Any time at which the book is in force, in Unix seconds.")


class Texts(Given):
    texts: bool = Field(default=False, description="Also give the exact texts, to work out the hash.")


class Trial(Given):
    dry_run: bool = Field(default=False, description="Check it, and show its start and changes, but announce nothing.")


class Dated(Given):
    start: Moment | None = Field(default=None, description="A slot's start. By default, the earliest possible.")


class Placing(Dated):
    buses: dict[Whole, Signed | Annotated[str, Field(max_length=200)]] = Field(
        default={},
        max_length=MOST_PLACED,
        description="With a first feeder: by account, the bus of each member who was enrolled without one.",
    )


class Amendment(Placing):
    rules: Document = Field(
        default={},
        description="A JSON merge patch of the latest book's rules. Null puts a key back to its default.",
        examples=[{"fee_per_kwh": 0.02, "tariff": {"import_price": 0.32}}],
    )
    feeder: FeederFile | None = None


class NewTariff(Dated):
    tariff: Document = Field(examples=[{"import_price": 0.32, "export_price": 0.08}])


class NewFeeder(Placing):
    feeder: FeederFile


class Amended(BookView):
    announced: bool = Field(description="False after a dry run.")
    warnings: list[str] = Field(description="What the feeder's reader assumed or left out.")


@routes.add("GET", "/rule-books", EVERYONE)
def list_rule_books(call: Call, query: Paging) -> Page[BookView]:
    """Every rule book that was announced, with its hash and what it changed."""
    community = call.community
    announced = range(community.books[-1].text.from_time + 1)
    return page_of(
        community.store, RuleText, query, lambda x: _view(call, community.book_at(x.from_time)), from_time=announced
    )


@routes.add("GET", "/rule-books/<moment>", EVERYONE)
def get_rule_book(call: Call, path: OfBook, query: Texts) -> WholeBook:
    """The whole of the rule book that is in force at a time. Before the first slot, that is the first book."""
    book = call.community.book_at(path.moment)
    return WholeBook(
        **dict(_view(call, book)),
        rules=book.rules.model_dump(mode="json"),
        rules_text=book.text.rules if query.texts else None,
        feeder_text=book.text.feeder if query.texts else None,
    )


@routes.add("POST", "/rule-books", OPERATOR, upload=True, chain=True)
def amend_rule_book(call: Call, query: Trial, body: Amendment) -> Amended:
    """Announce a rule book that differs from the latest in its rules, its feeder, or both.

    An announcement cannot be taken back. One that changes nothing returns the latest book.
    """
    return _amend(call, query, body, _patched(_latest_rules(call), body.rules), body.feeder, body.buses)


@routes.add("PUT", "/tariff", OPERATOR, upload=True, chain=True)
def replace_tariff(call: Call, query: Trial, body: NewTariff) -> Amended:
    """Announce a rule book with this tariff in place of the whole of the latest one."""
    return _amend(call, query, body, _latest_rules(call) | {"tariff": body.tariff}, None, {})


@routes.add("PUT", "/feeder", OPERATOR, upload=True, chain=True)
def replace_feeder(call: Call, query: Trial, body: NewFeeder) -> Amended:
    """Announce a rule book with this feeder."""
    return _amend(call, query, body, _latest_rules(call), body.feeder, body.buses)


def _latest_rules(call: Call) -> dict[str, Any]:
    resume_amendment(call.community)
    return call.community.books[-1].rules.model_dump(mode="json")


def _patched(target: Any, patch: Any) -> Any:
    """RFC 7386."""
    if not isinstance(patch, dict):
        return patch
    base = target if isinstance(target, dict) else {}
    kept = {key: x for key, x in base.items() if key not in patch}
    return kept | {key: _patched(base.get(key), x) for key, x in patch.items() if x is not None}


def _amend(
    call: Call, trial: Trial, when: Dated, document: Document, file: FeederFile | None, labels: Mapping[int, int | str]
) -> Amended:
    community, latest = call.community, call.community.books[-1]
    rules = check_document(Rules, document, "rules")
    feeder = file.read() if file else (latest.network.feeder if latest.network else None)
    buses, warnings = _numbered(feeder, labels), feeder.warnings if feeder else ()
    start = seconds(when.start) if when.start else community.slot_after(community.clock())
    book = RuleBook.of(rules, feeder, start, buses)
    if not changes(latest, book):
        return _amended(call, latest, warnings)
    if when.start is None:
        start = earliest_start(community, book)
    if trial.dry_run:
        check_amendment(community, book := RuleBook.of(rules, feeder, start, buses))
        return _amended(call, book, warnings)
    view = _amended(call, amend(community, rules, feeder, start, buses), warnings)
    call.service.feed.publish("rule_book", {"start": view.start, "from_time": view.from_time, "hash": view.hash})
    return view


def _numbered(feeder: Feeder | None, labels: Mapping[int, int | str]) -> dict[int, int]:
    if labels and feeder is None:
        raise InputError("buses places members on a feeder, and there is none. Send the feeder with it.")
    return {account: feeder.bus_called(label) for account, label in labels.items()} if feeder else {}


def _amended(call: Call, book: RuleBook, warnings: Sequence[str]) -> Amended:
    return Amended(**dict(_view(call, book)), announced=book in call.community.books, warnings=list(warnings))


def _view(call: Call, book: RuleBook) -> BookView:
    start = book.text.from_time
    before = call.community.book_at(start - 1)
    return BookView(
        start=call.iso(start),
        from_time=start,
        hash=to_hex(book.hash),
        in_force=book is call.community.book,
        changes=[ChangeView(key=x.key, before=x.before, after=x.after) for x in changes(before, book)],
    )
