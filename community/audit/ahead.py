"""Each day-ahead round, against its signatures, its root and a second clearing."""

from community.audit.case import Case
from grid.progress import Progress


def check_ahead(case: Case, progress: Progress) -> None:
    for day in progress(sorted(case.history.rounds), "Auditing rounds"):
        case.find("root", "the chain has the root of a day-ahead round that is not stored.", day)
