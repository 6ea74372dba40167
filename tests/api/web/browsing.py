"""Real Chromium on the pages. A visit fails on any console error, and on any request to another server."""

import os
from pathlib import Path

from tests.tools import node_packages

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
PATIENCE_MS = 60_000
SHOTS = "COMMONWATT_SCREENSHOTS"


class Visit:
    """One tab. The browser's zone is far from any community's, so a time that is shown in it is caught."""

    def __init__(self, browser, url, size=DESKTOP):
        self.url, self.errors = url, []
        self.context = browser.new_context(viewport=size, timezone_id="Asia/Kathmandu")
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self.page.on("console", lambda x: x.type == "error" and self.errors.append(f"{x.text} {x.location['url']}"))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.context.on("request", lambda x: x.url.startswith((url, "blob:")) or self.errors.append(x.url))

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
        refused = [x for x in self.errors if f"status of {status}" in x]
        assert refused
        self.errors[:] = [x for x in self.errors if x not in refused]

    def inspect(self, name):
        """At both widths nothing spills sideways, and axe-core finds nothing serious."""
        page, size = self.loaded(), self.page.viewport_size
        if not page.evaluate("'axe' in window"):
            page.evaluate((node_packages() / "node_modules/axe-core/axe.min.js").read_text("utf-8"))
        for width, each in (("desktop", DESKTOP), ("phone", PHONE)):
            page.set_viewport_size(each)
            self.loaded()
            if folder := os.environ.get(SHOTS):
                page.wait_for_timeout(200)
                page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= each["width"], f"{name} spills, {width}"
        page.set_viewport_size(size)
        found = page.evaluate("axe.run({resultTypes: ['violations']}).then((x) => x.violations)")
        serious = [x for x in found if x["impact"] in ("serious", "critical")]
        assert [(x["id"], x["nodes"][0]["html"][:200]) for x in serious] == [], name
