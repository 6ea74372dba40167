"""Made-up values in the layouts of real portals, read with no option but the time zone."""

from datetime import timedelta
from itertools import accumulate, groupby

import pytest

from tests.grid.meters.table.made_up import assert_holds, comma, intervals, read

IMPORT, BOTH = {"import_": "kwh_in"}, {"import_": "kwh_in", "export": "kwh_out"}
EUROPE, AMERICA = ("2024-03-30", "2024-10-26"), ("2024-03-09", "2024-11-02")
MINUTE = timedelta(minutes=1)


def octopus(rows):
    yield "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End"
    yield from (f"{r.kwh_in}, {r.kwh_in * 24:.4f}, 0.93, {r.start.isoformat()}, {r.end.isoformat()}" for r in rows)


def esb_networks(rows):
    yield "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"
    for r in reversed(rows):
        yield f"10000000001,000000000031,{r.kwh_in * 2:.3f},Active Import Interval (kW),{r.end:%d-%m-%Y %H:%M}"
        yield f"10000000001,000000000031,{r.kwh_out * 2:.3f},Active Export Interval (kW),{r.end:%d-%m-%Y %H:%M}"


def con_edison(rows):
    yield from ("Name,A HOME", 'Address,"12 W 3RD ST, NEW YORK NY"', "Account Number,4455", "Service,Service 1", "")
    yield "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),NOTES"
    for r in rows:
        yield f"Electric usage,{r.start:%m/%d/%y,%H:%M},{r.start + 14 * MINUTE:%H:%M},{r.kwh_in},{r.kwh_out},"


def opower_with_a_unit_column(rows):
    yield "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES"
    for r in rows:
        times = f"{r.start:%Y-%m-%d,%H:%M},{r.start + 59 * MINUTE:%H:%M}"
        yield f"Electric usage,{times},{r.kwh_in},kWh,$0.10,"
        yield f"Natural gas usage,{times},1.04,therms,$2.10,"


def sce(rows):
    yield from ("Energy Usage Information", '"For location: 1 Solar Way"', "", "Detailed Usage")
    yield from (f'"Start date: {rows[0].start:%Y-%m-%d %H:%M:%S}  for 3 days"', '"Unit: kWh"')
    yield "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received"
    for r in rows:
        times = f'"{r.start:%m/%d/%Y} ","{r.start:%m/%d/%Y %I:%M%p} ","{r.end:%m/%d/%Y %I:%M%p} "'
        yield f'{times},"{r.kwh_in}","{r.kwh_out}"'


def sections_by_day_and_direction(rows):
    yield from ("Energy Usage Information", "")
    for _, day in groupby(rows, lambda r: r.start.date()):
        day = list(day)
        for way, value in (("Delivered", "kwh_in"), ("Received", "kwh_out")):
            yield from ("", f"Data for period starting: {day[0].start:%Y-%m-%d %H:%M:%S}  for 24 hours")
            yield f"Energy {way} time period,Usage {way}(Real energy in kilowatt-hours),Reading quality"
            yield from (f'"{r.start:%F %T} to {r.end:%F %T}","{getattr(r, value)}",""' for r in day)


def sdge(rows):
    yield from ("Name,A HOME", "Title,CSV Export Electric Meter(s)", "Resource,Electric", "Meter Number,0555")
    yield from (f"Reading Start,{rows[0].start:%m/%d/%Y %H:%M}", f"Reading End,{rows[-1].start:%m/%d/%Y %H:%M}")
    yield from ("Total Usage,817.415", "UOM,kWh", "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net")
    for r in rows:
        yield f'"0555",{r.start:"%m/%d/%Y","%I:%M %p"},"15","{r.kwh_in}","{r.kwh_out}","{r.kwh_in - r.kwh_out:.3f}"'


def smart_meter_texas(rows):
    yield (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION"
    )
    for _, day in groupby(rows, lambda r: r.start.date()):
        day = list(day)
        for way, value in (("Consumption", "kwh_in"), ("Surplus Generation", "kwh_out")):
            for r in day:
                times = f"{r.start:%m/%d/%Y},{r.start:%m/%d/%Y} 11:18:06,{r.start:%H:%M},{r.end:%H:%M}"
                yield f"'1000000000000000000001,{times},{getattr(r, value)},A,{way}"


def hydro_quebec(rows):
    yield "Contrat;Date et heure;kWh;Code de consommation;Température moyenne (°C);Code de température"
    yield from (f"0312345678;{r.start:%F %T};{comma(r.kwh_in)};R;{r.n % 9 - 4};R" for r in reversed(rows))


def datadis(rows):
    yield "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion"
    yield from (f"ES0021000000000001RK;{r.start:%Y/%m/%d};{r.number:02}:00;{comma(r.kwh_in)};Real" for r in rows)


