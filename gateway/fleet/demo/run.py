"""The fleet demo: a total is asked of five daemons over OpenADR, and one of them opts out."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from gateway.fleet.allocation.allocator import Allocator
from gateway.fleet.demo.buildings import BUILDINGS
from gateway.fleet.demo.sites import ModelSite, run_site
from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.records import Event, Kind
from gateway.fleet.settings import Fleet, load_fleet
from gateway.runtime.clock import SimulatedClock
from gateway.simulation.demo import EVENT_START, HISTORY_START
from gateway.simulation.loopback import HOST
from gateway.simulation.model import Model
from gateway.simulation.outcome import hours_from

_SPEED = 240

_START = EVENT_START - timedelta(minutes=30)
_ANNOUNCEMENT = EVENT_START - timedelta(minutes=15)
_OPT_OUT = EVENT_START + timedelta(minutes=80)
_DURATION = timedelta(hours=3)
_RELEASE = timedelta(minutes=10)  # allowed for putting everything back
_GLANCE = timedelta(minutes=20)

Watcher = Callable[[Dispatcher], None]


@dataclass(frozen=True)
class Shed:
    """Means over a span, by the models' own meters and not by the dispatcher's telemetry."""

    delivered_kw: float  # below the baseline that the daemon reported
    below_twin_kw: float


@dataclass(frozen=True)
class Result:
    asked_kw: float
    fleet: Shed
    hours: list[Shed]
    sites: Mapping[str, Shed]
    shares_before_kw: Mapping[str, float]  # as they stood at the opt-out
    final_shares_kw: Mapping[str, float]
    opted_out: list[str]  # as the dispatcher heard it
    not_restored: list[str]

    @property
    def miss_percent(self) -> float:
        return 100 * (self.fleet.delivered_kw / self.asked_kw - 1)


async def run_demo(asked_kw: float, leaver: str, watch: Watcher) -> Result:
    """`watch` is shown the dispatcher at intervals during the event. For `run_paced`."""
    async with _open_fleet() as (dispatcher, sites):
        clock = dispatcher.clock

        async def wait_until(moment: datetime) -> None:
            while any(site.plant.model.now < moment for site in sites.values()):
                await clock.sleep(timedelta(seconds=15))

        await wait_until(_ANNOUNCEMENT)
        event = dispatcher.add_event(Kind.KW, asked_kw, EVENT_START, _DURATION, total=True)
        for glance in range(1, _DURATION // _GLANCE):
            await wait_until(moment := EVENT_START + glance * _GLANCE)
            watch(dispatcher)
            if moment == _OPT_OUT:
                event = dispatcher.event(event.id)
                operator = sites[leaver].daemon.operator
                assert operator
                await operator.opt_out(event.id)
        await wait_until(event.end + _RELEASE)
        return _result(dispatcher, sites, event)


def _result(dispatcher: Dispatcher, sites: Mapping[str, ModelSite], event: Event) -> Result:
    def sheds(start: datetime, end: datetime) -> dict[str, Shed]:
        return {
            name: _shed_by(site, dispatcher.store.readings(name, "baseline"), start, end)
            for name, site in sites.items()
        }

    whole = sheds(event.start, event.end)
    return Result(
        asked_kw=event.value,
        fleet=_together(whole.values()),
        hours=[_together(sheds(*hour).values()) for hour in hours_from(event.start, event.end)],
        sites=whole,
        shares_before_kw=event.shares,
        final_shares_kw=dispatcher.event(event.id).shares,
        opted_out=[name for name in sites if dispatcher.opt(event.id, name) == "optOut"],
        not_restored=[f"{n}/{it}" for n, site in sites.items() for it in site.plant.overridden()],
    )


def _shed_by(
    site: ModelSite,
    baseline: Iterable[tuple[datetime, timedelta, float]],
    start: datetime,
    end: datetime,
) -> Shed:
    """A site that reported no baseline has delivered nothing."""
    site.twin.advance(end)
    actual_kw = site.plant.model.mean_kw(start, end)
    known_kw = [kw for at, length, kw in baseline if start <= at + length / 2 < end]
    baseline_kw = fmean(known_kw) if known_kw else actual_kw
    return Shed(baseline_kw - actual_kw, site.twin.mean_kw(start, end) - actual_kw)


def _together(sheds: Iterable[Shed]) -> Shed:
    each = list(sheds)
    return Shed(sum(s.delivered_kw for s in each), sum(s.below_twin_kw for s in each))


@asynccontextmanager
async def _open_fleet() -> AsyncIterator[tuple[Dispatcher, dict[str, ModelSite]]]:
    models = {building.name: Model(building, HISTORY_START) for building in BUILDINGS}
    for model in models.values():
        await asyncio.to_thread(model.advance, _START)  # open to Ctrl-C
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="shedline-fleet-demo-")))
        clock = SimulatedClock(_START, _SPEED)
        fleet = _enrol(folder)
        dispatcher = Dispatcher(fleet, clock, [Allocator(fleet)])
        await stack.enter_async_context(dispatcher)
        sites = {
            name: await stack.enter_async_context(
                run_site(model, folder, dispatcher.url(name), clock)
            )
            for name, model in models.items()
        }
        yield dispatcher, sites


def _enrol(folder: Path) -> Fleet:
    names = [building.name for building in BUILDINGS]
    for name in names:
        (folder / f"{name}.token").touch(0o600)
        (folder / f"{name}.token").write_text(secrets.token_urlsafe(), encoding="ascii")
    zone = BUILDINGS[0].timezone.key
    document = {
        "fleet": {"timezone": zone, "host": HOST, "port": 0, "poll": "1m", "telemetry": "5m"},
        "sites": {name: {"token": {"file": f"{name}.token"}} for name in names},
    }
    YAML().dump(document, folder / "fleet.yaml")
    return load_fleet(folder / "fleet.yaml")
