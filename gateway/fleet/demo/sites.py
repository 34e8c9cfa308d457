"""A model building of the demo, with its devices, its site file and its daemon."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

from ruamel.yaml import YAML

from gateway.config import load_site
from gateway.config.simulated import mark_folder
from gateway.fleet.demo.buildings import SWITCHED_LOAD
from gateway.runtime.clock import Clock
from gateway.runtime.daemon import Daemon
from gateway.simulation.demo import running, store_history
from gateway.simulation.loopback import HOST, free_port
from gateway.simulation.model import Model
from gateway.simulation.pace import compute_in_no_time
from gateway.simulation.plant import Plant, serve_plant
from gateway.simulation.thermostats import Thermostat

_STEP_F = 0.75  # of each level from 2 to 9


@dataclass(frozen=True)
class ModelSite:
    plant: Plant
    twin: Model  # the same building on the same day, left alone
    daemon: Daemon


@asynccontextmanager
async def run_site(
    model: Model, folder: Path, vtn_url: str, clock: Clock
) -> AsyncIterator[ModelSite]:
    thermostats = [Thermostat(zone, "F", commandable=True) for zone in model.rooms]
    async with serve_plant(model, thermostats, [SWITCHED_LOAD]) as plant:
        site_file = folder / f"{model.building.name}.yaml"
        YAML().dump(_site_document(plant, vtn_url), site_file)
        site = load_site(site_file)
        mark_folder(site.site)
        store_history(model, site.site.data_dir)
        daemon = Daemon(site, clock, compute_in_no_time)
        async with running(daemon, plant.follow(clock)):
            yield ModelSite(plant, deepcopy(model), daemon)


def _site_document(plant: Plant, vtn_url: str) -> dict[str, object]:
    building, zones = plant.model.building, list(plant.model.rooms)
    offsets = {
        level: {zone: {"cooling_offset": _STEP_F * (level - 1)} for zone in zones}
        for level in range(2, 10)
    }
    return {
        "site": {
            "name": building.name,
            "timezone": building.timezone.key,
            "units": "F",
            "holidays": "US",
            "data_dir": building.name,
            "meter": "main.power",
            "simulated": True,
        },
        "openadr": {
            "fleet": {
                "version": "2.0b",
                "url": vtn_url,
                "ven_name": building.name,
                "reports": ["usage", "baseline", "capacity"],
            }
        },
        "bacnet": {"address": f"{HOST}/8:{free_port(socket.SOCK_DGRAM)}", "device_id": 598},
        "devices": _devices(plant),
        "strategy": {"levels": {1: {SWITCHED_LOAD: {"switch": "off"}}, **offsets}},
    }


def _devices(plant: Plant) -> dict[str, object]:
    devices: dict[str, object] = {
        "main": {
            "driver": "modbus",
            "host": HOST,
            "port": plant.modbus_port,
            "profile": "eastron-sdm630",
        },
        SWITCHED_LOAD: {
            "driver": "relay",
            "board": "lcus",
            "port": plant.serial_port,
            "channel": 1,
            "normal": {"switch": "on"},
        },
    }
    for number, zone in enumerate(plant.model.rooms, start=1):
        points = {
            "cooling_setpoint": {"object": f"analog-value:{number}", "unit": "F"},
            "temperature": {"object": f"analog-input:{number}", "unit": "F"},
        }
        if number == 1:
            points["outdoor_temperature"] = {"object": "analog-input:100", "unit": "C"}
        address = f"{HOST}:{plant.controller.port}"
        devices[zone] = {"driver": "bacnet", "address": address, "poll": "2m", "points": points}
    return devices
