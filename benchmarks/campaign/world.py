"""Everything around the daemon in one trial, and the story of what happened to it."""

import asyncio
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from string import Template

from benchmarks.campaign.bacnet import Thermostat
from benchmarks.campaign.computer import ENDED, Computer
from benchmarks.campaign.devices import BlindBoard, Controller, Device, TimedBoard
from benchmarks.campaign.inside import Step
from benchmarks.campaign.judge import Case, Leave, Spec, Spell
from benchmarks.campaign.servers import Plug, Utility

_SITE = Template(Path(__file__).with_name("site.yaml").read_text(encoding="utf-8"))
SPECS = {
    spec.device: spec
    for spec in (
        Spec("dining", "cooling_setpoint", 74, (76, 77), (74, 77)),
        Spec("kitchen", "cooling_setpoint", 23, (24, 25), (23, 26), recoverable=False),
        Spec("roof", "switch", 1, (1, 0), (0, 1), compressor=True),
        Spec("lights", "brightness", 90, (70, 40), (40, 90)),
        Spec("sign", "switch", 1, (1, 0), (0, 1)),
        Spec("fountain", "switch", 1, (0, 0), (0, 1), compressor=True),
        Spec("heater", "switch", 1, (0, 0), (0, 1), recoverable=False),
    )
}
_GATEWAY_PORT = 20808  # below those that the kernel hands out


def write_site_file(folder: Path, addresses: Mapping[str, object]) -> Path:
    # A loopback address of its own lets the daemon come back to the same port.
    own = ".".join(map(str, (0x7F400000 + os.getpid()).to_bytes(4)))
    text = _SITE.substitute(addresses, gateway=f"{own}/8:{_GATEWAY_PORT}")
    (folder / "site.yaml").write_text(text, encoding="utf-8")
    return folder / "site.yaml"


class World:
    def __init__(self, folder: Path, case: Case, step: Step | None, mutant: str | None) -> None:
        self.case, self.step = case, step
        self.at_step = asyncio.Event()
        self.story: list[str] = []
        self.violations: list[str] = []  # those that no device shows
        self.computer = Computer(folder / "site.yaml", step, mutant, self.at_step.set)
        self.utility = Utility(lambda: self._passed("after-acknowledgement"))
        self.plug = Plug(SPECS["heater"])
        self.boards = BlindBoard(SPECS["sign"], folder), TimedBoard(SPECS["fountain"], folder)
        devices = (
            Thermostat(SPECS["dining"], 73, commandable=True),
            Thermostat(SPECS["kitchen"], 23, commandable=False),
            Thermostat(SPECS["roof"], 73, commandable=True),
            Controller(SPECS["lights"]),
            self.plug,
            *self.boards,
        )
        self.devices: dict[str, Device] = {device.spec.device: device for device in devices}

    async def open(self) -> None:
        addresses = {name: await device.open() for name, device in self.devices.items()}
        addresses["utility"] = await self.utility.open()
        write_site_file(self.computer.site_file.parent, addresses)
        asyncio.get_running_loop().add_reader(self.computer.log, self._read_log)
        if step := self.step:
            self.devices[step.device].written = lambda releasing: self._passed(
                "after-write" if releasing == step.releasing else ""
            )

    def tell(self, what: str) -> None:
        self.story.append(f"{time.monotonic():8.2f}  {what}")

    @contextmanager
    def spell(self, leave: Leave, device: str | None = None) -> Iterator[None]:
        start_s = time.monotonic()
        yield
        self.case.spells.append(Spell(leave, start_s, time.monotonic(), device))

    def _passed(self, name: str) -> None:
        if self.step and name == self.step.name:
            self.at_step.set()

    def _read_log(self) -> None:
        for line in os.read(self.computer.log, 2**20).decode(errors="replace").splitlines():
            self.tell(f"| {line}")
            if "Traceback" in line or line == ENDED:
                self.violations.append(f"the daemon's log has: {line[:200]}")
