from pathlib import Path

import pytest

from ems.site.methods import schedule_site
from ems.site.reading import bundled_sites, find_site, read_site
from ems.site.studies import run_study, variants_of
from grid.errors import InfeasibleError, InputError

FARM = (Path(__file__).parents[3] / "examples" / "site.toml").read_text("utf-8")
SHED = """
format = 1
time = { start = 2026-01-05T17:00:00+01:00 }
series = { demand = [4, 9.2, 4] }
templates.source = { kind = "diesel", max_kw = 3, cost_per_kwh = 0.5 }
templates.dear = { like = "source", cost_per_kwh = 1.0 }

[assets]
first = { like = "source" }
second = { like = "dear", max_kw = 7 }
shed = { kind = "load", load_kw = "demand" }

[cases.small.assets.second]
max_kw = 5

[studies.sizes]
show = ["cost", "load_kwh"]
axes = [
    { label = "Size", keys = ["assets.*.max_kw"], values = [4, 10] },
    { label = "Fuel", keys = ["assets.first.cost_per_kwh"], values = [0.5, 2] },
]
"""


@pytest.fixture
def write(tmp_path):
    def written(text, old="", new=""):
        assert old in text
        (tmp_path / "site.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return tmp_path / "site.toml"

    return written


def test_a_site_of_one_bus_needs_no_buses_and_templates_fill_its_assets(write):
    result = schedule_site(read_site(write(SHED)))
    assert result.cost == pytest.approx(9 * 0.5 + 8.2 * 1.0)
    assert result.columns["bus.main.price"] == pytest.approx([1, 1, 1])
    assert result.schedule[1]["time"] == "2026-01-05T18:00:00+01:00"


def test_settings_override_a_case_which_overrides_the_file(write):
    assert read_site(write(SHED), "small").assets["second"].asset.max_kw == 5
    site = read_site(write(SHED), "small", {"assets.second.max_kw": 8, "assets.first.in_service": False})
    assert {name: getattr(x.asset, "max_kw", None) for name, x in site.assets.items()} == {"second": 8, "shed": None}


def test_series_come_from_a_csv_beside_the_site_whose_times_may_cross_a_change_of_the_clocks(write, tmp_path):
    rows = ["Time;Demand;Remark", "2026-03-29T01:00+01:00;1,5;x", "2026-03-29T03:00+02:00;2,5;y"]
    (tmp_path / "day.csv").write_text("\n".join(rows))
    text = SHED.replace("series = { demand = [4, 9.2, 4] }", 'series_file = "day.csv"').replace("time = {", "# {")
    site = read_site(write(text, '"demand"', '{ series = "Demand", scale = 2 }'))
    assert (site.horizon.step_hours, site.assets["shed"].asset.load_kw.tolist()) == (1, [3, 5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_kwh", "capacity_kw", "assets.battery: unknown key 'capacity_kw'. Did you mean 'capacity_kwh'"),
        ('"pv"', '"PV panel"', "assets.roof.kind is 'PV panel', which is unknown"),
        ('bus = "barn"', 'bus = "bran"', "assets.roof: unknown bus 'bran'. Did you mean 'barn'"),
        ('bus = "barn"', "", "assets.roof.bus is missing"),
        ('to = "barn"', 'to = "yard"', "lines.cable: a line joins two buses"),
        ("barn = {", 'barn = { kind = "dc",', "use an asset of the kind converter"),
        ('= "sun"', '= "sunn"', "assets.roof.irradiance_w_m2: unknown series 'sunn'. Did you mean 'sun'"),
        ('= "sun"', "= [1, 2]", "it has 2 values, but the site has 12 steps"),
        ("[0, 0, 20,", "[0, -3, 20,", "irradiance_w_m2: value 2 is -3"),
        ("[0, 0, 20,", "[0, nan, 20,", "series.sun must be a list of"),
        ("[0, 0, 20,", "[0, 20,", "series.sun has 11 values"),
        ("00:00:00+02:00", "00:00:00", "time.start is .* offset|timezone"),
        ("[assets.roof]", '[assets."a.b"]', "the name 'a.b' is not usable"),
        ("[lines]", "[[lines]]", "lines must be a table, with a name for each entry"),
        ("[time]", "[method]\nname = 'centrl'\n[time]", "Did you mean 'central'"),
        ("[time]", "[method]\nrho = 1\n[time]", "method: unknown key 'rho'"),
        ("[time]", "templates.a.like = 'a'\nassets.x.like = 'a'\n[time]", "go round in a circle"),
        ("format = 1", "format = 2", "format 2 is newer"),
    ],
)
def test_a_mistake_is_named_by_its_key_with_the_fix(write, old, new, message):
    with pytest.raises(InputError, match=f"site.toml: .*({message})"):
        schedule_site(read_site(write(FARM, old, new)))


@pytest.mark.parametrize(
    ("case", "settings", "message"),
    [
        ("outge", {}, "Did you mean 'outage'"),
        (None, {"assets.batery.power_kw": 1}, "there is no 'batery'. Did you mean 'battery'"),
        (None, {"assets.*.power": 1}, "no table of the site has that key"),
        (None, {"title.x": 1}, "cannot set title.x"),
    ],
)
def test_a_wrong_case_or_setting_is_refused(write, case, settings, message):
    with pytest.raises(InputError, match=message):
        read_site(write(FARM), case, settings)


def test_a_shortage_is_explained_by_its_hour_its_place_and_the_supply(write):
    with pytest.raises(InfeasibleError) as raised:
        schedule_site(read_site(write(SHED), "small"))
    assert str(raised.value).endswith(
        "no feasible schedule. At 18:00, bus main is 1.2 kW short: 9.2 kW is drawn, and the supply is at most 8 kW "
        "(second 5, first 3). Allow load shedding, or raise a limit."
    )


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (
            FARM,
            {"lines.cable.rating_kva": 2},
            r"At \d\d:00, the loading of line cable would be .* kVA, but its limit is 2",
        ),
        (
            FARM,
            {"lines.cable.r_ohm": 3},
            r"At \d\d:00, the voltage of bus barn would be 0\.\d+ p.u., but must be at least 0.95",
        ),
        (FARM, {"network.max_loss_share": 0.0001}, "At .*, the lines' losses would be .* kW past the limit"),
        (FARM, {"lines.cable.in_service": False}, "bus barn is .* kW short"),
        (SHED, {"assets.second.min_kw": 6}, "At 17:00, the output of second would be 4 kW, but must be at least 6"),
        (SHED, {"assets.second.ramp_up_kw_per_hour": 1}, "At 18:00, the ramp up of second would be 2.2 kW an hour"),
        (SHED, {"assets.shed.power_factor": 0.5}, "At 18:00, bus main is .* kvar short"),
    ],
    ids=["line", "voltage", "losses", "cut off", "minimum", "ramp", "reactive"],
)
def test_the_limit_that_cannot_be_met_is_named(write, text, settings, message):
    with pytest.raises(InfeasibleError, match=message):
        schedule_site(read_site(write(text), None, settings))


