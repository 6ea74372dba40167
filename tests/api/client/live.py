"""The village on a real server on loopback, which a test can make go away, lose an answer, or lie."""

import json
from contextlib import ExitStack

from flask import Response, request

from api.client.client import Client
from tests.community.village import key


class Live:
    """`requests` has the method and the path of each one that came."""

    def __init__(self, served):
        self.served, self.village, self.requests, self.away = served, served.village, [], False
        self._stack, self._hooks = ExitStack(), []
        served.app.before_request(self._before)
        served.app.after_request(self._after)
        self.url = self._stack.enter_context(served.listening())

    def close(self):
        self._stack.close()

    def client(self, who, **options):
        return self._stack.enter_context(Client(self.url, key(who) if isinstance(who, int) else who, **options))

    def alter(self, ending, change):
        """`change` edits the JSON of each answer for a path with that ending."""

        def altered(answer):
            if request.path.endswith(ending) and answer.status_code == 200:
                change(data := answer.get_json())
                answer.set_data(json.dumps(data))
            return answer

        self._hooks.append(altered)

    def lose_one_answer(self, matches):
        """The request takes effect, and then a proxy fails."""

        def lost(answer):
            if not matches(request):
                return answer
            self._hooks.remove(lost)
            return Response("Bad Gateway", 502)

        self._hooks.append(lost)

    def _before(self):
        self.requests.append((request.method, request.path))
        return Response("Bad Gateway", 502) if self.away else None

    def _after(self, answer):
        for hook in list(self._hooks):
            answer = hook(answer)
        return answer
