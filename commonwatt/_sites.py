"""Scheduling and studying a site that a TOML file describes."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from ems.site.methods import schedule_site, uses_admm
from ems.site.reading import find_site, read_site
from ems.site.result import SiteSchedule
from ems.site.studies import Study, run_study
from grid.cluster.connection import Cluster
from grid.errors import InputError
from grid.progress import Progress, silently
from pilots.site_report.page import write_schedule, write_study


def schedule_named_site(
    site: str | PathLike[str],
    case: str | None,
    settings: Mapping[str, object] | None,
    certify: bool,
    out: str | PathLike[str] | None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> SiteSchedule:
    with Cluster(jobs, scheduler) as cluster:
        read = read_site(path_of(site), case, settings)
        if cluster.is_used and not uses_admm(read):
            raise InputError(f"{read.place}: --jobs and --scheduler are for ADMM, and this is one program. Drop them.")
        result = schedule_site(read, certify, cluster)
    if out is not None:
        write_schedule(result, Path(out))
    return result


def study(
    site: str | PathLike[str],
    name: str,
    *,
    case: str | None = None,
    settings: Mapping[str, object] | None = None,
    certify: bool = False,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silently,
) -> Study:
    """Run one of a site's `[studies]`. The result has `rows`, one for each combination, and `to_dict()`.

    `jobs` and `scheduler` are those of `schedule`, for the runs that use ADMM.
    """
    with Cluster(jobs, scheduler) as cluster:
        result = run_study(path_of(site), name, case, settings, certify, progress, cluster)
    if out is not None:
        write_study(result, Path(out))
    return result


def path_of(site: str | PathLike[str]) -> Path:
    return find_site(site if isinstance(site, str) else Path(site))
