"""Real Chromium on the pages. A test fails on any console error, as a request to another server is by their policy."""

import os
import threading
from functools import cache
from pathlib import Path

from werkzeug import Response

from tests.api.served import Served
from tests.tools import node_packages

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
PATIENCE_MS = 120_000
LOW_PRIORITY_MS = 600_000  # Audits and pilots give way to all else on the machine.
SHOTS = "COMMONWATT_SCREENSHOTS"

# The rule `region` is slow, and never serious.
_SERIOUS = """axe.run({resultTypes: ["violations"], rules: {region: {enabled: false}}}).then(({violations}) =>
    violations.filter((x) => ["serious", "critical"].includes(x.impact)).map((x) => [x.id, x.nodes[0].html]))"""


class Site:
    """One address for each test's server in turn. The browser may keep its scripts, which are most of a page's cost."""

    listening = Served.listening

    def __init__(self):
        self._shown, self._answering = None, threading.Lock()

    def show(self, served):
        """It returns once the server before has given its last answer."""
        with self._answering:
            self._shown = served

    def app(self, environ, start_response):
        with self._answering:
            answer = Response.from_app(self._shown.app, environ, buffered=True) if self._shown else Response(status=503)
        if environ["PATH_INFO"].startswith("/static/") and answer.status_code == 200:
            answer.headers["Cache-Control"] = "max-age=3600"
        return answer(environ, start_response)


class Profile:
    """The browser's zone is far from any community's, so a time that is shown in it is caught."""

    def __init__(self, browser):
        self.context, self.errors = browser.new_context(timezone_id="Asia/Kathmandu"), []
        self.context.set_default_timeout(PATIENCE_MS)
        self.context.on("console", lambda x: x.type == "error" and self.errors.append(f"{x.text} {x.location['url']}"))
        self.context.on("weberror", lambda x: self.errors.append(str(x.error)))

    def close_tabs(self):
        """The errors that they met."""
        errors = list(self.errors)
        for page in self.context.pages:
            page.close()
        self.context.set_offline(False)
        self.errors.clear()
        return errors


@cache
def _axe():
    return (node_packages() / "node_modules/axe-core/axe.min.js").read_text("utf-8")


class Visit:
    """One tab. A test's first starts with nothing stored."""

    def __init__(self, profile, url, size=DESKTOP):
        self.url, self.context, self.errors = url, profile.context, profile.errors
        self.page = self.context.new_page()
        self.page.set_viewport_size(size)
        if len(self.context.pages) == 1:
            forgetting = {"origin": url, "storageTypes": "local_storage"}
            self.context.new_cdp_session(self.page).send("Storage.clearDataForOrigin", forgetting)

    def with_token(self, token):
        """Signed in as if by its wallet."""
        session = f'{{"token": "{token}"}}'
        self.page.add_init_script(f"sessionStorage['commonwatt.session'] ??= '{session}'")
        return self

    def go(self, path):
        self.page.goto(f"{self.url}/#{path}")
        return self.loaded()

    def loaded(self):
        self.page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
        self.page.locator("body:has(h1):not(:has([aria-busy=true]))").wait_for()
        return self.page

    def expect_refusal(self, status):
        """The browser logs each refused request as an error."""
        while not (refused := [x for x in self.errors if f"status of {status}" in x]):
            self.context.wait_for_event("console")
        self.errors[:] = [x for x in self.errors if x not in refused]

    def inspect(self, name):
        """At both widths nothing spills sideways, and axe-core finds nothing serious."""
        page, size = self.loaded(), self.page.viewport_size
        if not page.evaluate("'axe' in window"):
            page.evaluate(_axe())
        assert page.evaluate(_SERIOUS) == [], name
        for each in (PHONE if size == DESKTOP else DESKTOP, size):
            page.set_viewport_size(each)
            self.loaded()
            if folder := os.environ.get(SHOTS):
                page.screenshot(path=Path(folder, f"{name}-{each['width']}.png"), full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= each["width"], f"{name} spills, {each}"
