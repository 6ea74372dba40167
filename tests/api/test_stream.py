import json
import time
from collections import Counter
from types import SimpleNamespace

import pytest
import requests

from api import feed
from api.routes import stream
from community.records import EventAward, MemberResult, Period
from community.records.disputes import Dispute
from tests.api.served import UNLIMITED
from tests.api.trader import AGENT, Trader
from tests.community.village import CALLED, END, HOME, HOUR, OPERATOR, ROOF, WORKSHOP, at, iso, key


def parse(text):
    blocks = [dict(line.split(": ", 1) for line in x.split("\n")) for x in text.split("\n\n") if x]
    return [(x["event"], json.loads(x["data"])) for x in blocks if "event" in x]


class Listener:
    def __init__(self, served, who, **options):
        self.answer = served.send(who, "GET", "/stream", **options)
        assert self.answer.mimetype == "text/event-stream", self.answer.text
        self.chunks = (x.decode() for x in self.answer.response)
        assert parse(next(self.chunks)) == [("ready", {})]

    def next(self):
        return parse(next(self.chunks))


def test_a_stream_has_public_news_and_the_callers_own(served):
    home, operator = Listener(served, HOME), Listener(served, OPERATOR)
    for account in (None, HOME, WORKSHOP):
        served.service.feed.publish("word", {"text": "a\n\nevent: b"}, account)
    assert home.next() == [("word", {"account": x, "text": "a\n\nevent: b"}) for x in (None, HOME)]
    assert [data["account"] for _, data in operator.next()] == [None, HOME, WORKSHOP]


def test_a_delegate_hears_of_its_members_trades_and_not_of_its_money(served):
    Trader(served).delegate()
    listener = Listener(served, AGENT)
    for kind, account in (("payment", HOME), ("fill", WORKSHOP), ("fill", HOME)):
        served.service.feed.publish(kind, {}, account)
    assert listener.next() == [("fill", {"account": HOME})]


def test_a_frozen_statement_is_told_as_a_dispute_and_not_as_a_payment(served_at):
    served = served_at(END)
    store, period = served.community.store, served.community.store.last(Period)
    store.update(period, paid=False)
    watch, start = stream.Watcher(served.service.feed, served.community), served.service.feed.latest
    store.add([dispute := Dispute(1, period.start, HOME, 1, None, at(END))])
    store.update(period, paid=True)
    for stage in ("frozen", "frozen", "corrected", "paid", "paid"):
        store.update(dispute, stage=stage)
        watch(served.community)
    news = served.get(OPERATOR, "/news", cursor=start)["items"]
    assert [x["data"].get("stage") for x in news if x["account"] == HOME] == ["frozen", "corrected", "paid"]
    assert [x["kind"] for x in news if x["account"] == ROOF] == ["payment"]


def test_a_stream_resumes_after_the_last_event_and_says_when_news_was_lost(served_at, monkeypatch):
    monkeypatch.setattr(feed, "KEPT", 3)
    served = served_at(0)
    start = served.service.feed.latest
    for number in range(1, 6):
        served.service.feed.publish(f"n{number}", {})

    def since(seen):
        listener = Listener(served, HOME, headers={"Last-Event-ID": str(seen)}, query_string={"cursor": start})
        with listener.answer:
            return [kind for kind, _ in listener.next()]

    assert (since(start + 3), since(start + 2)) == (["n4", "n5"], ["n3", "n4", "n5"])
    assert since(start + 1) == since(1) == since(start + 99) == ["lost", "n3", "n4", "n5"]
    served.refused(HOME, "GET", "/stream", status=422, headers={"Last-Event-ID": "x"})


def test_a_quiet_stream_has_heartbeats(served, monkeypatch):
    monkeypatch.setattr(stream, "HEARTBEAT_SECONDS", 0.0)
    served.service.feed.publish("word", {}, WORKSHOP)
    assert next(Listener(served, HOME).chunks) == f": heartbeat\nid: {served.service.feed.latest}\n\n"


@pytest.mark.parametrize("code", ["expired", "suspended", "unauthorised", "stopping"])
def test_a_stream_ends_without_further_news(served, monkeypatch, code):
    listener = Listener(served, HOME)
    if code == "expired":
        monkeypatch.setattr(stream, "time", SimpleNamespace(time=lambda: time.time() + 901, monotonic=time.monotonic))
    elif code == "suspended":
        served.ok(OPERATOR, "PUT", f"/accounts/{HOME}/suspension", {"reason": "debt"})
    elif code == "unauthorised":
        served.ok(OPERATOR, "PUT", f"/accounts/{HOME}/key", {"address": key(50).address})
    else:
        served.service.feed.close()
    served.service.feed.publish("word", {}, HOME)
    assert [(kind, data["code"]) for kind, data in parse("".join(listener.chunks))] == [("end", code)]


def test_open_streams_are_capped_and_a_closed_one_frees_its_place(served_at):
    served = served_at(0, limits=UNLIMITED.model_copy(update={"streams": 2, "streams_per_key": 1}))
    first = Listener(served, HOME)
    assert "this key" in served.refused(HOME, "GET", "/stream", status=429)
    second = Listener(served, WORKSHOP)
    assert "the server" in served.refused(ROOF, "GET", "/stream", status=429)
    Listener(served, OPERATOR).answer.close()
    first.answer.close()
    served.send(ROOF, "HEAD", "/stream").close()
    with Listener(served, ROOF).answer, second.answer:
        served.refused(HOME, "GET", "/stream", status=429)


def test_a_real_server_sends_each_event_as_it_happens(served):
    with served.listening() as url:
        with requests.get(f"{url}/api/v1/stream", headers=served.headers(HOME), stream=True, timeout=60) as answer:
            lines = answer.iter_lines(None)
            assert b"event: ready" in lines
            served.tick()
            assert b"event: slot" in lines
        served.service.feed.close()


def test_the_watcher_tells_each_step_once_and_polling_pages_through_it(served_at):
    served = served_at(CALLED)
    village, start = served.village, served.get(HOME, "/news")["next"]
    (watch,) = [x for x in served.service.after_tick if isinstance(x, stream.Watcher)]
    while village.now < at(END):
        village.step()
        watch(served.community)
    village.finish(at(END))
    watch(served.community)
    watch(served.community)
    news, page = [], {"next": start, "more": True}
    while page["more"]:
        page = served.get(HOME, "/news", cursor=page["next"], limit=4)
        news += page["items"]
    assert Counter(x["kind"] for x in news) == {
        **{"slot": 5, "fill": 5, "event": 3, "award": 2},
        **{"period": 2, "statement": 1, "payment": 1},
    }
    assert {x["account"] for x in news} == {None, HOME} and not page["lost"]
    last = {x["kind"]: x["data"] for x in news}
    (result,), (award,) = (
        village.find(MemberResult, slot=at(END) - HOUR, account=HOME),
        village.find(EventAward, account=HOME),
    )
    assert (last["fill"]["slot"], last["fill"]["cleared_kwh"]) == (iso(END - 1), result.cleared_wh / 1000)
    assert (last["award"]["delivered_kwh"], last["award"]["paid"]) == (0.5, award.paid / 1e6)
    assert last["payment"]["net"] == village.statements(at(24))[HOME].net / 1e6
