import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from community.audit import audit
from community.community import DATABASE_FILE
from community.metering import submit_readings
from community.records import EventAward, Line, Reading, RefusedError
from tests.community.village import CALLED, END, EVENT, HOME, WORKSHOP, at, iso, places


def test_an_estimate_reaches_the_statement_proves_no_delivery_and_cannot_be_unmarked(village_at):
    village = village_at(CALLED)
    village.estimated = {(at(EVENT), HOME)}
    (reading,) = village.run(at(EVENT + 1)).find(Reading, slot=at(EVENT), account=HOME)
    with pytest.raises(RefusedError, match="signature"):
        submit_readings(village.community, [replace(reading, estimated=False)])
    village.finish(at(END))
    assert [(x.account, x.metered_wh) for x in village.find(Line, estimated=True)] == [(HOME, 1500)]
    assert [village.statements(at(24))[x].estimated_slots for x in (HOME, WORKSHOP)] == [1, 0]
    assert [x.delivered_wh for x in village.find(EventAward)] == [0, 200]
    verdict = audit(village.close().folder)
    assert (verdict.findings, places(verdict.notes, "estimate")) == ([], {(iso(EVENT), "home")})
    with closing(sqlite3.connect(village.folder / DATABASE_FILE)) as database:
        database.executescript(f"UPDATE readings SET estimated = 1 - estimated WHERE slot = {at(EVENT)}")
    assert {(iso(EVENT), "home"), (iso(EVENT), "workshop")} <= places(audit(village.folder).findings, "signature")
