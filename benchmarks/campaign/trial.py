"""One trial: an event, a fault at a seeded moment, and the verdict. It takes over its process."""

import asyncio
import logging
import os
import random
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.campaign.faults import KINDS
from benchmarks.campaign.inside import EVENT_STEPS, WRITE_STEPS, Step
from benchmarks.campaign.judge import RECOVERY_S, Case, violations
from benchmarks.campaign.lockstep import Leader
from benchmarks.campaign.world import World

_START_S, _DEEPEN_S, _END_S = 100, 160, 400
_ORDINARY_DAY = datetime(2027, 7, 21, 21, tzinfo=UTC)
_STEPS = [(name, releasing) for releasing in (False, True) for name in WRITE_STEPS]
_STEPS += [(name, False) for name in EVENT_STEPS]
_MOMENTS = [*_STEPS, *[None] * 6]  # None is a random one


@dataclass(frozen=True)
class Trial:
    """Consecutive seeds go through every step and, for each step, every device."""

    kind: str
    seed: int
    mutant: str | None = None

    @property
    def device(self) -> str:
        devices = KINDS[self.kind].devices
        return devices[self.seed % len(devices)]

    @property
    def step(self) -> Step | None:
        moment = _MOMENTS[self.seed % len(_MOMENTS)]
        return Step(moment[0], self.device, moment[1]) if moment else None


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    violations: list[str]
    story: list[str]


def run_trial(trial: Trial, folder: Path) -> Outcome:
    random.seed(f"{trial.kind} {trial.seed}")
    os.environ["TZ"] = "America/Los_Angeles"
    time.tzset()
    logging.getLogger("asyncio").setLevel(logging.ERROR)  # writes to a daemon that has been killed
    moment_s = _moment_s(trial.step)
    epoch = (KINDS[trial.kind].around or _ORDINARY_DAY) - timedelta(seconds=round(moment_s))
    leader = Leader(epoch.timestamp())
    loop = asyncio.SelectorEventLoop(leader)
    world = World(folder, Case(_START_S, _DEEPEN_S, _END_S), trial.step, trial.mutant)
    leader.give_turn = world.computer.give_turn
    try:
        loop.run_until_complete(_play(world, trial, epoch, moment_s))
    finally:
        world.computer.kill()  # a clean stop would put right what the running daemon had not
    world.case.acknowledged_s, world.case.alerts = world.utility.acknowledged_s, world.plug.alerts
    records = {device.spec: device.record for device in world.devices.values()}
    changes = [
        f"{change.at_s:8.2f}  {spec.name} = {change.value:g}{', held' * change.held}"
        for spec, record in records.items()
        for change in record[1:]
    ]
    story = sorted(world.story + changes, key=lambda line: float(line[:8]))
    return Outcome(trial, world.violations + violations(world.case, records), story)


def _moment_s(step: Step | None) -> float:
    """When the fault strikes; for a step, only roughly."""
    if step:
        return _END_S if step.releasing else 1 if step.name in EVENT_STEPS else _START_S
    near_s = random.choice((_START_S, _DEEPEN_S, _END_S, _END_S + RECOVERY_S))
    return random.choice((random.uniform(1, _END_S + 120), near_s + random.uniform(-0.1, 0.3)))


async def _play(world: World, trial: Trial, epoch: datetime, moment_s: float) -> None:
    await world.open()
    lengths = timedelta(seconds=_DEEPEN_S - _START_S), timedelta(seconds=_END_S - _DEEPEN_S)
    start = epoch + timedelta(seconds=_START_S)
    world.utility.vtn.add_event(start, [(lengths[0], 1), (lengths[1], 3)])
    world.computer.start()
    try:
        async with asyncio.timeout(world.case.over_s()):
            await (world.at_step.wait() if trial.step else asyncio.sleep(moment_s))
    except TimeoutError:
        world.violations.append(f"the daemon never came to the step {trial.step}")
        return
    world.computer.step = None
    world.tell(f"the moment has come: {trial.step or 'at random'}")
    await KINDS[trial.kind].strike(world, world.devices[trial.device])
    await asyncio.sleep(world.case.over_s() - time.monotonic())
