"""`commonwatt clear`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output
from commonwatt._defaults import SLOT_MINUTES, V_MAX, V_MIN
from grid.errors import InputError

if TYPE_CHECKING:
    from grid.feeder import Feeder
    from market.clearing import Clearing
    from market.orders import Order

EXAMPLE = """\
commonwatt clear examples/orders.csv --feeder examples/feeder.json \\
  --import-price 0.30 --export-price 0.08 --v-min 0.95 --v-max 1.05"""

NAMES_SHOWN = 10


def run(
    orders: Annotated[Path, typer.Argument(metavar="ORDERS.csv", help="One row for each bid or offer.")],
    feeder: Annotated[Path | None, typer.Option(metavar="FILE", help="A pandapower JSON network.")] = None,
    mechanism: Annotated[
        str | None, typer.Option(metavar="NAME", help="nodal (the default with a feeder) or uniform.")
    ] = None,
    import_price: Annotated[float | None, typer.Option(help="Per kWh. Without it, the grid sells nothing.")] = None,
    export_price: Annotated[float | None, typer.Option(help="Per kWh. Without it, the grid buys nothing.")] = None,
    v_min: Annotated[float, typer.Option(help="Lowest bus voltage, per unit.")] = V_MIN,
    v_max: Annotated[float, typer.Option(help="Highest bus voltage, per unit.")] = V_MAX,
    slot_minutes: Annotated[int, typer.Option(help="5, 15, 30 or 60.")] = SLOT_MINUTES,
    as_json: output.JsonFlag = False,
) -> None:
    """Clear one slot's orders, within a feeder's limits.

    The columns are id, participant, side (buy or sell), energy_kwh and price; with a feeder also bus, and optionally
    power_factor. Any order may be filled in part.
    """
    book, wires = commonwatt.read_orders(orders), None
    if not book:
        output.warn(f"{orders}: there are no orders below the header.")
    if feeder is not None:
        wires = commonwatt.read_feeder(feeder)
        _check_buses(book, orders, wires, feeder)
    elif (v_min, v_max) != (V_MIN, V_MAX):
        raise InputError("--v-min and --v-max apply to a feeder. Give one with --feeder, or drop them.")
    result = commonwatt.clear(
        book,
        feeder=wires,
        mechanism=mechanism,
        import_price=import_price,
        export_price=export_price,
        v_min=v_min,
        v_max=v_max,
        slot_minutes=slot_minutes,
    )
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(result)


def _check_buses(orders: Sequence["Order"], orders_path: Path, feeder: "Feeder", feeder_path: Path) -> None:
    from market.clearing import node_of

    try:
        for order in orders:
            node_of(order, feeder)
    except InputError as error:
        raise InputError(f"{orders_path}: {error}") from None
    if feeder.cut_off_buses:
        output.warn(
            f"{feeder_path}: no path joins bus {_some(feeder.cut_off_buses)} to the grid connection. "
            "No order is there, so that part is left out and has no price."
        )


def _some(names: Sequence[object]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(map(str, names[:NAMES_SHOWN])) + more


def _summarise(result: "Clearing") -> None:
    prices = result.bus_prices.values() or [result.price]
    low, high = f"{min(prices):.4f}", f"{max(prices):.4f}"
    facts = {
        "Price per kWh": low if low == high else f"{low} to {high}, by bus",
        "Grid export" if result.grid_kwh < 0 else "Grid import": f"{abs(result.grid_kwh):,.3f} kWh",
        "Welfare": f"{result.welfare:,.4f}",
    }
    if result.flow is not None:
        facts["Losses"] = f"{result.flow.losses_kw * result.terms.hours:,.3f} kWh"
        facts["Binding limits"] = _some(result.binding) or "none"
    rows = [
        (
            *(order.id, order.participant, order.side),
            *(f"{order.energy_kwh:.3f}", f"{order.price:.4f}", f"{fill.energy_kwh:.3f}", f"{fill.price:.4f}"),
        )
        for order, fill in zip(result.orders, result.fills, strict=True)
    ]
    header = ("id", "participant", "side", "kWh", "limit", "filled kWh", "price")
    title = f"Filled {sum(map(bool, result.filled_wh)):,} of {len(rows):,} orders, in whole or in part"
    output.print_summary(title, facts, output.Listing(header, rows, text_columns=3))