def test_a_surplus_is_blamed_on_its_own_hour_although_a_battery_could_waste_it_earlier(write):
    settings = {
        "assets.first": {"kind": "renewable", "available_kw": [4, 9.4, 4], "curtailable": False},
        "assets.second": {"kind": "battery", "capacity_kwh": 5, "power_kw": 2, "initial_share": 1},
    }
    with pytest.raises(InfeasibleError, match="At 18:00, bus main has"):
        schedule_site(read_site(write(SHED), None, settings))


def test_a_study_runs_every_combination_and_keeps_the_rows_that_fail(write):
    rows = run_study(write(SHED), "sizes").rows
    assert [(x["Size"], x["Fuel"], x["cost"]) for x in rows] == [
        (4, 0.5, None),
        (4, 2, None),
        (10, 0.5, 8.6),
        (10, 2, 17.2),
    ]
    assert rows[0]["failure"].startswith("no feasible schedule. At 18:00")
    assert rows[2]["failure"] is None


def test_a_study_of_a_figure_that_no_run_has_is_refused(write):
    with pytest.raises(InputError, match=r"no run has a figure 'lod_kwh'. Did you mean 'load_kwh'"):
        run_study(write(SHED, '"load_kwh"', '"lod_kwh"'), "sizes")


@pytest.mark.parametrize("name", sorted(bundled_sites()))
def test_every_case_of_a_bundled_site_reads_and_says_what_is_made_up(name):
    for case in (None, *variants_of(find_site(name))[0]):
        about = read_site(find_site(name), case).about
        assert "made up" in about or "assumed" in about
