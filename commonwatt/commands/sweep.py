"""`commonwatt sweep`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output, scenario_flags
from grid.errors import InputError

if TYPE_CHECKING:
    from pilots.sweep.sweep import Sweep

EXAMPLE = """\
commonwatt sweep quartierstrom --days 2 --seed 1-3 --pv-share 0.3,0.9 \\
  --mechanism nodal,pool --out out/swept"""

Values = list[str] | None


def run(
    scenario: scenario_flags.Scenario,
    seed: Annotated[Values, typer.Option(metavar="N,N-N", help="Seeds, or ranges of them such as 1-10.")] = None,
    mechanism: Annotated[Values, typer.Option(metavar="NAME,NAME", help="Of uniform, nodal, p2p and pool.")] = None,
    tariff: Annotated[
        Values, typer.Option(metavar="FILE,FILE", help="Tariffs in TOML. The word own is the scenario's.")
    ] = None,
    import_price: Annotated[
        Values, typer.Option(metavar="X,X", help="For a kWh, outside the tariff's periods.")
    ] = None,
    export_price: Annotated[Values, typer.Option(metavar="X,X", help="Likewise, for a kWh exported.")] = None,
    pv_share: Annotated[Values, typer.Option(metavar="X,X", help="Shares of members with PV, from 0 to 1.")] = None,
    battery_share: Annotated[Values, typer.Option(metavar="X,X", help="Likewise, with a battery.")] = None,
    days: scenario_flags.Days = None,
    start: scenario_flags.Start = None,
    forecast: scenario_flags.Forecast = None,
    out: scenario_flags.Out = None,
    planner: Annotated[bool, typer.Option(help="Also run the central planner for each variant.")] = True,
    replace: Annotated[bool, typer.Option("--replace", help="Replace an earlier sweep in DIR.")] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler instead.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a scenario for every combination of the values given.

    A sweep has at most 1,000 runs, and all are checked before the first starts. DIR receives sweep.csv, with a row for
    each, and report.html. A run that fails is named there, the others are kept, and the exit status is 1.
    """
    result = commonwatt.sweep(
        scenario,
        seeds=_seeds(seed),
        mechanisms=_split(mechanism),
        tariffs=[name for text in tariff or () for name in ([text] if Path(text).is_file() else _split([text]))],
        import_prices=_numbers("--import-price", import_price),
        export_prices=_numbers("--export-price", export_price),
        pv_shares=_numbers("--pv-share", pv_share),
        battery_shares=_numbers("--battery-share", battery_share),
        days=days,
        start=start,
        forecast=forecast,
        out=out,
        planner=planner,
        replace=replace,
        jobs=_cores() if jobs is None and scheduler is None else jobs,
        scheduler=scheduler,
        progress=output.progress,
        warn=output.warn,
    )
    output.print_json(result.to_dict()) if as_json else _summarise(result)
    if result.failed:
        raise typer.Exit(1)


def _cores() -> int:
    from grid.cluster.connection import INSTALL, MOST_JOBS, has_dask

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1 and not has_dask():
        output.warn(f"without Dask, the runs take turns on one core. To use all {cores}: {INSTALL}")
        return 1
    return min(cores, MOST_JOBS)


def _split(texts: Values) -> list[str]:
    return [part.strip() for text in texts or () for part in text.split(",")]


def _seeds(texts: Values) -> Iterator[int]:
    for text in _split(texts):
        ends = re.fullmatch(r"([0-9]{1,18})(?: *- *([0-9]{1,18}))?", text)
        if not ends or not (seeds := range(int(ends[1]), int(ends[2] or ends[1]) + 1)):
            raise InputError(f"--seed has {text[:60]!r}. Give whole numbers or rising ranges, as in 1,2,10-19.")
        yield from seeds


def _numbers(flag: str, texts: Values) -> Iterator[float]:
    for text in _split(texts):
        if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)", text):
            raise InputError(f"{flag} has {text[:60]!r}. Give numbers with a decimal point, as in 0.1,0.25.")
        yield float(text)


def _summarise(result: "Sweep") -> None:
    x, figures = result.summary, {"cost": "z,.2f", "saving": "z,.2f", "self_sufficiency": ".1%"}
    axes = [axis for axis, values in x["axes"].items() if len(values) > 1] or list(x["axes"])
    rows = [
        [
            *(str(row[axis]) for axis in axes),
            *(
                ["FAILED"]
                if row["failure"]
                else ("" if row[k] is None else format(row[k], f) for k, f in figures.items())
            ),
        ]
        for row in result.rows
    ]
    names = (axis.replace("_", " ") for axis in axes)
    header = [*names, f"cost, {x['currency']}", f"saved, {x['currency']}", "self-sufficiency"]
    facts = {
        "Runs": f"{x['failed']:,} of {x['runs']:,} FAILED" if x["failed"] else f"{x['runs']:,}, and every audit passed",
        "Table": str(result.table),
        "Report": str(result.report),
    }
    output.print_summary(x["title"], facts, output.Listing(header, rows, len(axes)))
