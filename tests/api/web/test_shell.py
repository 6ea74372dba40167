import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from api.sign_in import operator_link
from tests.community.village import HOME, OPERATOR


def test_the_pages_carry_a_policy_and_set_no_cookie(served):
    for path in ("/", "/static/shell/app.js", "/static/report.css"):
        with served.client.get(path) as answer:
            assert "default-src 'none'; script-src 'self';" in answer.headers["Content-Security-Policy"]
            assert (answer.status_code, answer.headers.get("Set-Cookie")) == (200, None)
    for path in ("/static/../app.py", "/static/%2e%2e/routes/pages.py", "/static/missing.js"):
        assert served.client.get(path).status_code == 404


def test_the_bundled_libraries_are_served_with_their_licences(served):
    with served.client.get("/static/vendor/LICENCES.txt") as answer:
        licences = dict(re.findall(r"==== (\S+) ====(.*?)(?=\n==== |\Z)", answer.text, re.DOTALL))
    assert {"ethers", "preact", "htm", "@noble/curves", "@noble/hashes"} <= set(licences)
    assert [name for name, text in licences.items() if not re.search("MIT|Apache License", text)] == []


@pytest.mark.parametrize("site", ["cross-site", "same-site"])
def test_another_sites_form_is_refused(served, site):
    message = served.refused(OPERATOR, "POST", "/invitations", {}, 403, headers={"Sec-Fetch-Site": site})
    assert "another site" in message
    assert served.get(OPERATOR, "/invitations")["items"] == []


def test_the_browser_runs_no_injected_script_and_another_sites_form_gets_nowhere(served, visit):
    tab = visit(served, OPERATOR)
    page = tab.go("/actions")
    page.evaluate("document.body.insertAdjacentHTML('beforeend', '<img src=static/icon.svg onload=window.ran=1>')")
    page.wait_for_function("() => document.body.lastChild.complete")
    assert not tab.loaded().evaluate("'ran' in window")
    assert ["Content Security Policy" in x for x in tab.errors] == [True]
    tab.errors.clear()

    elsewhere = tab.context.new_page()
    elsewhere.set_content(f'<form method=post action="{tab.url}/api/v1/market/halt"><button>Win</button></form>')
    elsewhere.get_by_role("button").click()
    expect(elsewhere.locator("body")).to_contain_text("cross_site")
    tab.expect_refusal(403)


def test_serve_prints_a_link_that_opens_a_finished_run(settled, visit):
    command = [sys.executable, "-m", "commonwatt", "serve", settled, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(line for line in server.stdout if "Operator's link" in line).split()[-1]
            tab = visit(link.partition("/#")[0])
            tab.page.goto(link)
            expect(tab.page.locator(".cards")).to_contain_text("Finished")
            expect(tab.page.get_by_text("It can be read, but not changed")).to_be_visible()
            expect(tab.loaded().get_by_role("button", name="Halt")).to_have_count(0)
            expect(tab.go("/feeder").get_by_text("3 Jun, 23:00\N{EN DASH}00:00")).to_be_visible()
            tab.loaded().close()
        finally:
            server.terminate()


def test_the_operators_link_signs_in_once_and_leaves_the_address_bar(served, visit):
    first, second = visit(served), visit(served)
    link = operator_link(served.service, first.url)
    first.page.goto(link)
    expect(first.page.get_by_role("button", name="Sign out")).to_be_visible()
    assert "link=" not in first.page.url
    second.page.goto(link)
    expect(second.page.get_by_role("status").last).to_contain_text("link")
    expect(second.page.get_by_role("button", name="Sign out")).to_have_count(0)
    second.expect_refusal(401)


def test_the_keyboard_alone_halts_the_market(served, visit):
    page = visit(served, OPERATOR).go("/")
    halt, keys = page.get_by_role("button", name="Halt", exact=True), page.keyboard
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    halt.wait_for()
    for _ in range(page.locator(".heading").first.locator("button:enabled").count()):
        keys.press("Tab")
    for last in ("Escape", "Enter"):
        expect(halt).to_be_focused()
        keys.press("Enter")
        expect(page.get_by_label("Reason")).to_be_focused()
        keys.type("storm")
        keys.press(last)
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert served.get(OPERATOR, "/market")["halted"] == (last == "Enter")


def test_a_page_says_when_the_server_is_gone_and_when_it_is_back(served, visit):
    tab = visit(served, OPERATOR)
    banner = tab.go("/").get_by_text("so what you see may be out of date")
    tab.context.set_offline(True)
    expect(banner).to_be_visible()
    tab.context.set_offline(False)
    expect(banner).to_have_count(0)
    tab.errors[:] = [x for x in tab.errors if "ERR_INTERNET_DISCONNECTED" not in x]


def test_local_times_are_the_communitys_across_changes_of_the_clocks(served, visit):
    page = visit(served, HOME).go("/")
    found = page.evaluate(
        """import("/static/shell/format.js").then((f) => [
            ...["2025-03-09T12:00", "2025-11-02T01:30", "2025-11-02T02:30"].map((x) => f.iso(f.fromLocal(x))),
            ...["2025-03-09T12:00Z", "2025-11-02T12:00Z"].map((x) => f.dayAround(x)).map(([a, b]) => (b - a) / 3600),
            f.dayTime("2025-06-03T01:00Z"), f.day("2025-06-02"), f.money(-0.001), f.dayTime("2026-06-03T01:00Z"),
        ])"""
    )
    assert found == [
        *("2025-03-09T16:00:00.000Z", "2025-11-02T05:30:00.000Z", "2025-11-02T07:30:00.000Z"),
        *(23, 25, "2 Jun, 21:00", "Mon 2 Jun 2025", "0.00\xa0USD", "2 Jun 2026, 21:00"),
    ]
