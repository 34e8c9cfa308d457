"""The demo: the real daemon takes the model restaurant through one event on a fast clock."""

import asyncio
import socket
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, closing
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from importlib.resources import files
from itertools import starmap
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from typing import Any

from ruamel.yaml import YAML

from gateway.config import Site, load_site
from gateway.config.simulated import mark_folder
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.simulation.battery.installations import Inverter
from gateway.simulation.battery.jbd import serve_jbd
from gateway.simulation.battery.pack import Pack
from gateway.simulation.battery.sunspec import serve_inverter
from gateway.simulation.broker import serve_broker
from gateway.simulation.building import conditions_at
from gateway.simulation.loopback import HOST, free_port
from gateway.simulation.model import Model
from gateway.simulation.outcome import (
    Delivery,
    StateLog,
    clock_hours,
    hours_from,
    measure,
    rebound_kw,
)
from gateway.simulation.pace import compute_in_no_time
from gateway.simulation.plant import Plant, serve_plant
from gateway.simulation.relays import serve_relays
from gateway.simulation.restaurant import restaurant
from gateway.simulation.thermostats import Thermostat
from gateway.simulation.vtn import Vtn
from gateway.store.history import LOAD, OUTDOOR, History

_BUILDING = restaurant()

# A hot Wednesday, whatever today is, so that every run meets the same weather.
START = datetime(2025, 7, 30, 12, 15, tzinfo=_BUILDING.timezone)
EVENT_START = START.replace(hour=14, minute=0)
EVENT_END = START.replace(hour=18, minute=0)
END = START.replace(hour=20, minute=5)
SPEED = 540
PAGE = "Web page"  # among the addresses

HISTORY_START = START.replace(hour=0, minute=0) - timedelta(days=16)
_METER_INTERVAL = timedelta(minutes=15)
_POLL_PERIOD = timedelta(minutes=5)
_SIGNAL = 2  # the SIMPLE value that the site file maps to a percentage
_BATTERY_KW, _BATTERY_KWH, _CELLS = 5, 10, 16
THERMOSTATS = (
    Thermostat("dining", "F", commandable=True),
    Thermostat("bar", "F", commandable=True),
    Thermostat("kitchen", "C", commandable=False),
)


@dataclass(frozen=True)
class Result:
    asked_percent: float
    delivery: Delivery
    hours: list[Delivery]
    rebound_kw: float
    changed: list[str]  # the zones and loads that the daemon was seen to override
    not_restored: list[str]  # those that it had not put back by the end, while still running


@dataclass
class Demo:
    site_file: Path
    site: Site
    addresses: dict[str, str]
    discovery_flags: str
    plant: Plant
    twin: Model
    clock: SimulatedClock
    log: StateLog = field(default_factory=StateLog)

    async def finish(self) -> Result:
        """Wait for the event and the recovery to pass, and measure them."""
        changed: set[str] = set()
        while self.plant.model.now < END:
            changed.update(self.plant.overridden())
            await self.clock.sleep(timedelta(minutes=1))
        asked_percent = self.site.openadr["utility"].signals.SIMPLE[_SIGNAL].shed_percent
        assert asked_percent is not None
        measured = partial(measure, self.plant.model, self.twin, self.log)
        return Result(
            asked_percent,
            measured(EVENT_START, EVENT_END),
            list(starmap(measured, clock_hours(EVENT_START, EVENT_END, _BUILDING.timezone))),
            rebound_kw(starmap(measured, hours_from(EVENT_END, END))),
            sorted(changed),
            self.plant.overridden(),
        )


