"""How large the real site is, from its history."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.config import SiteSection
from gateway.store.database import store_errors
from gateway.store.history import LOAD, History

_WEEKS = 4
_YEARS = 20
_LEAST_COVER = 0.5  # of a day's event hours, for the day to count
_SATURDAY = 5


@dataclass(frozen=True)
class UsualLoad:
    kw: float
    days: tuple[date, ...]


def usual_load(
    site: SiteSection, start: datetime, end: datetime, now: datetime
) -> UsualLoad | None:
    """The mean over the event's hours on like days: in its season, or else the latest."""
    if not (site.data_dir / "history.db").exists():
        return None
    with _untouched_history(site.data_dir) as history:
        local = start.astimezone(site.timezone)
        for last in _last_days(local.date(), now.date()):
            if known := dict(_loads_kw(history, local, end - start, last)):
                return UsualLoad(sum(known.values()) / len(known), tuple(sorted(known)))
    return None


@contextmanager
def _untouched_history(data_dir: Path) -> Iterator[History]:
    """One that is not in use is read from a copy, or SQLite would leave its log beside it."""
    if (data_dir / "history.db-wal").exists():
        with closing(History(data_dir, read_only=True)) as history:
            yield history
        return
    with TemporaryDirectory(prefix="shedline-rehearsal-") as folder:
        with store_errors(data_dir / "history.db"):
            shutil.copyfile(data_dir / "history.db", Path(folder) / "history.db")
        with closing(History(Path(folder), renew=False)) as history:
            yield history


def _last_days(day: date, today: date) -> Iterator[date]:
    """The last day of each spell to search, best first."""
    for years in range(_YEARS):
        yield day + timedelta(weeks=_WEEKS / 2 - 52 * years)
    for weeks in range(0, 52 * _YEARS, _WEEKS):
        yield today - timedelta(weeks=weeks)


def _loads_kw(
    history: History, local_start: datetime, length: timedelta, last: date
) -> Iterator[tuple[date, float]]:
    weekend, length_s = local_start.weekday() >= _SATURDAY, int(length.total_seconds())
    for day in (last - timedelta(n) for n in range(7 * _WEEKS)):
        if (day.weekday() >= _SATURDAY) != weekend:
            continue
        from_s = int(datetime.combine(day, local_start.timetz()).timestamp())
        until_s = from_s + length_s
        parts = [
            (min(until_s, row.start_s + row.length_s) - max(from_s, row.start_s), row.value)
            for row in history.readings(LOAD, from_s, until_s)
        ]
        if (covered_s := sum(part_s for part_s, _ in parts)) >= _LEAST_COVER * length_s:
            yield day, sum(part_s * kw for part_s, kw in parts) / covered_s
