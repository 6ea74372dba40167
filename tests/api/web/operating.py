"""What the tests of the console do in a browser, and what happens in the village meanwhile."""

from playwright.sync_api import expect

from api.wire import to_hex
from community.records.access import application_digest


def fill(scope, fields):
    for label, value in fields.items():
        control = scope.get_by_label(label)
        control.select_option(value) if control.evaluate("(x) => !!x.options") else control.fill(value)


def confirm(page, button, submit=None, fields=None, said=None):
    """Open a dialog, fill it in and submit it. `said` is part of the announcement that follows."""
    page.get_by_role("button", name=button, exact=True).first.click()
    dialog = page.get_by_role("dialog")
    fill(dialog, fields or {})
    dialog.get_by_role("button", name=submit or button, exact=True).click()
    if said:
        expect(page.locator(".toast")).to_contain_text(said)
        expect(dialog).to_have_count(0)
    return dialog


def menu(page, entry):
    page.get_by_role("navigation", name="Pages", exact=True).get_by_role("link", name=entry, exact=True).click()


def row(page, table, text):
    return page.get_by_role("group", name=table, exact=True).get_by_role("row").filter(has_text=text)


def apply(served, code, name, wallet):
    signature = wallet.sign(application_digest(served.community.ledger.domain, wallet.address, name, code))
    form = {"code": code, "name": name, "key": wallet.address, "signature": to_hex(signature)}
    return served.ok(None, "POST", "/applications", form)


def stored(served, kind, **filters):
    """An open page may be asking at any moment, and the village has one connection to its records."""
    with served.service.turn():
        return served.village.find(kind, **filters)


def meanwhile(served, happen):
    """The village's script takes its turn like a request, and a tick then tells the pages."""
    with served.service.turn():
        happen(served.village)
    served.tick()