def e_distribucion(rows):
    yield "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    for r in rows:
        yield f"ES0031000000000001JY;{r.start:%d/%m/%Y};{r.number};{comma(r.kwh_in)};{comma(r.kwh_out)};0,010;R"


def i_de(rows):
    yield "CUPS;FECHA-HORA;INV / VER;PERIODO TARIFARIO;CONSUMO Wh;GENERACION Wh;"
    for r in rows:
        period = "Valle" if r.start.hour < 8 else "Punta"
        yield f"ES0021000000000001RK;{r.end:%Y/%m/%d %H:%M};{int(bool(r.end.dst()))};{period};{r.wh_in};{r.wh_out};"


def enedis_with_the_period_on_every_row(rows):
    yield (
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;Horodate;"
        "Valeur;Nature;Pas;Indice de vraisemblance;Etat complémentaire"
    )
    period = f"19000000000001;{rows[0].start:%F %T};{rows[-1].end:%F %T}"
    for r in rows:
        yield f"{period};PA;CONS;BRUT;W;{r.end:%F %T};{r.wh_in * 2};B;PT30M;0;0"
        yield f"{period};PRI;CONS;BRUT;VAr;{r.end:%F %T};55;B;PT30M;0;0"


def enedis_workbook(rows):
    yield from (";Ma consommation", ";Point Référence Mesure (PRM) :;19000000000001", "", ";Début;Fin;Valeur (en kW)")
    yield from (f";{r.start:%d/%m/%Y %T};{r.end:%d/%m/%Y %T};{comma(r.kwh_in * 2)}" for r in rows)


def dutch_grid_operator(rows):
    yield "datum_tijd;levering_normaal [kWh];levering_laag;teruglevering_normaal;teruglevering_laag;buitentemperatuur"
    for r in rows:
        pair = "{};" if 7 <= r.start.hour < 23 else ";{}"
        yield f"{r.end:%d-%m-%Y %T %z};{pair.format(comma(r.kwh_in))};{pair.format(comma(r.kwh_out))};-"


def german_obis_rows(rows):
    yield "Zählpunkt;Datum;Uhrzeit;OBIS-Code;Wert;Einheit;Status"
    for code, value, unit in (("1.29.0", "kwh_in", "kWh"), ("2.29.0", "kwh_out", "kWh"), ("5.29.0", "kwh_in", "kvarh")):
        yield from (f"DE0001234;{r.end:%d.%m.%Y;%H:%M};1-1:{code};{comma(getattr(r, value))};{unit};W" for r in rows)


def german_bezug_and_lieferung(rows):
    yield from ("Datum;Von - bis;Bezug;Lieferung;Blindarbeit", ";;kWh;kWh;kvarh")
    yield from (f"{r.start:%d.%m.%Y;%H:%M} - {r.end:%H:%M};{comma(r.kwh_in)};{comma(r.kwh_out)};1,5" for r in rows)


def linz_netz(rows):
    yield "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert"
    yield from (f"{r.start:%d.%m.%Y %H:%M};{r.end:%d.%m.%Y %H:%M};{comma(r.kwh_in)};" for r in rows)


def salzburg_netz(rows):
    yield "Datum und Uhrzeit;AT0040000000000000000000000000001 Restverbrauch (kWh);Status"
    yield from (f"{r.start:%F %T};{comma(r.kwh_in)};Gültiger Wert" for r in rows)


def energy_beside_power(rows):
    yield "Datum;kWh;kW;Status"
    yield from (f"{r.start:%d.%m.%Y %H:%M};{comma(r.kwh_in)};{comma(r.kwh_in * 4)};VALID" for r in rows)


def registers_beside_their_differences(rows):
    yield (
        "Ablesezeitpunkt;Zaehlerstand Gesamt - 1.8.0;Zaehlerstand Hochtarif - 1.8.1;Verbrauch Gesamt - 1.8.0 (kWh);"
        "Verbrauch Hochtarif - 1.8.1 (kWh);Verbrauch Niedertarif - 1.8.2 (kWh)"
    )
    for r, total in zip(rows, accumulate(r.kwh_in for r in rows), strict=True):
        parts = f"{comma(r.kwh_in)};0" if r.n % 2 else f"0;{comma(r.kwh_in)}"
        yield f"{r.end.isoformat()};{comma(5000 + total)};{comma(2000 + total / 2)};{comma(r.kwh_in)};{parts}"


