"""A model battery of either kind behind its protocols, a utility's server, and their site file."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta
from itertools import groupby

from gateway.simulation.battery.installations import Inverter, TransferSwitch
from gateway.simulation.battery.jbd import serve_jbd
from gateway.simulation.battery.sunspec import serve_inverter
from tests.peers.vtn import VtnPeer
from tests.peers.waveshare import Waveshare, serve_waveshare

LOAD_KW, CHARGER_KW = 0.9, 0.6
SIMPLE_DISCHARGE = 1

_SITE = """\
site: {{name: lab, timezone: UTC, units: C, data_dir: data, simulated: true}}
openadr:
  utility: {{version: 2.0b, url: "{url}", ven_name: lab, signals: {{SIMPLE: {{1: {{level: 1}}}}}}}}
strategy:
  levels:
    1: {{battery: {{mode: discharge}}}}
  recovery: 0s
devices:
  bms: {{driver: jbd, port: {bms}, poll: 0.25s}}
"""
_TRANSFER_SWITCH = """\
  transfer: {{driver: relay, board: waveshare, port: {port}, channel: 1, {timing}}}
  charger: {{driver: relay, board: waveshare, port: {port}, channel: 2, {timing}}}
  contact:
    driver: modbus
    port: {port}
    poll: 0.25s
    points: {{closed: {{table: discrete, address: 0}}}}
battery:
  capacity_kwh: 3
  bms: bms
  cells: 24
  charge_to_percent: 100
  transfer_switch: {{relay: transfer, position: contact.closed, interlocked: true, load_kw: 0.9}}
  charger: {{relay: charger, kw: 0.6}}
"""
_INVERTER = """\
  inverter: {{driver: sunspec-storage, host: 127.0.0.1, port: {port}, {timing}}}
battery: {{capacity_kwh: 3, bms: bms, cells: 24, inverter: inverter, max_kw: 2, allow_export: true}}
"""
_STEP_S = 0.02  # real time


class Bench:
    def __init__(self, battery, vtn, clock, file):
        self.battery, self.vtn, self.clock, self.file = battery, vtn, clock, file
        self.board = Waveshare()
        self._samples = []  # (time, what the battery was doing)

    @property
    def doing(self):
        return self._samples[-1][1] if self._samples else None

    @property
    def spells(self):
        """What the model has done, as (what, from, until)."""
        groups = ((what, list(run)) for what, run in groupby(self._samples, key=lambda s: s[1]))
        return [(what, run[0][0], run[-1][0]) for what, run in groups]

    async def follow(self):
        battery, before = self.battery, self.clock.now()
        while True:
            await asyncio.sleep(_STEP_S)
            now = self.clock.now()
            if isinstance(battery, TransferSwitch):
                battery.on_battery = self.board.inputs[1] = self.board.energised(1)
                battery.charging = self.board.energised(2)
                assert not (battery.on_battery and battery.charging)
            kw = battery.run(max(now - before, timedelta(0)))
            self._samples.append((now, "supply" if kw > 0 else "charge" if kw < 0 else "rest"))
            before = now


@asynccontextmanager
async def open_bench(folder, battery, clock, revert_s=30):
    """The hardware's timers count `revert_s` in real time, whatever the clock's speed."""
    async with AsyncExitStack() as stack:
        vtn = await stack.enter_async_context(VtnPeer(clock=clock))
        bench = Bench(battery, vtn, clock, folder / "site.yaml")
        bms = await stack.enter_async_context(serve_jbd(battery.pack))
        if isinstance(battery, Inverter):
            template, server = _INVERTER, serve_inverter(battery)
        else:
            template, server = _TRANSFER_SWITCH, serve_waveshare(bench.board)
        port = await stack.enter_async_context(server)
        own = template.format(port=port, timing=f"poll: 0.25s, revert_after: {revert_s}s")
        bench.file.write_text(_SITE.format(url=vtn.url, bms=bms) + own)
        async with alongside(bench.follow()):
            yield bench


@asynccontextmanager
async def alongside(work):
    async with asyncio.TaskGroup() as group:
        task = group.create_task(work)
        yield
        task.cancel()
