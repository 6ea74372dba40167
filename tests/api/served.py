"""The village behind the API, on a clock that the test moves."""

import threading
from contextlib import contextmanager

from waitress import create_server

from api.app import create_app
from api.cycle import tick
from api.limits import Limits
from api.routing import PREFIX
from api.service import Service
from api.sessions import issue_token
from community.community import Community
from tests.community.village import key

SECRET = b"a secret of at least 32 bytes, for tests"
UNLIMITED = Limits(requests_per_second=1e6, anonymous_per_second=1e6)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Served:
    """`who` is an account of the village, a wallet, or None for somebody who is not signed in."""

    def __init__(self, village, limits=UNLIMITED, read_only=False, kind=Service):
        self.village, self.community = village, village.community
        self.service = kind(village.folder, village.community, SECRET, limits, read_only)
        self.app = create_app(self.service)
        self.client = self.app.test_client()

    def finished(self):
        """The same village as a finished simulation, without its operator's key."""
        village = self.village.close()
        village.community = Community.open(village.folder, None, lambda: village.now)
        return Served(village, read_only=True)

    def headers(self, who):
        if who is None:
            return {}
        wallet = key(who) if isinstance(who, int) else who
        return bearer(issue_token(self.service, wallet.address)[0])

    def send(self, who, method, path, json=None, headers=(), **options):
        headers = self.headers(who) | dict(headers)
        return self.client.open(PREFIX + path, method=method, json=json, headers=headers, **options)

    def ok(self, who, method, path, json=None, **options):
        answer = self.send(who, method, path, json, **options)
        assert answer.status_code == 200, answer.text
        return answer.json

    def get(self, who, path, **query):
        return self.ok(who, "GET", path, query_string=query)

    def refused(self, who, method, path, json=None, status=409, **options):
        """The error's message."""
        answer = self.send(who, method, path, json, **options)
        assert answer.status_code == status, answer.text
        return answer.json["error"]["message"]

    def tick(self, now=None):
        self.village.now = self.village.now if now is None else now
        tick(self.service)

    @contextmanager
    def listening(self):
        """The URL of a real server on loopback."""
        server = create_server(self.app, host="127.0.0.1", port=0)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.effective_port}"
        finally:
            server.task_dispatcher.shutdown(timeout=1)
            server.trigger.pull_trigger(lambda: server.asyncore.close_all(server._map))
            thread.join(5)
