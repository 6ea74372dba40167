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
    from market.p2p.deals import Deal

EXAMPLE = """\
commonwatt clear examples/orders.csv --feeder examples/feeder.json \\
  --import-price 0.30 --export-price 0.08 --v-min 0.95 --v-max 1.05"""


def run(
    orders: Annotated[Path, typer.Argument(metavar="ORDERS.csv", help="One row for each bid or offer.")],
    feeder: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A table of lines, a MATPOWER case, pandapower JSON or a SimBench code."),
    ] = None,
    mechanism: Annotated[
        str | None, typer.Option(metavar="NAME", help="nodal (the default with a feeder), uniform, p2p or pool.")
    ] = None,
    import_price: Annotated[float | None, typer.Option(help="Per kWh. Without it, the grid sells nothing.")] = None,
    export_price: Annotated[float | None, typer.Option(help="Per kWh. Without it, the grid buys nothing.")] = None,
    v_min: Annotated[float, typer.Option(help="Lowest bus voltage, per unit.")] = V_MIN,
    v_max: Annotated[float, typer.Option(help="Highest bus voltage, per unit.")] = V_MAX,
    slot_minutes: Annotated[int, typer.Option(help="5, 15, 30 or 60.")] = SLOT_MINUTES,
    pricing: Annotated[
        str | None, typer.Option(metavar="auction|mean", help="For p2p: near the auction's price, or each pair's mean.")
    ] = None,
    grid_fee: Annotated[float | None, typer.Option(help="For p2p: what a buyer pays on each kWh of a deal.")] = None,
    distance_fee: Annotated[float | None, typer.Option(help="For p2p: the same, for each ohm between the two.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="For numbers such as 1,250.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Clear one slot's orders, within a feeder's limits.

    The columns are id, participant, side (buy or sell), energy_kwh and price; with a feeder also bus, and optionally
    power_factor. Any order may be filled in part. For p2p there may be renewable (yes or no), local_premium,
    renewable_premium, neighbours (names, with | between them), neighbour_premium and peer_limit.
    """
    from market.orders import read_orders

    book, wires = read_orders(orders, decimal, peers=mechanism == "p2p"), None
    if not book:
        output.warn(f"{orders}: there are no orders below the header.")
    if feeder is not None:
        wires = commonwatt.read_feeder(feeder, decimal=decimal)
        for warning in wires.warnings:
            output.warn(warning)
        _check_buses(book, orders, wires)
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
        pricing=pricing,
        grid_fee=grid_fee,
        distance_fee=distance_fee,
    )
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(result)


def _check_buses(orders: Sequence["Order"], orders_path: Path, feeder: "Feeder") -> None:
    from commonwatt._clearing import place

    try:
        for order in orders:
            place(order, feeder)
    except InputError as error:
        raise InputError(f"{orders_path}: {error}") from None


def _summarise(result: "Clearing") -> None:
    from grid.feeder import some

    prices = result.bus_prices.values() or [result.price]
    low, high = f"{min(prices):.4f}", f"{max(prices):.4f}"
    facts = {
        "Price per kWh" if result.at_bus_prices else "Reference price per kWh": low
        if low == high
        else f"{low} to {high}, by bus",
        "Grid export" if result.grid_kwh < 0 else "Grid import": f"{abs(result.grid_kwh):,.3f} kWh",
        "Welfare": f"{result.welfare:,.4f}",
    }
    if result.flow is not None:
        facts["Losses"] = f"{result.flow.losses_kw * result.terms.hours:,.3f} kWh"
        facts["Binding limits"] = some(result.binding) or "none"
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
    if result.deals:
        _list_deals(result.deals)


def _list_deals(deals: Sequence["Deal"]) -> None:
    rows = [
        (x.seller, x.buyer, "yes" if x.renewable else "no", f"{x.energy_kwh:.3f}", f"{x.price:.4f}", f"{x.fee:.4f}")
        for x in deals
    ]
    facts = {
        "Energy": f"{sum(x.energy_kwh for x in deals):,.3f} kWh",
        "Fees": f"{sum(x.energy_kwh * x.fee for x in deals):,.4f}",
    }
    header = ("seller", "buyer", "renewable", "kWh", "price", "fee")
    output.print_summary(
        f"Deals between participants: {len(rows):,}", facts, output.Listing(header, rows, text_columns=3)
    )