@asynccontextmanager
async def open_demo(with_battery: bool = False) -> AsyncIterator[Demo]:
    """Start the building, the servers and the daemon; the event is on its way. For `run_paced`."""
    model = Model(_BUILDING, HISTORY_START)
    await asyncio.to_thread(model.advance, START)  # a second of arithmetic, open to Ctrl-C
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="shedline-demo-")))
        plant = await stack.enter_async_context(serve_plant(model, THERMOSTATS, ["sign"]))
        # The demo's daemon locks the board's port, so a visitor gets a second one.
        spare_port = await stack.enter_async_context(serve_relays(model, ["sign"]))
        mqtt_port = await stack.enter_async_context(serve_broker())
        clock = SimulatedClock(START, SPEED)
        vtn = await stack.enter_async_context(Vtn(free_port(), clock, _POLL_PERIOD))
        vtn.add_event(EVENT_START, [(EVENT_END - EVENT_START, _SIGNAL)])
        site_file = _write_site_file(folder, plant, mqtt_port, vtn.url)
        twin = deepcopy(model)
        battery_addresses = await _add_battery(stack, model, site_file) if with_battery else {}
        site = load_site(site_file)
        mark_folder(site.site)
        store_history(model, site.site.data_dir)
        assert site.web
        addresses = {
            PAGE: site.web.url,
            "OpenADR server": vtn.url,
            "MQTT broker": f"{HOST}:{mqtt_port}",
            "BACnet thermostats": f"{HOST}:{plant.controller.port}",
            "Modbus meter": f"{HOST}:{plant.modbus_port}",
            "Relay board": spare_port,
            **battery_addresses,
        }
        flags = discovery_flags(plant, spare_port)
        demo = Demo(site_file, site, addresses, flags, plant, twin, clock)
        daemon = Daemon(site, clock, compute_in_no_time)
        await stack.enter_async_context(
            running(daemon, plant.follow(clock), demo.log.keep(daemon.board, clock))
        )
        yield demo


def discovery_flags(plant: Plant, relay_port: str) -> str:
    """Where `discover` finds the building, from a BACnet port that no other gateway holds."""
    return (
        f"--bacnet {HOST}/8:{free_port(socket.SOCK_DGRAM)} "
        f"--bacnet-device {HOST}:{plant.controller.port} "
        f"--modbus {HOST}:{plant.modbus_port} --relay {relay_port}"
    )


@asynccontextmanager
async def running(daemon: Daemon, *beside: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run a daemon, and the work `beside` it until it has stopped."""
    async with asyncio.TaskGroup() as group:
        helpers = [group.create_task(work) for work in beside]
        run = group.create_task(daemon.run())
        try:
            yield
        finally:
            # Cancelling the daemon instead would skip its putting everything back.
            daemon.stop()
            await asyncio.wait([run])
            for helper in helpers:
                helper.cancel()


def _write_site_file(folder: Path, plant: Plant, mqtt_port: int, vtn_url: str) -> Path:
    text = _template("demo_site.yaml").substitute(
        vtn_url=vtn_url,
        mqtt_port=mqtt_port,
        web_port=free_port(),
        gateway_port=free_port(socket.SOCK_DGRAM),
        bacnet_port=plant.controller.port,
        modbus_port=plant.modbus_port,
        serial_port=plant.serial_port,
    )
    path = folder / "site.yaml"
    path.write_text(text, encoding="utf-8")
    return path


async def _add_battery(stack: AsyncExitStack, model: Model, site_file: Path) -> dict[str, str]:
    """Install it in the building and in the site file, and return its addresses."""
    model.battery = inverter = Inverter(Pack(_BATTERY_KWH, _CELLS), _BATTERY_KW)
    bms_port = await stack.enter_async_context(serve_jbd(inverter.pack))
    inverter_port = await stack.enter_async_context(serve_inverter(inverter))
    addition = _template("demo_battery.yaml").substitute(
        bms_port=bms_port,
        inverter_port=inverter_port,
        cells=_CELLS,
        capacity_kwh=_BATTERY_KWH,
        max_kw=_BATTERY_KW,
    )
    yaml = YAML()
    site = yaml.load(site_file)
    _merge(site, yaml.load(addition))
    yaml.dump(site, site_file)
    return {"JBD BMS": bms_port, "SunSpec inverter": f"{HOST}:{inverter_port}"}


def _merge(into: dict[object, Any], addition: dict[object, Any]) -> None:
    for key, value in addition.items():
        if key in into:
            _merge(into[key], value)
        else:
            into[key] = value


def _template(name: str) -> Template:
    return Template(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def store_history(model: Model, data_dir: Path) -> None:
    """Give the daemon the load and the weather so far, as imported files would."""
    building, count = model.building, (model.now - model.start) // _METER_INTERVAL
    starts = [model.start + n * _METER_INTERVAL for n in range(count)]
    length_s = _METER_INTERVAL.seconds
    load = [(int(t.timestamp()), length_s, model.mean_kw(t, t + _METER_INTERVAL)) for t in starts]
    outdoor = [
        (int(t.timestamp()), length_s, conditions_at(building, t + _METER_INTERVAL / 2).outdoor_c)
        for t in starts
    ]
    with closing(History(data_dir)) as history:
        history.add_import({LOAD: load, OUTDOOR: outdoor})
