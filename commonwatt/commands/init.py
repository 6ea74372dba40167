"""`commonwatt init`."""

import os
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

import commonwatt
from commonwatt import network_flags, output, passphrases

EXAMPLE = """\
commonwatt init our-street
commonwatt init our-street --timezone Europe/Berlin --currency EUR --import-price 0.34 --export-price 0.08
commonwatt init our-street --rules examples/rule-book.toml --start now"""


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder for the community.")],
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rule book in TOML. The flags below override it.")
    ] = None,
    feeder: Annotated[str | None, typer.Option(metavar="FILE", help="The feeder, or a SimBench code.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="NAME", help="By default, this machine's.")] = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="By default, USD.")] = None,
    import_price: Annotated[float | None, typer.Option(help="What the utility charges for a kWh.")] = None,
    export_price: Annotated[float | None, typer.Option(help="What the utility pays for a kWh.")] = None,
    slot_minutes: Annotated[int | None, typer.Option(metavar="5|15|30|60", help="By default, 15.")] = None,
    mechanism: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, nodal with a feeder and uniform without.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="now|TIME", help="By default, the rule book's start or else the next slot.")
    ] = None,
    utility: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The utility's own key. By default, one is made for it.")
    ] = None,
    utility_meter: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The key of the meter at the grid connection.")
    ] = None,
    passphrase_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"For the operator's key. Else ${passphrases.VARIABLE}, or one is made up."),
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="An empty PostgreSQL database, in place of files in the folder.")
    ] = None,
    rpc_url: network_flags.RpcUrl = None,
    chain_id: network_flags.ChainId = None,
    confirmations: network_flags.Confirmations = None,
    operator_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A keystore, which can pay for gas. By default, a key is made.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Start a real community: its rule book, chain, keys and settings.

    It needs no flag, and warns of whatever it assumes. The time zone, currency and slot length can never change.
    """
    chosen = passphrase_file is not None or passphrases.VARIABLE in os.environ or operator_key is not None
    new = commonwatt.init(
        folder,
        rules=rules,
        feeder=feeder,
        timezone=timezone,
        currency=currency,
        import_price=import_price,
        export_price=export_price,
        slot_minutes=slot_minutes,
        mechanism=mechanism,
        start=start,
        utility=utility,
        utility_meter=utility_meter,
        database=database,
        passphrase=passphrases.passphrase(passphrase_file, new=operator_key is None) if chosen else None,
        rpc_url=rpc_url,
        chain_id=chain_id,
        confirmations=confirmations,
        operator_key=operator_key,
    )
    for warning in new.warnings:
        output.warn(warning)
    x = new.to_dict()
    if as_json:
        output.print_json(x)
        return
    tariff = new.utility and f"import {x['import_price']:g}, export {x['export_price']:g} {x['currency']} a kWh"
    passphrase_flag = f" --passphrase-file {quote(str(passphrase_file))}" if passphrase_file else ""
    facts = {
        "First slot": x["first_slot"],
        "Market": f"{x['mechanism']}, in slots of {x['slot_minutes']} minutes, in {x['timezone']}",
        "Tariff": tariff or "none: it is an island",
        "Feeder": f"{x['buses']:,} buses" if x["buses"] else "none",
        "Operator": f"{new.operator}, in {x['keystore']}",
        **({"Utility": new.utility} if new.utility else {}),
        **({"Network": f"external, with the chain id {new.chain_id}"} if rpc_url or chain_id else {}),
        "Next": f"commonwatt serve {quote(str(folder))}{passphrase_flag}",
    }
    output.print_summary(f"A new community is in {folder}", facts)
