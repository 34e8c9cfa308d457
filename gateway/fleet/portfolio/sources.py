"""Where a report's sites, events and readings come from: a fleet, a folder, or both."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway.errors import InputError, ShedlineError
from gateway.fleet.portfolio import telemetry
from gateway.fleet.portfolio.choice import MOST_CALLS, Choice
from gateway.fleet.portfolio.folder import SUFFIXES, meter_files
from gateway.fleet.portfolio.model import Call, Meter
from gateway.fleet.settings import Fleet, load_fleet
from gateway.fleet.store import FleetStore
from gateway.measurement.readers import Hints, read_load, read_temperatures
from gateway.measurement.readers.meter_file import MeterFile
from gateway.measurement.settings import BaselineSettings
from gateway.text import printable

_NO_READINGS = MeterFile([], [], 0, [])


@dataclass(frozen=True)
class Files:
    meters: Path | None  # a folder
    weather: Path | None
    hints: Hints
    tell: Callable[[str], None]  # of what was taken for granted, or passed over


class Sources:
    def __init__(
        self, name: str, zone: ZoneInfo, files: Files, fleet: Fleet | None, store: FleetStore | None
    ) -> None:
        self.name, self.zone = name, zone
        self._files, self._fleet, self._store = files, fleet, store
        self._paths = meter_files(files.meters, files.weather, files.tell) if files.meters else {}
        self._temperature = (
            read_temperatures(files.weather, zone, files.hints, files.tell) if files.weather else []
        )
        self.sites = frozenset(fleet.sites if fleet else self._paths)
        self.nominated_kw = {
            name: site.nominated_kw
            for name, site in (fleet.sites if fleet else {}).items()
            if site.nominated_kw is not None
        }
        for stranger in sorted(self._paths.keys() - self.sites):
            files.tell(f"{self._paths[stranger]}: no enrolled site has this name")

    def calls(
        self, choice: Choice, settings: BaselineSettings
    ) -> tuple[tuple[Call, ...], tuple[Call, ...]]:
        """Those to measure, and the dispatcher's other events."""
        if not self._fleet and not choice.windows:
            raise InputError("a folder has no events; give their hours with --window")
        calls = [Call(window, settings, self.sites) for window in dict.fromkeys(choice.windows)]
        events = telemetry.events_as_run(self._store) if self._store else []
        chosen = choice.among(events, self.zone, datetime.now(UTC))
        if len(calls) + len(chosen) > MOST_CALLS:
            raise InputError(f"a report takes {MOST_CALLS} events at most")
        if store := self._store:
            calls += [telemetry.call_of(e, settings, telemetry.opted_out(store, e)) for e in chosen]
        others = (telemetry.call_of(e, settings, frozenset()) for e in events if e not in chosen)
        return tuple(sorted(calls, key=lambda call: call.window.start_s)), tuple(others)

    def meter(self, site: str, calls: Sequence[Call]) -> Meter:
        files = self._files
        if site in self._paths:
            meter = Meter(site, read_load(self._paths[site], self.zone, files.hints, files.tell))
        elif self._fleet and self._store and not self._paths:
            meter = telemetry.stored_meter(self._store, site, calls, self._fleet.fleet.telemetry)
        else:
            meter = Meter(site, _NO_READINGS)
        temperature = meter.file.temperature or self._temperature
        return replace(meter, file=replace(meter.file, temperature=temperature))


@contextmanager
def open_sources(path: Path, zone: ZoneInfo | None, files: Files) -> Iterator[Sources]:
    """`path` is a fleet file or a folder. The dispatcher may be running: nothing is written."""
    if path.is_dir():
        if files.meters:
            raise InputError("--meters goes with a fleet file, not with another folder")
        if zone is None:
            raise InputError("a folder needs --timezone, such as America/Los_Angeles")
        yield Sources(path.resolve().name, zone, replace(files, meters=path), None, None)
        return
    if not path.exists():
        raise InputError(printable(f"{path}: there is no such fleet file or folder"))
    if path.suffix.lower() in SUFFIXES:
        raise InputError(printable(f"{path}: give the folder of meter files, or a fleet file"))
    fleet = load_fleet(path)
    name, zone, folder = fleet.fleet.name, zone or fleet.fleet.timezone, fleet.fleet.data_dir
    if (folder / "fleet.db").exists():
        with closing(FleetStore(folder, read_only=True)) as store:
            yield Sources(name, zone, files, fleet, store)
    elif files.meters:
        yield Sources(name, zone, files, fleet, None)
    else:
        raise ShedlineError(f"{folder} has no telemetry: the dispatcher has not run there.")
