import base64

import pytest

from api import limits
from api.errors import ApiError
from api.limits import Buckets, Limits, network_of
from tests.api.served import bearer
from tests.community.village import HOME, OPERATOR, WORKSHOP

DEEP = b"[" * 100_000


def fault(answer):
    assert answer.mimetype == "application/json" and list(answer.json) == ["error"]
    assert list(answer.json["error"]) == ["code", "message"] and 0 < len(answer.json["error"]["message"]) < 3500
    return answer.status_code, answer.json["error"]["code"]


def test_every_error_has_one_shape(served):
    bodies = (b"", b"{", b"\xff\xfe", b"null", DEEP, b'{"note":' + DEEP, b'{"days":NaN}', b'{"days":1e999}')
    for body in (*bodies, b'{"note":"\\ud800"}', b'{"bus":' + b"9" * 9000 + b"}", b'{"' + b"x" * 9000 + b'":1}'):
        assert fault(served.send(OPERATOR, "POST", "/invitations", data=body)) == (422, "invalid"), body[:20]
    for path in ("/nothing", "/accounts/", "//me", "/me/"):
        assert fault(served.send(HOME, "GET", path)) == (404, "not_found")
    assert fault(served.client.get("/openapi/ui/../__init__.py")) == (404, "not_found")
    wrong = served.send(HOME, "PUT", "/me")
    assert fault(wrong) == (405, "method_not_allowed") and "GET" in wrong.headers["Allow"]
    for query in ("limit=0", "cursor=1_2", "colour=red", "start=0001-01-01T00:00:00%2B23:00", "limit=1&limit=2"):
        assert fault(served.send(HOME, "GET", "/slots", query_string=query)) == (422, "invalid"), query


def test_a_deeply_nested_token_is_refused_unread(served):
    token = base64.urlsafe_b64encode(DEEP).decode().rstrip("=") + ".e30.e30"
    assert fault(served.send(None, "GET", "/me", headers=bearer(token))) == (401, "unauthorised")


def test_a_fault_of_the_server_shows_nothing_of_it(served, monkeypatch):
    monkeypatch.setattr("api.routes.directory.page_among", lambda *_: {}["a secret"])
    answer = served.send(OPERATOR, "GET", "/accounts")
    assert fault(answer) == (500, "internal") and "secret" not in answer.text


def test_a_body_past_the_limit_is_refused_and_only_an_upload_may_be_larger(served):
    exact = b"{}".ljust(256_000)
    served.ok(OPERATOR, "POST", "/invitations", data=exact)
    answer = served.send(OPERATOR, "POST", "/invitations", data=exact + b" ")
    assert fault(answer) == (413, "too_large") and "256 kB" in answer.text
    assert fault(served.send(OPERATOR, "POST", "/uploads", data=exact + b" "))[0] == 422
    assert fault(served.send(HOME, "POST", "/uploads", data=exact + b" "))[0] == 403


def test_each_key_and_each_strangers_address_has_its_own_rate(served_at):
    served = served_at(0, limits=Limits(requests_per_second=0.1, anonymous_per_second=0.1))
    served.service.buckets = Buckets(lambda: 0.0)

    def statuses(who, path="/me", address="127.0.0.1"):
        return [served.send(who, "GET", path, environ_base={"REMOTE_ADDR": address}).status_code for _ in range(3)]

    assert statuses(None) == [401, 401, 429]
    assert statuses(HOME) == statuses(WORKSHOP) == statuses(None, "/community", "127.0.0.2") == [200, 200, 429]
    answer = served.send(HOME, "GET", "/me")
    assert (fault(answer), answer.headers["Retry-After"]) == ((429, "too_many_requests"), "10")


def test_a_bucket_refills_at_its_rate_and_the_number_of_buckets_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CLIENTS", 3)
    now = 0.0
    buckets = Buckets(lambda: now)
    buckets.take("a", 2, burst=1)
    buckets.charge("a", 1)
    now = 0.9
    with pytest.raises(ApiError):
        buckets.take("a", 2, burst=1)
    now = 1.1
    buckets.take("a", 2, burst=1)
    for client in range(10):
        buckets.take(client, 1)
    assert len(buckets._buckets) == 3


def test_an_ipv6_network_counts_as_one_address():
    assert network_of("2001:db8::1") == network_of("2001:db8::2") != network_of("2001:db8:0:1::1")
    assert network_of("::ffff:192.0.2.1") == network_of("192.0.2.1") != network_of("::ffff:192.0.2.2")
