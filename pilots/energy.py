"""The energy that went into a run, beside what the market's run made of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from grid.spill import release
from grid.units import to_kwh
from pilots.books import Books
from pilots.household import Household
from pilots.recording import SUPPLY_CHANNELS
from pilots.street import Street
from pilots.trace import Trace

CHANNELS = ("load", "pv", "import", "export", "net")
HALF_WH = 0.0005


@dataclass(frozen=True)
class Balance:
    """`simulated_kwh` equals `input_kwh` plus `filled_kwh`, unless `changed_by` names a cause."""

    member: str
    channel: str
    input_kwh: float
    filled_kwh: float
    simulated_kwh: float
    changed_by: str


def balances(street: Street, accounts: Sequence[int], books: Books, trace: Trace) -> Iterator[Balance]:
    """Import and export are those of the signed readings, and the net is that of the statements."""
    billed_wh = {x.account: x.import_wh - x.export_wh for x in books.totals}
    for n, (home, account) in enumerate(zip(street.members, accounts, strict=True)):
        release()
        if not isinstance(home, Household):
            continue
        inputs, registers_wh = _inputs(home), books.registers_wh.get(account, (0, 0))
        simulated = {
            "load": float(trace.load_kwh[n]),
            # The simulation takes a file's export for generation too.
            "pv": max(float(trace.by_member("renewable")[n]) - sum(inputs.get("export", ())), 0.0),
            "import": to_kwh(registers_wh[0]),
            "export": to_kwh(registers_wh[1]),
            "net": to_kwh(billed_wh.get(account, 0)),
        }
        for channel, parts in inputs.items():
            excess_kwh = abs(simulated[channel] - sum(parts))
            causes = _causes(home, channel, trace, n, excess_kwh) if excess_kwh > HALF_WH else ""
            yield Balance(home.name, channel, *parts, simulated[channel], causes)


def _inputs(home: Household) -> dict[str, tuple[float, float]]:
    """By channel: what the files, the weather or the profiles give, and what is filled into the files' gaps."""
    rows, hours = home.span.rows(home.span.slots), home.span.rules.calendar.slot_hours
    inputs, added_kwh = dict[str, tuple[float, float]](), hours * float(home.pv_kw[rows].sum())
    if x := home.recording:
        added_kwh -= hours * float(x.power_kw()[1][rows].sum())
        for name, wh in x.energy_wh.items():
            filled_kwh = to_kwh(int(wh[rows].sum())) - x.file_kwh[name]
            inputs[name] = x.file_kwh[name], filled_kwh if abs(filled_kwh) > HALF_WH else 0.0
    else:
        inputs["load"] = hours * float(home.load_kw[rows].sum()), 0.0
    if inputs.keys() & {"import", "export"} and (home.added_pv_kw or home.is_flexible):
        inputs = dict.fromkeys(("import", "export"), (0.0, 0.0)) | inputs  # New equipment may turn the flow round.
    if home.added_pv_kw:
        own_kwh, filled_kwh = inputs.get("pv", (0.0, 0.0))
        inputs["pv"] = own_kwh + added_kwh, filled_kwh
    net = [sum(-kwh[i] if name in SUPPLY_CHANNELS else kwh[i] for name, kwh in inputs.items()) for i in (0, 1)]
    return inputs | {"net": (net[0], net[1])}


def _causes(home: Household, channel: str, trace: Trace, n: int, excess_kwh: float) -> str:
    metered, recorded = channel not in ("load", "pv"), home.recording.energy_wh.values() if home.recording else ()
    causes = {
        "added PV": home.added_pv_kw and channel in ("import", "export"),
        "battery": home.battery and metered,
        "appliance": home.appliance and metered,
        "EV": home.ev and metered,
        "heat pump": home.heat_pump and metered,
        "curtailment": channel != "load" and trace.by_member("curtailed")[n] > HALF_WH,
        "shedding": channel != "pv" and trace.by_member("lost")[n] > HALF_WH,
        "negative values": any((wh < 0).any() for wh in recorded),
    }
    otherwise = "rounding" if excess_kwh <= HALF_WH * len(trace.slots) else "unexplained"
    return "; ".join(cause for cause, applies in causes.items() if applies) or otherwise


def totals(rows: Sequence[Balance]) -> dict[str, dict[str, float]]:
    """By channel, over all members."""
    return {
        channel: {
            key: round(sum(getattr(x, key) for x in rows if x.channel == channel), 3) + 0.0
            for key in ("input_kwh", "filled_kwh", "simulated_kwh")
        }
        for channel in CHANNELS
        if any(x.channel == channel for x in rows)
    }
