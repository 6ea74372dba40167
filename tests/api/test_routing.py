import pytest
import requests
from pydantic import BaseModel

from api.access import OPERATOR as OPERATORS
from api.retries import HEADER
from api.routing import Call, Routes
from api.wire import Given
from community.records import RefusedError
from community.records.service import Action, Answer
from tests.community.village import HOME, OPERATOR, iso


class Word(Given):
    word: str


class Count(BaseModel):
    word: str
    calls: int


@pytest.fixture
def counting(served):
    routes, calls = Routes("Test"), []

    @routes.add("POST", "/count", OPERATORS)
    def count(call: Call, body: Word) -> Count:
        """Count."""
        calls.append(body.word)
        if body.word == "fail":
            call.community.store.add([Answer(1, 1, b"")])
            raise RefusedError("no.")
        return Count(word=body.word, calls=len(calls))

    routes.register(served.app, served.service)
    return served


def test_a_retried_write_takes_effect_once_and_its_answer_is_not_stored_in_the_clear(counting):
    answers = [counting.ok(OPERATOR, "POST", "/count", {"word": "hush"}, headers={HEADER: x}) for x in "aab"]
    assert [x["calls"] for x in answers] == [1, 1, 2]
    assert [x.request for x in counting.village.find(Action)] == ["POST /api/v1/count"] * 2
    assert [b"hush" in x.sealed for x in counting.village.find(Answer)] == [False, False]
    assert "another request" in counting.refused(OPERATOR, "POST", "/count", {"word": "x"}, 422, headers={HEADER: "a"})


def test_a_refused_write_leaves_nothing(counting):
    assert counting.refused(OPERATOR, "POST", "/count", {"word": "fail"}) == "no."
    assert counting.village.find(Answer) == counting.village.find(Action) == []


def test_the_caller_is_checked_before_the_input(counting):
    counting.refused(None, "POST", "/count", {"wrong": 1}, 401)
    counting.refused(HOME, "POST", "/count", {"wrong": 1}, 403)
    assert "wrong" in counting.refused(OPERATOR, "POST", "/count", {"wrong": 1}, 422)


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_pages_hold_every_slot_once(served_at, order):
    served, slots, more = served_at(23), [], {}
    while more != {"cursor": None}:
        page = served.get(HOME, "/slots", limit=10, order=order, **more)
        slots, more = slots + [x["slot"] for x in page["items"]], {"cursor": page["next"]}
    assert slots == sorted(map(iso, range(23)), reverse=order == "newest")


def test_a_real_server_answers_from_its_own_threads(served_at):
    served = served_at(23)
    with served.listening() as url:
        assert len(requests.get(f"{url}/api/v1/slots", headers=served.headers(HOME), timeout=30).json()["items"]) == 23
