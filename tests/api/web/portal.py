"""What a member does on any page."""

from urllib.parse import unquote_plus

from playwright.sync_api import expect


def press(page, button, refused=None):
    page.get_by_role("button", name=button, exact=True).click()
    if refused:
        expect(page.get_by_role("alert").filter(has_text=refused)).to_be_visible()


def saved(page, button):
    """The file that the button downloads."""
    with page.expect_download() as download:
        press(page, button)
    return download.value.path()


def sent_by(visit):
    """A list that grows by the address, headers and body of each request."""
    sent = []
    visit.page.on("request", lambda x: sent.append(f"{unquote_plus(x.url)} {x.headers} {x.post_data}"))
    return sent
