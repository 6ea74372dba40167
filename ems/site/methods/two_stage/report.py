"""What a played day adds to the schedule: figures, notes, tables and charts."""

from dataclasses import replace

import numpy as np

from ems.site.methods.two_stage.bus import Trace
from ems.site.methods.two_stage.controllers import Instructions
from ems.site.methods.two_stage.day import Day, cost_gap_percent
from ems.site.methods.two_stage.island import Island
from ems.site.methods.two_stage.loops import Converter, margins
from ems.site.result import Chart, Column, SiteSchedule

ENVELOPE_ROWS = 480
NOTABLE_KW = 1e-4
LOW_MARGIN_DEG = 30.0


def with_stages(result: SiteSchedule, island: Island, sent: Instructions, tracked: tuple[bool, ...]) -> SiteSchedule:
    curtailed_kw = sum(result.columns_of("curtailed_kw").values(), np.zeros(len(result.times)))
    wasting = np.minimum(curtailed_kw, result.columns[f"{island.battery_name}.discharge_kw"]) > NOTABLE_KW
    notes = [
        f"At {island.site.when(step)}, {island.battery_name} discharges while a source is curtailed: its losses cost "
        "less than the curtailment_penalty. Lower that penalty or max_cycles_per_day to spare the battery."
        for step in np.flatnonzero(wasting)[:1].tolist()
        if any(x.curtailment_penalty for x in island.renewables.values())
    ]
    notes += [
        f"At {island.site.when(step)}, the adjustment stage lifts a curtailment that was scheduled, because the "
        "schedule generates less than the demand in all. That may drive the battery to a limit."
        for step in np.flatnonzero((curtailed_kw > NOTABLE_KW) & tracked)[:1].tolist()
    ]
    table: dict[str, Column] = {"time": [time.isoformat() for time in result.times]}
    for name, source in sent.sources.items():
        table |= {f"{name}.scheduled_kw": source.scheduled_kw, f"{name}.track_maximum": source.track_maximum}
    table |= {f"{name}.served_share": load.served_share for name, load in sent.loads.items()}
    return replace(result.adding(notes, tracking_steps=sum(tracked)), tables={**result.tables, "instructions": table})


def with_costs(result: SiteSchedule, expected: Day, real: Day, unadjusted: Day) -> SiteSchedule:
    return result.adding(
        estimated_cost=expected.cost,
        real_cost=real.cost,
        cost_gap_percent=cost_gap_percent(real.cost, expected.cost),
        stage_one_real_cost=unadjusted.cost,
        stage_one_cost_gap_percent=cost_gap_percent(unadjusted.cost, result.cost),
    )


def with_energy(result: SiteSchedule, island: Island, day: Day) -> SiteSchedule:
    battery, name = island.battery, island.battery_name
    spilled_kwh, unserved_kwh = (float(kw.sum()) * island.hours for kw in (day.spilled_kw, day.unserved_kw))
    final_share = float(day.stored_kwh[-1]) / battery.capacity_kwh
    notes = [
        f"As played, {name} was at a limit of power or charge, first at {island.site.when(step)}, and could not hold "
        f"the bus. The voltage droop spilled {spilled_kwh:.3g} kWh and left {unserved_kwh:.3g} kWh unserved."
        for step in np.flatnonzero(day.spilled_kw + day.unserved_kw > NOTABLE_KW)[:1].tolist()
    ]
    if final_share < battery.final_share - 1e-4:
        notes.append(
            f"As played, {name} ended at {final_share:.2%}, below its final_share of {battery.final_share:.2%}. "
            "The real cost puts no price on that."
        )
    moved_kwh = float(np.abs(np.diff(day.stored_kwh, prepend=battery.initial_share * battery.capacity_kwh)).sum())
    cycles = moved_kwh / (2 * float(np.ptp(battery.range_kwh))) * 24 / (len(result.times) * island.hours)
    if battery.max_cycles_per_day is not None and cycles > battery.max_cycles_per_day + 1e-3:
        notes.append(f"As played, {name} made {cycles:.3f} cycles a day, more than its max_cycles_per_day.")
    table: dict[str, Column] = {
        "time": [time.isoformat() for time in result.times],
        "hour": [step * island.hours for step in range(len(result.times))],
        "offered_kw": day.offered_kw,
        "asked_kw": day.asked_kw,
        "planned_battery_kw": result.columns[f"{name}.injection_kw"],
        "battery_kw": day.battery_kw,
        "planned_stored_kwh": result.columns[f"{name}.stored_kwh"],
        "stored_kwh": day.stored_kwh,
        "spilled_kw": day.spilled_kw,
        "unserved_kw": day.unserved_kw,
    }
    ys, limits = ("planned_battery_kw", "battery_kw"), (-battery.power_kw, battery.power_kw)
    chart = Chart("The battery's output, as planned and as played", "played", "hour", ys, "kW", limits=limits)
    result = result.adding(notes, spilled_kwh=spilled_kwh, unserved_kwh=unserved_kwh)
    result = result.adding(played_final_share=final_share, played_cycles_per_day=cycles)
    return replace(result, tables={**result.tables, "played": table}, charts=[*result.charts, chart])


