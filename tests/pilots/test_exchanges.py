import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from community.audit import audit
from community.community import CHAIN_FILE
from ems.assets.base import Horizon
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.circuit import Circuit
from grid.errors import InputError
from ledger.history import replay
from pilots.exchanges import AreaSettlement, settle_exchanges

TWO_AREAS = {"hill": ([10, -4], [0.2, 0.5]), "port": ([-9, 5], [0.3, 0.3])}


def schedule_of(areas=TWO_AREAS, start="2026-06-01T23:00:00+02:00", minutes=60):
    """Two steps of (export_kw, price) for each area."""
    times = [datetime.fromisoformat(start) + timedelta(minutes=minutes * step) for step in range(2)]
    site = Site("site.toml", times, Horizon(2, minutes / 60), Circuit({}, []), {}, currency="EUR")
    columns = {
        f"area.{name}.{column}": np.array(values, dtype=float)
        for name, series in areas.items()
        for column, values in zip(("export_kw", "price"), series, strict=True)
    }
    return SiteSchedule(times, columns, {}, 0.0, site=site)


def test_exchanges_across_midnight_are_paid_in_tokens_and_the_rent_goes_back(tmp_path):
    result = settle_exchanges(schedule_of(), tmp_path / "new")
    # The hill gets 2.00 and pays 2.00, the port pays 2.70 and gets 1.50. The first day's rent of 0.70 goes back as
    # 10 to 9, and the second day's 0.50 as 4 to 5.
    assert result.areas == {
        "hill": AreaSettlement(4.0, 10.0, 0.0, 0.590643, 0.590643),
        "port": AreaSettlement(9.0, 5.0, -1.2, 0.609357, -0.590643),
    }
    verdict, history = audit(tmp_path / "new"), replay(tmp_path / "new" / CHAIN_FILE)
    assert verdict == result.audit
    assert (verdict.findings, verdict.notes, verdict.slots_checked, verdict.receipts_checked) == ([], [], 48, 96)
    keys = [history.keys[account][0][1] for account in (2, 3)]
    assert [history.balances[x] - history.outside_flows[x] for x in keys] == [590_643, -590_643]
    printed = json.loads(json.dumps(result.to_dict()))
    assert (printed["rent"], printed["currency"], printed["areas"][1]["area"]) == (1.2, "EUR", "port")


def test_a_negative_price_and_a_shortfall_leave_no_debt_in_a_zone_of_half_hours(tmp_path):
    areas = {"hill": ([1000, 0], [-0.1, 0.1]), "port": ([-1000, 0], [-0.3, 0.1])}
    result = settle_exchanges(schedule_of(areas, "2026-06-01T10:00:00+05:30"), tmp_path)
    assert [(x.energy, x.refund) for x in result.areas.values()] == [(-100, -100), (300, -100)]
    assert (result.audit.findings, result.audit.notes, result.audit.periods_checked) == ([], [], 1)


def test_the_bundled_microgrids_are_paid_their_admm_prices(tmp_path):
    schedule = schedule_site(read_site(find_site("networked-3"), None, {"method.uncertainty": "none"}), False)
    result = settle_exchanges(schedule, tmp_path)
    for name, area in result.areas.items():
        export_kw, price = (schedule.columns[f"area.{name}.{x}"] for x in ("export_kw", "price"))
        assert area.energy == pytest.approx(export_kw @ price, abs=0.005)
    assert sum(x.amount for x in result.areas.values()) == pytest.approx(0, abs=1e-9)
    assert (len(result.areas), result.audit.ok) == (3, True)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (schedule_of({}), "no exchanges between areas"),
        (schedule_of(minutes=20), "steps of 20 minutes cannot be settled"),
        (schedule_of(start="2026-06-01T10:20:00+02:00"), "starts at 10:20:00, and no slot does"),
        (schedule_of(start="1960-06-01T00:00:00+00:00"), "1971 or later"),
        (schedule_of(TWO_AREAS | {"mill": ([0, 2e5], [1, 1])}), "00:00, area mill exchanges 200000 kWh"),
        (schedule_of(TWO_AREAS | {"mill": ([0, 0], [np.nan, 1])}), "area mill exchanges 0 kWh at nan"),
    ],
)
def test_a_schedule_that_cannot_be_settled_is_refused_and_leaves_nothing(schedule, message, tmp_path):
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        settle_exchanges(schedule, tmp_path / "new")
    assert not any(tmp_path.iterdir())


def test_a_community_is_never_overwritten(tmp_path):
    (tmp_path / CHAIN_FILE).write_text("theirs")
    with pytest.raises(InputError, match="already holds a community"):
        settle_exchanges(schedule_of(), tmp_path)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["theirs"]


def test_an_interrupted_settlement_leaves_nothing(tmp_path):
    def interrupting(steps, _):
        yield steps[0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        settle_exchanges(schedule_of(), tmp_path / "new", interrupting)
    assert not any(tmp_path.iterdir())
