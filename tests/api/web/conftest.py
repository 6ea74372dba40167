import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from api.sessions import issue_token
from tests.api.web.browsing import DESKTOP, PATIENCE_MS, Visit
from tests.community.village import key
from tests.tools import require

HEADLESS_SHELL = "chromium-headless-shell"  # The same engine, without the cost of a window for each tab.

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright holds an event loop, which other tests' own would clash with."""
    chromium = shutil.which(HEADLESS_SHELL) or require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """`visit(url)`, or `visit(served, who)` for an account of the village or a wallet."""
    visits, urls = [], {}
    with ExitStack() as servers:

        def begin(served, who=None, size=DESKTOP):
            if served not in urls:
                urls[served] = served if isinstance(served, str) else servers.enter_context(served.listening())
            visits.append(Visit(browser, urls[served], size))
            if who is not None:
                wallet = key(who) if isinstance(who, int) else who
                visits[-1].with_token(issue_token(served.service, wallet.address)[0])
            return visits[-1]

        yield begin
        errors = [error for each in visits for error in each.errors]
        for each in visits:
            each.context.close()
    assert errors == []
