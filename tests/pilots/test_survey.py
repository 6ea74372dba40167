import shutil
import tomllib
from pathlib import Path

import pytest

import commonwatt
from grid.errors import InputError
from tests.pilots.exports import moments, street_of, sunny, using, write_export, write_prices, write_weather

EXAMPLES = Path(__file__).parents[2] / "examples"


def survey(folder, **options):
    """What `scenario new` says, and the street that its scenario gives as it is."""
    result = commonwatt.new_scenario(folder, **{"timezone": "America/New_York"} | options)
    return result.to_dict(), street_of(result.path)


def test_the_run_has_the_whole_days_that_most_homes_share_in_slots_that_fit(tmp_path):
    write_export(
        tmp_path / "home 10.csv", {"Import": using}, days=6, minutes=15, lacking=lambda at: at.day == 16 and at.hour < 5
    )
    write_export(tmp_path / "home 2.csv", {"Import": using, "Export": sunny}, first="2025-06-14", days=6, minutes=30)
    write_export(tmp_path / "spring.csv", {"Import": using}, first="2025-03-14", days=20)
    found, street = survey(tmp_path)
    assert (found["start"], found["days"], found["slot_minutes"]) == ("2025-06-17", 3, 30)
    assert [x.name for x in street.members] == ["home 2", "home 10"]
    assert "it covers 2025-03-14 to 2025-04-02" in found["left_out"][0]["reason"]
    assert '# name = "spring"' in (tmp_path / "scenario.toml").read_text()


def test_files_of_one_meter_are_joined_and_meters_of_one_file_are_parted(tmp_path):
    write_export(tmp_path / "in-1.csv", {"Import": using}, meter="M7", days=3)
    write_export(tmp_path / "in-2.csv", {"Import": using}, meter="M7", first="2025-06-18", days=2)
    write_export(tmp_path / "out.csv", {"Export": sunny}, meter="M7", days=4)
    one = write_export(tmp_path / "both.csv", {"Import": using}, meter="M1", days=4).read_text()
    (tmp_path / "both.csv").write_text(one + one.partition("\n")[2].replace("M1", "M2"))
    found, street = survey(tmp_path)
    assert [(x["id"], len(x["files"])) for x in found["members"]] == [("M1", 1), ("M2", 1), ("M7", 3)]
    assert "the same as that of M1" in found["members"][1]["warnings"][0]
    days = moments("2025-06-16", 4)
    totals = {"import": sum(map(using, days)), "export": sum(map(sunny, days))}
    assert street.members[2].recording.file_kwh == pytest.approx(totals)


def test_homes_that_only_share_an_id_or_a_files_name_stay_apart(tmp_path):
    write_export(tmp_path / "a.csv", {"Import": using}, meter="M0")
    write_export(tmp_path / "b.csv", {"Import": lambda at: 2 * using(at)}, meter="M0")
    write_export(tmp_path / "c" / "usage.csv", {"Import": using})
    write_export(tmp_path / "d" / "usage.csv", {"Export": sunny})
    found, street = survey(tmp_path)
    assert [x.name for x in street.members] == ["a", "b", "c/usage", "d/usage"]
    assert "it only generates" in found["members"][3]["warnings"][0]


def test_faulty_and_daily_meters_are_left_out_and_other_files_skipped_with_reasons(tmp_path):
    write_export(tmp_path / "sound.csv", {"Import": using})
    write_export(tmp_path / "dead.csv", {"Import": lambda at: using(at) * (at.day == 16)})
    write_export(tmp_path / "daily.csv", {"Import": using}, minutes=1440, days=20)
    for name in ("notes.txt", "bill.pdf", "download.zip", ".DS_Store"):
        (tmp_path / name).write_text("Dear neighbour")
    found, street = survey(tmp_path)
    assert [x.name for x in street.members] == ["sound"]
    daily, dead = (x["reason"] for x in found["left_out"])
    assert "spans 24 hours" in daily
    assert "may be faulty" in dead
    assert [x["file"] for x in found["skipped"]] == ["bill.pdf", "download.zip", "notes.txt"]
    assert "# SKIPPED download.zip: an archive. Unpack it" in (tmp_path / "scenario.toml").read_text()


def test_a_fault_in_an_old_export_does_not_spoil_a_new_one(tmp_path):
    write_export(tmp_path / "old.csv", {"Import": lambda at: using(at) * (at.day == 1)}, "2025-02-01", 9, meter="M1")
    write_export(tmp_path / "new.csv", {"Import": using}, meter="M1")
    found, _ = survey(tmp_path)
    assert (found["start"], found["days"], found["left_out"]) == ("2025-06-16", 3, [])


def test_prices_weather_and_a_feeder_are_recognised_by_their_content(tmp_path):
    write_export(tmp_path / "pole 7.csv", {"Import": using})
    write_export(tmp_path / "somewhere.csv", {"Import": using, "Export": sunny})
    write_prices(tmp_path / "1.csv", first="2025-06-17", days=1)
    write_prices(tmp_path / "2.csv", first="2025-06-18", per_mwh=lambda at: 16_600)
    write_weather(tmp_path / "3.txt")
    shutil.copy(EXAMPLES / "lines.csv", tmp_path / "4.csv")
    found, street = survey(tmp_path)
    assert (found["prices"], found["weather"], found["feeder"]) == (["1.csv", "2.csv"], "3.txt", "4.csv")
    assert (found["start"], found["days"], found["assumed"]) == ("2025-06-17", 2, ["adders", "buses"])
    assert street.feeder.label_of(street.members[0].bus) == "pole 7"
    assert street.rules.prices(street.slots)[1][[0, -1]] == pytest.approx([0.057, 16.6])


