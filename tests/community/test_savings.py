from community.records import Line
from community.savings import tariff_alone
from tests.community.proofs.test_faults import FIRST, founded_late
from tests.community.test_itemised_statements import RULES
from tests.community.village import HOME, Village, at


def test_the_tariff_alone_has_every_charge_at_its_full_rate(tmp_path):
    village = founded_late(Village, tmp_path / "village", rules=RULES)
    with village.run(at(26)).community as community:
        statement, lines = village.statements(at(FIRST))[HOME], village.find(Line, account=HOME)
        # 18 kWh at 0.30 and 0.06, a day's membership, a peak of 2 kW for one day of thirty, and 10% on it all
        due = (18 * 360_000 + 500_000 + 2 * 9_300_000 // 30) * 11 // 10
        assert tariff_alone(community.store, community.books, statement, lines) == -due
