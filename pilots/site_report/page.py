"""Writing a schedule or a study into a folder. Each file replaces its namesake whole or not at all."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from ems.site.result import Figure, SiteSchedule, rounded
from ems.site.studies import Study
from grid.errors import InputError
from grid.files import replacing
from grid.table import write_table
from pilots.site_report.plots import Plot, label_of, schedule_plots, study_plots

Rows = Sequence[Mapping[str, Any]]


def write_schedule(result: SiteSchedule, folder: Path) -> Path:
    """Returns the page. The site's own files are never overwritten."""
    site, parts = result.site, {**result.cost_parts, "in all": result.cost}
    tables: dict[str, Rows] = {
        "schedule.csv": result.schedule,
        "cost_parts.csv": [{"part": part, "cost": rounded(cost)} for part, cost in parts.items()],
    }
    for name, table in result.tables.items():
        tables[f"{name}.csv"] = [
            dict(zip(table, map(rounded, row), strict=True)) for row in zip(*table.values(), strict=True)
        ]
    start = result.times[0].isoformat(" ", "minutes")
    costs = [[label_of(part, ""), f"{cost:z,.2f}"] for part, cost in parts.items()]
    page = _render(
        title=site.title,
        subtitle=f"{len(result.times):,} steps of {site.horizon.step_hours * 60:g} minutes from {start}",
        about=site.about,
        notes=result.notes,
        warnings=result.warnings,
        listings=[
            (["Cost by part", site.currency], costs, True),
            (["Figures", ""], list(figures_of(result).items()), False),
        ],
        plots=schedule_plots(result),
        files=list(tables),
    )
    return _write(folder, "schedule.html", page, tables, site.files)


def write_study(study: Study, folder: Path) -> Path:
    header, rows = study_listing(study)
    page = _render(
        title=study.title,
        subtitle=f"{study.site_title}: {len(study.rows)} schedules",
        about="",
        notes=study_failures(study),
        warnings=study.warnings,
        listings=[(header, rows, False)],
        plots=study_plots(study),
        files=["study.csv"],
        plots_first=True,
    )
    return _write(folder, "study.html", page, {"study.csv": study.rows}, study.files)


def figures_of(result: SiteSchedule) -> dict[str, str]:
    """Everything but the costs, in words."""
    figures = {"emissions_kg": result.emissions_kg, **result.totals, **result.figures}
    return {label_of(key, result.site.currency): in_words(value) for key, value in figures.items() if value is not None}


def study_listing(study: Study) -> tuple[list[str], list[list[str]]]:
    labels = [axis.label for axis in study.axes]
    rows = [[*(str(row[x]) for x in labels), *(in_words(row[key]) for key in study.shown)] for row in study.rows]
    return [*labels, *(label_of(key, study.currency) for key in study.shown)], rows


def study_failures(study: Study) -> list[str]:
    return [
        f"{', '.join(f'{axis.label} {row[axis.label]}' for axis in study.axes)}: {row['failure']}"
        for row in study.rows
        if row["failure"]
    ]


def in_words(value: Figure) -> str:
    match rounded(value):
        case None:
            return "none"
        case bool(flag):
            return "yes" if flag else "no"
        case float(number) if abs(number) < 1e-6:
            return "0"
        case float(number):
            return format(number, ",.2f" if abs(number) >= 10 else ".4f" if abs(number) >= 1e-3 else ".1e")
        case other:
            return f"{other:,}" if isinstance(other, int) else str(other)


def _render(plots: Sequence[Plot], plots_first: bool = False, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("pilots", "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    template = environment.get_template("site_report/page.html")
    return template.render(plots=plots, plots_first=plots_first, plotly=get_plotlyjs(), **content)


def _write(folder: Path, page_name: str, page: str, tables: Mapping[str, Rows], inputs: Collection[Path]) -> Path:
    for path in (folder / name for name in (*tables, page_name)):
        if path.exists() and any(path.samefile(given) for given in inputs):
            raise InputError(f"{path}: the result would replace an input. Give --out another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in tables.items():
            write_table(folder / name, list(rows[0]) if rows else [], (list(row.values()) for row in rows))
        with replacing(folder / page_name) as file:
            file.write(page)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}). Give --out another folder.") from None
    return folder / page_name