def test_prices_of_other_days_are_skipped_and_a_meters_own_price_column_is_no_price_file(tmp_path):
    home = write_export(tmp_path / "home.csv", {"Import": using, "Price": lambda at: 0.3})
    home.write_text(home.read_text().replace("Price (kWh)", "Price (USD/kWh)"))
    write_prices(tmp_path / "prices.csv", first="2024-06-16")
    found, street = survey(tmp_path)
    assert (found["prices"], len(street.members), found["assumed"]) == ([], 1, ["currency", "tariff"])
    assert "fill no day of 2025-06-16 to 2025-06-18" in found["skipped"][0]["reason"]
    lines = (tmp_path / "scenario.toml").read_text().splitlines()
    assert all("ASSUMED" in x for x in lines if x.startswith(("currency", "import_price", "export_price")))


def test_a_flag_that_settles_a_file_is_named_when_missing_and_kept_in_the_scenario(tmp_path):
    rows = (f"03/04/2025 {hour:02}:00,0.{7 * hour % 24 + 10}\n" for hour in range(24))
    (tmp_path / "home.csv").write_text("Start,Import (kWh)\n" + "".join(rows))
    with pytest.raises(InputError, match=r"home.csv: .*--date-order"):
        survey(tmp_path)
    assert not (tmp_path / "scenario.toml").exists()
    found, street = survey(tmp_path, date_order="dmy")
    assert found["start"] == "2025-04-03"
    assert street.members[0].recording.file_kwh["import"] == pytest.approx(5.16)


def test_a_missing_time_zone_stops_the_survey_rather_than_dropping_homes(tmp_path):
    with pytest.raises(InputError, match=r"time zone with --timezone.\n  number-1.csv: line 5"):
        commonwatt.new_scenario(EXAMPLES / "street", out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_text_from_names_and_files_stays_text_in_the_scenario(tmp_path):
    folder, name = tmp_path / 'say "hi"\n[x]', 'a"\\\x7f é😀\nseed = 9 #'
    write_export(folder / f"{name}.csv", {"Import": using})
    write_export(folder / f"{name}2.csv", {"Import": using}, first="2025-01-16", days=1)
    (folder / "x\ndays = 1\r.pdf").write_text("")
    found, street = survey(folder)
    document = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    assert (document["title"], document["meters"][0]["file"]) == (folder.name, f"{name}.csv")
    assert document["meters"][0].keys() == {"name", "file"}
    assert (len(street.members), len(found["left_out"]), len(found["skipped"])) == (1, 1, 1)


def test_a_scenario_is_replaced_only_when_asked_and_can_lie_elsewhere(tmp_path):
    folder, out = write_export(tmp_path / "in" / "a.csv", {"Import": using}).parent, tmp_path / "x" / "y" / "z.toml"
    survey(folder, out=out)
    assert [path.name for path in folder.iterdir()] == ["a.csv"]
    out.write_text("edited")
    with pytest.raises(InputError, match=r"exists already.*--replace"):
        survey(folder, out=out)
    assert out.read_text() == "edited"
    assert len(survey(folder, out=out, replace=True, days=2)[1].slots) == 48


@pytest.mark.parametrize(
    ("where", "options", "message"),
    [
        ("in/a.csv", {}, "not a folder"),
        ("empty", {}, "no file here could be read as meter data"),
        ("in", {"days": 4}, "homes share 2025-06-16 to 2025-06-18. Give 1 to 3"),
        ("in", {"days": 0}, "--days is 0"),
        ("in", {"out": "in/a.csv", "replace": True}, "a scenario is a TOML file"),
        ("in", {"out": "in/a.csv/b.toml"}, "cannot be written"),
        ("in", {"timezone": "UTC+05:30"}, "time zone needs a name"),
        ("in", {"date_ordr": "dmy"}, "Did you mean 'date_order'"),
    ],
)
def test_a_folder_that_gives_no_scenario_says_why(tmp_path, monkeypatch, where, options, message):
    monkeypatch.chdir(tmp_path)
    write_export(tmp_path / "in" / "a.csv", {"Import": using})
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=message):
        survey(where, **options)


def test_a_run_that_would_surprise_its_user_says_how(tmp_path):
    write_export(tmp_path / "home.csv", {"Import": using}, days=6, lacking=lambda at: at.day == 17)
    write_prices(tmp_path / "prices.csv", days=4)
    found, _ = survey(tmp_path, timezone=None)
    estimated, lone, unpriced, offset = found["warnings"]
    assert estimated.startswith("home: 25% of the run is not measured")
    assert "only one home" in lone
    assert "prices cover only 2025-06-16 to 2025-06-19" in unpriced
    assert "UTC-04:00 all year" in offset


def test_prices_of_several_zones_are_not_passed_over_for_a_flat_tariff(tmp_path):
    write_export(tmp_path / "home.csv", {"Import": using})
    rows = (f"{at:%m/%d/%Y %H:%M},{zone},1,30\n" for at in moments("2025-06-16", 3) for zone in ("N.Y.C.", "WEST"))
    (tmp_path / "market.csv").write_text("Time Stamp,Name,PTID,LBMP ($/MWHr)\n" + "".join(rows))
    with pytest.raises(InputError, match="choose the prices' zone with --price-zone"):
        survey(tmp_path)
    assert survey(tmp_path, price_zone="WEST")[0]["prices"] == ["market.csv"]