def with_voltage(result: SiteSchedule, island: Island, converter: Converter, trace: Trace) -> SiteSchedule:
    bus, (lowest_v, highest_v) = island.bus, trace.envelope(ENVELOPE_ROWS)
    band_v = bus.v_min * bus.nominal_v, bus.v_max * bus.nominal_v
    outside_s, least_v, most_v = trace.seconds_outside(*band_v), float(lowest_v.min()), float(highest_v.max())
    steps, band = len(result.times), f"its band of {band_v[0]:.1f} to {band_v[1]:.1f} V"
    note = f"As played, the bus stayed within {band}, between {least_v:.1f} and {most_v:.1f} V."
    if outside_s:
        first_s = trace.seconds[np.argmax((trace.voltage_v < band_v[0]) | (trace.voltage_v > band_v[1]))]
        step = min(int(first_s / trace.seconds[-1] * steps), steps - 1)
        note = (
            f"As played, the bus left {band} for {outside_s:.3g} of {trace.seconds[-1]:,.0f} s, first at "
            f"{island.site.when(step)}. It ranged from {least_v:.1f} to {most_v:.1f} V, where the droop of the loads "
            "and sources checked it. Bring method.droop_start_pu plus droop_span_pu inside the band to hold it."
        )
    result = result.adding(
        [note],
        lowest_bus_v=least_v,
        highest_bus_v=most_v,
        bus_deviation_percent=100 * max(bus.nominal_v - least_v, most_v - bus.nominal_v) / bus.nominal_v,
        bus_within_band=not outside_s,
        bus_outside_band_s=outside_s,
    )
    hour = np.arange(ENVELOPE_ROWS) * steps * island.hours / ENVELOPE_ROWS
    table: dict[str, Column] = {
        "hour": hour,
        "bench_s": hour * converter.options.seconds_per_hour,
        "lowest_v": lowest_v,
        "highest_v": highest_v,
    }
    chart = Chart("The bus voltage as played", "bus_voltage", "hour", ("lowest_v", "highest_v"), "V", limits=band_v)
    return replace(result, tables={**result.tables, "bus_voltage": table}, charts=[*result.charts, chart])


def with_margins(result: SiteSchedule, converter: Converter) -> SiteSchedule:
    found = margins(converter)
    for loop in ("current", "voltage"):
        x = found.get(loop)
        figures = {
            f"{loop}_loop_crossover_hz": x.crossover_hz if x else None,
            f"{loop}_loop_margin_deg": x.phase_deg if x else None,
        }
        rings = x is not None and x.phase_deg < LOW_MARGIN_DEG
        note = f"The {loop} loop's phase margin is under {LOW_MARGIN_DEG:g} degrees, so it rings. Retune its gains."
        result = result.adding([note] if rings else [], **figures)
    return result
