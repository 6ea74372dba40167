from dataclasses import replace

import pytest

from community.enrolment import Application, enrol, record_deposits
from community.records import Party, RefusedError
from ledger.registry import Role
from tests.community.village import HOME, NEWCOMER, application, key


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus": 77}, "newcomer: .*77"),
        ({"bus": None}, "needs a bus"),
        ({"meter_address": None}, "needs a meter"),
        ({"address": key(HOME).address.lower()}, "already registered"),
        ({"meter_address": key(NEWCOMER).address}, "already registered"),
        ({"address": "0x12"}, "not an address"),
        ({"name": " "}, "not usable"),
        ({"role": Role.UTILITY}, "already has a utility"),
        ({"role": Role.OPERATOR}, "only a member"),
        ({"role": Role.REGULATOR}, "has no meter"),
    ],
)
def test_a_bad_application_is_refused_with_its_whole_batch(village_at, changes, message):
    village = village_at(0)
    before, good = village.find(Party), Application("regulator", key(50).address, Role.REGULATOR)
    with pytest.raises(RefusedError, match=message):
        enrol(village.community, [good, replace(application(NEWCOMER), **changes)])
    assert village.find(Party) == before
    assert village.community.ledger.registry.count() == len(before)


@pytest.mark.parametrize("amounts", [{HOME: 5, 99: 5}, {HOME: 0}])
def test_a_deposit_needs_an_account_and_an_amount(village_at, amounts):
    village = village_at(0)
    with pytest.raises(RefusedError, match="a deposit needs"):
        record_deposits(village.community, amounts)
    assert set(village.gains().values()) == {0}
