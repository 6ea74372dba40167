from community.audit import audit
from community.community import Community
from community.cycle import advance
from community.enrolment import enrol
from community.records import Period, SlotResult
from community.records.ahead import Round
from community.rulebook import RuleBook
from community.snapshot import one_moment
from ledger.store import Store as ChainFile
from market.ahead.rules import AheadRules
from tests.community.village import HOME, OPERATOR, RULES, UTILITY, application, at, key


def test_a_slot_that_closes_between_the_two_views_is_in_both(village_at, monkeypatch):
    village, look_again = village_at(0), ChainFile.look_again

    def interrupted(chain):
        advance(village.community)
        look_again(chain)

    monkeypatch.setattr(ChainFile, "look_again", interrupted)
    with one_moment(village.folder) as (store, chain):
        village.now = at(1)
        advance(village.community)
        assert [x.block for x in store.find(SlotResult)] == [chain.height()]


def test_a_first_day_that_starts_in_the_evening_has_no_round_and_is_settled_at_midnight(tmp_path):
    now, rules = at(21), RULES.changed("the test", mechanism="nodal", day_ahead=AheadRules(gate_minutes=600))
    with Community.found(tmp_path, RuleBook.of(rules, None, at(22)), key(OPERATOR), lambda: now) as community:
        enrol(community, [application(UTILITY), application(HOME)])
        for hour in (22, 23, 24, 25, 28):
            now = at(hour)
            advance(community)
        assert [(x.start, x.end, x.paid) for x in community.store.find(Period)] == [(at(22), at(24), True)]
        assert [x.day for x in community.store.find(Round)] == [at(24)]
    assert audit(tmp_path).ok