def home_assistant(rows):
    yield "entity_id,state,last_changed"
    times = [rows[0].utc, *(r.utc + 60 * MINUTE for r in rows)]
    for name, value in (("grid_import_kwh", "kwh_in"), ("grid_export_kwh", "kwh_out")):
        totals = accumulate((getattr(r, value) for r in rows), initial=812.5)
        yield from (f"sensor.{name},{x:.3f},{t:%FT%T}.000Z" for t, x in zip(times, totals, strict=True))
    yield from (f"sensor.outside_temperature,{n % 7},{t:%FT%T}.000Z" for n, t in enumerate(times))


def a_row_for_each_day(rows):
    yield "Meter,Date,Channel," + ",".join(f"H{n}" for n in range(1, 26)) + ",Total (kWh)"
    for _, day in groupby(rows, lambda r: r.start.date()):
        day = list(day)
        for way, value in (("Import", "kwh_in"), ("Export", "kwh_out")):
            values = [str(getattr(r, value)) for r in day] + [""] * (25 - len(day))
            yield f"M1,{day[0].start:%F},{way},{','.join(values)},99.5"


def year_month_and_day_apart(rows):
    yield "Year,Month,Day,Hour,Consumption 60 min (kWh)"
    yield from (f"{r.start.year},{r.start.month},{r.start.day},{r.start.hour},{r.kwh_in}" for r in rows)


def epoch_seconds(rows):
    yield "timestamp,import_wh,export_wh,voltage"
    yield from (f"{r.utc.timestamp():.0f},{r.wh_in},{r.wh_out},231.2" for r in rows)


def utc_by_the_header(rows):
    yield "Start (UTC),importKWh,exportKWh"
    yield from (f"{r.utc:%F %H:%M},{r.kwh_in},{r.kwh_out}" for r in rows)
    yield "Total,12.5,3.5"


def the_date_once_a_day(rows):
    yield "Datum\tTijd\tVerbruik (kWh)\tTeruglevering (kWh)"
    for r in rows:
        day = f"{r.start:%d-%m-%Y}" if r.number == 1 else ""
        yield f"{day}\t{r.start:%H:%M}\t{comma(r.kwh_in)}\t{comma(r.kwh_out)}"


LAYOUTS = [
    (octopus, "Europe/London", 30, IMPORT),
    (esb_networks, "Europe/Dublin", 30, BOTH),
    (con_edison, "America/New_York", 15, BOTH),
    (opower_with_a_unit_column, "America/New_York", 60, IMPORT),
    (sce, "America/Los_Angeles", 15, BOTH),
    (sections_by_day_and_direction, "America/Los_Angeles", 60, BOTH),
    (sdge, "America/Los_Angeles", 15, BOTH),
    (smart_meter_texas, "America/Chicago", 15, BOTH),
    (hydro_quebec, "America/Toronto", 60, IMPORT),
    (datadis, "Europe/Madrid", 60, IMPORT),
    (e_distribucion, "Europe/Madrid", 60, BOTH),
    (e_distribucion, "Europe/Madrid", 15, BOTH),
    (i_de, "Europe/Madrid", 60, BOTH),
    (enedis_with_the_period_on_every_row, "Europe/Paris", 30, IMPORT),
    (enedis_workbook, "Europe/Paris", 30, IMPORT),
    (dutch_grid_operator, "Europe/Amsterdam", 15, BOTH),
    (german_obis_rows, "Europe/Berlin", 15, BOTH),
    (german_bezug_and_lieferung, "Europe/Berlin", 15, BOTH),
    (linz_netz, "Europe/Vienna", 15, IMPORT),
    (salzburg_netz, "Europe/Vienna", 15, IMPORT),
    (energy_beside_power, "Europe/Vienna", 15, IMPORT),
    (registers_beside_their_differences, "Europe/Vienna", 15, IMPORT),
    (home_assistant, "Europe/Berlin", 60, BOTH),
    (a_row_for_each_day, "Europe/Madrid", 60, BOTH),
    (year_month_and_day_apart, "America/Denver", 60, IMPORT),
    (epoch_seconds, "Europe/Berlin", 15, BOTH),
    (utc_by_the_header, "Europe/Berlin", 30, BOTH),
    (the_date_once_a_day, "Europe/Brussels", 60, BOTH),
]


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize(("layout", "zone", "minutes", "channels"), LAYOUTS, ids=[x[0].__name__ for x in LAYOUTS])
def test_a_portals_layout_is_read_across_a_change_of_the_clocks(tmp_path, layout, zone, minutes, channels, season):
    rows = intervals(zone, (AMERICA if zone.startswith("America") else EUROPE)[season], 3, minutes)
    (meter,), _ = read(tmp_path, layout(rows), timezone=zone)
    assert_holds(meter, rows, **channels)
    assert not meter.estimated.any()
    assert all("names no direction" in warning for warning in meter.warnings)
