import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from api.sessions import issue_token
from tests.api.web.browsing import DESKTOP, PATIENCE_MS, Profile, Site, Visit
from tests.community.village import key
from tests.tools import require

HEADLESS_SHELL = "chromium-headless-shell"  # The same engine, without the cost of a window for each tab.

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="package")
def browser():
    """Not for the whole session: Playwright holds an event loop, which other tests' own would clash with."""
    chromium, site = shutil.which(HEADLESS_SHELL) or require("chromium"), Site()
    with site.listening() as url, sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield Profile(launched), site, url
        launched.close()


@pytest.fixture
def visit(browser):
    """`visit(url)`, or `visit(served, who)` for an account of the village or a wallet. One server is up at a time."""
    profile, site, url = browser

    def begin(served, who=None, size=DESKTOP):
        if isinstance(served, str):
            return Visit(profile, served, size)
        site.show(served)
        tab, wallet = Visit(profile, url, size), key(who) if isinstance(who, int) else who
        return tab.with_token(issue_token(served.service, wallet.address)[0]) if wallet else tab

    yield begin
    errors = profile.close_tabs()
    site.show(None)
    assert errors == []
