"""The village after two paid days, with somebody in every role and with private records of the workshop's."""

from api.wire import to_hex
from community import accounts, joining
from community.enrolment import Application, enrol
from community.records.access import application_digest
from ledger.registry import Role
from tests.api.served import Served
from tests.api.trader import Trader, bid
from tests.community.village import END, HOME, OPERATOR, ROOF, UTILITY, WORKSHOP, at, key

OPEN_HOUR = END + 6
PRIVATE = "the workshop's private word"
CAST = {
    "anonymous": None,
    "operator": key(OPERATOR),
    "regulator": key(0, "regulator"),
    "owner": key(WORKSHOP),
    "member": key(HOME),
    "suspended": key(ROOF, "new"),
    "replaced": key(ROOF),
    "delegate": key(HOME, "agent"),
    "meter": key(HOME, "meter"),
    "utility": key(UTILITY),
    "applicant": key(0, "applicant"),
}


def populate(village):
    served, community, path = Served(village), village.community, f"/accounts/{WORKSHOP}"
    served.tick(at(OPEN_HOUR) - 1800)
    enrol(community, [Application("regulator", CAST["regulator"].address, Role.REGULATOR)])
    accounts.replace_key(community, ROOF, CAST["suspended"].address)
    accounts.set_active(community, ROOF, False)
    applicant, code = CAST["applicant"], joining.invite(community)[1]
    signature = applicant.sign(application_digest(community.ledger.domain, applicant.address, "applicant", code))
    form = {"code": code, "name": "applicant", "key": applicant.address, "signature": to_hex(signature)}
    served.ok(None, "POST", "/applications", form)
    for account in (HOME, WORKSHOP):
        trader = Trader(served, account)
        trader.order(OPEN_HOUR, 1, [bid(1000 + account)])
        trader.stand(1, start=at(OPEN_HOUR))
        trader.delegate(to=key(account, "agent"), start=at(END), end=at(OPEN_HOUR + 48))
        trader.send("PUT", "/assets", {"typical_load_kw": account / 10})
    served.ok(WORKSHOP, "POST", f"{path}/complaints", {"text": PRIVATE})
    served.ok(OPERATOR, "POST", f"{path}/deposits", {"amount": 1.0, "reference": PRIVATE})
    return village.close()
