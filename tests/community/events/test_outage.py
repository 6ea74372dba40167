from community.conditions import declare, lift
from community.events.items import PENALTY, RESERVATION, response_items
from community.records import EventAward
from tests.community.village import HOME, at


def test_an_outage_excuses_an_interruptible_contract_and_earns_it_nothing(before):
    community = before.run(at(29)).community
    outage = declare(community, "outage", "storm", line="0")
    before.step()
    lift(community, outage)
    (award,) = before.run(at(32)).find(EventAward, event=1)
    items = response_items(
        community.store, community.books, community.parties.values(), range(at(24), at(48), 3600), []
    )
    assert (award.account, award.baseline_wh, award.delivered_wh) == (HOME, 4000, 0)
    assert {x.name for x in items if x.account == HOME} & {PENALTY, RESERVATION} == {RESERVATION}
