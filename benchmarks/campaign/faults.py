"""The faults. Each does its harm, undoes it, and tells the judge what it made impossible."""

import asyncio
import math
import os
import random
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from io import StringIO
from pathlib import Path

from ruamel.yaml import YAML

from benchmarks.campaign.devices import Device
from benchmarks.campaign.judge import Leave, Spell
from benchmarks.campaign.world import SPECS, World

_YEAR_S = 365 * 86400
_PAGE_BYTES = 4096
_ANSWERING = tuple(name for name in SPECS if name != "sign")


@dataclass(frozen=True)
class Kind:
    strike: Callable[[World, Device], Awaitable[None]]
    devices: tuple[str, ...] = tuple(SPECS)  # those that it may be aimed at
    trials: int = 50
    around: datetime | None = None  # the true time at which it strikes, if that matters


def _between(least: float, most: float) -> float:
    return math.exp(random.uniform(math.log(least), math.log(most)))


async def _last(world: World, what: str) -> None:
    """Mostly for under two minutes, and one time in four until well after the event."""
    beyond_s = max(world.case.end_s - time.monotonic(), 0) + 200
    length_s = random.choice((_between(0.1, 10), _between(10, 40), _between(30, 120), beyond_s))
    world.tell(f"{what}, for {length_s:.0f} s")
    await asyncio.sleep(length_s)


async def _restart(world: World) -> None:
    with world.spell(Leave.NO_CONTROL):
        world.computer.kill()
        world.tell("kill -9")
        await asyncio.sleep(_between(0.1, 10))
        world.computer.start()


async def _kill(world: World, _: Device) -> None:
    if world.utility.acknowledged_s is not None and random.random() < 0.5:
        world.tell("the server goes for good, so it cannot repeat the event")
        world.utility.away = True
    with world.spell(Leave.NO_CONTROL):
        world.computer.kill()
        await _last(world, "kill -9")
        world.computer.start()
    if random.random() < 0.25:  # again, while it is picking up the pieces
        await asyncio.sleep(_between(0.001, 2))
        await _restart(world)


async def _new_boot(world: World, _: Device) -> None:
    computer = world.computer
    with world.spell(Leave.NO_CONTROL):
        computer.kill()
        await _last(world, "the power fails")
    error_s = random.choice((-1, -1, 1)) * _between(360, 50 * _YEAR_S)
    with world.spell(Leave.STAND_DOWN):
        computer.boot(error_s)
        await _last(world, f"a new boot, with the clock {error_s:+.0f} s out")
    computer.clock_error_s, computer.synchronised = 0, True


async def _clock_forward(world: World, _: Device) -> None:
    error_s = _between(30, random.choice((600, 2 * _YEAR_S)))
    early = time.monotonic() < world.case.start_s  # it may then take the event to have begun
    with world.spell(Leave.NO_CONTROL if early else Leave.NO_SHED):
        await _step_clock(world, error_s)


async def _clock_back(world: World, _: Device) -> None:
    error_s = -_between(30, random.choice((600, 2 * _YEAR_S)))
    if time.monotonic() < world.case.start_s:  # it cannot know when to begin
        with world.spell(Leave.NO_CONTROL):
            await _step_clock(world, error_s)
        return
    world.tell(f"the clock steps {error_s:+.0f} s for good")
    world.computer.clock_error_s = error_s
    if random.random() < 0.5:
        await asyncio.sleep(_between(1, 400))
        await _restart(world)


async def _step_clock(world: World, error_s: float) -> None:
    world.computer.clock_error_s = error_s
    await _last(world, f"the clock steps {error_s:+.0f} s")
    world.computer.clock_error_s = 0


async def _daylight_saving(world: World, _: Device) -> None:
    world.tell("local time changes about now")
    if random.random() < 0.5:
        await asyncio.sleep(_between(1, 120))
        await _restart(world)


async def _disk_full(world: World, _: Device) -> None:
    """The next commit is torn at a random byte, or else nothing at all can be written."""
    log = world.computer.data_dir / "state.db-wal"
    room = log.stat().st_size + random.randrange(2 * _PAGE_BYTES) if log.exists() else 0
    await _fail_disk(world, "the disk is full", random.choice((0, room)))


async def _disk_read_only(world: World, _: Device) -> None:
    """Permissions stop files being opened, and the size limit stops those that are open."""
    folder = world.computer.data_dir
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    await _fail_disk(world, "the disk is read-only", 0)
    for path, mode in modes.items():
        path.chmod(mode)


async def _fail_disk(world: World, what: str, size_bytes: int) -> None:
    with world.spell(Leave.NO_SHED):
        world.computer.limit_files(size_bytes)
        if random.random() < 0.5:
            world.tell(what)
            await asyncio.sleep(_between(0.01, 120))
            await _restart(world)
        await _last(world, what)
        world.computer.limit_files()


def _truncate(path: Path) -> str:
    size = random.choice((0, random.randint(0, path.stat().st_size)))
    os.truncate(path, size)
    return f"is cut to {size} bytes"


def _corrupt(path: Path) -> str:
    size = path.stat().st_size
    offset, length = random.choice((0, random.randint(0, size))), random.choice((512, 4096, size))
    with path.open("r+b") as file:
        file.seek(offset := offset - offset % 512)
        file.write(random.choice((bytes, random.randbytes))(min(length, size - offset)))
    return f"has up to {length} bytes overwritten at {offset}"


async def _damage_store(harm: Callable[[Path], str], world: World, _: Device) -> None:
    folder = world.computer.data_dir
    with world.spell(Leave.NO_CONTROL):
        world.computer.kill()
        name = random.choice(("state.db", "state.db", "state.db", "history.db"))
        victim = random.choice(sorted({folder / name, *folder.glob(f"{name}-wal")}))
        if name == "state.db":
            world.case.journal_destroyed_s = time.monotonic()
        world.tell(f"kill -9, and {victim.name} {harm(victim)}")
        await asyncio.sleep(_between(1, 60))
    with (folder / name).open("rb") as damaged:
        had_content = os.fstat(damaged.fileno()).st_size > 0
        world.computer.start()
        if random.random() < 0.25:
            await asyncio.sleep(_between(0.001, 20))
            await _restart(world)
        await asyncio.sleep(10)
        if had_content and not os.fstat(damaged.fileno()).st_nlink:
            world.violations.append(f"the damaged {name} was deleted")


async def _device_restart(world: World, device: Device) -> None:
    name, forget = device.spec.device, random.random() < 0.7
    if forget and not device.keeps_writers_apart:  # it looks like a person's doing, so rule 5 holds
        world.case.spells.append(Spell(Leave.NO_SHED, time.monotonic(), math.inf, name))
    with world.spell(Leave.NO_CONTROL, name):
        device.switch_off(forget)
        await _last(world, f"{name} restarts{', and loses its setting' * forget}")
        device.switch_on()


async def _misbehave(flaw: str, world: World, device: Device) -> None:
    with world.spell(Leave.NO_CONTROL, device.spec.device):
        setattr(device, flaw, True)
        await _last(world, f"{device.spec.device} misbehaves ({flaw})")
        setattr(device, flaw, False)


async def _unplug(world: World, device: Device) -> None:
    board = next(board for board in world.boards if board is device)
    with world.spell(Leave.NO_CONTROL, board.spec.device):
        board.unplug()
        await _last(world, f"{board.spec.device} is unplugged")
        board.plug()


async def _lose_server(world: World, _: Device) -> None:
    world.utility.away = True
    await _last(world, "the server is lost")
    world.utility.away = world.utility.acknowledged_s is not None and random.random() < 0.5
    await asyncio.sleep(120)  # a request's timeout and the longest wait before the next


async def _lose_broker(world: World, _: Device) -> None:
    with world.spell(Leave.NO_CONTROL, world.plug.spec.device):
        world.plug.lose_broker()
        await _last(world, "the broker is lost")
        world.plug.regain_broker()


async def _reload(world: World, device: Device) -> None:
    file, name, now_s = world.computer.site_file, device.spec.device, time.monotonic()
    text = file.read_text(encoding="utf-8")
    edit = random.choice(("nothing", "a mistake", "the polls", "priority", "renamed", "removed"))
    if edit == "a mistake":
        text = text[: text.index("strategy:")] + "stratgy: ["
    elif edit == "the polls":
        text = text.replace("poll: 30s", "poll: 25s")
    elif edit == "priority":
        text = text.replace("priority: 10", "priority: 12")
        world.case.spells += [
            Spell(Leave.NO_CONTROL, now_s, now_s + SPECS["roof"].wait_s, it)
            for it in ("dining", "kitchen", "roof")
        ]
    elif edit == "renamed":
        text = text.replace(f" {name}:", f" new-{name}:")
        world.case.spells.append(Spell(Leave.NO_CONTROL, now_s, now_s + device.spec.wait_s, name))
    elif edit == "removed":
        text = _without(name, text)
        world.case.spells.append(Spell(Leave.STAND_DOWN, now_s, math.inf, name))
    world.tell(f"a reload; changed: {edit} ({name})")
    file.write_text(text, encoding="utf-8")
    world.computer.reload()


def _without(device: str, text: str) -> str:
    site, out = YAML().load(text), StringIO()
    for section in (site["devices"], site["preferences"], *site["strategy"]["levels"].values()):
        section.pop(device, None)
    YAML().dump(site, out)
    return out.getvalue()


KINDS = {
    "kill": Kind(_kill, trials=500),
    "new-boot": Kind(_new_boot),
    "clock-forward": Kind(_clock_forward),
    "clock-back": Kind(_clock_back),
    "spring-forward": Kind(_daylight_saving, around=datetime(2027, 3, 14, 10, tzinfo=UTC)),
    "fall-back": Kind(_daylight_saving, around=datetime(2027, 11, 7, 9, tzinfo=UTC)),
    "disk-full": Kind(_disk_full),
    "disk-read-only": Kind(_disk_read_only),
    "store-truncated": Kind(partial(_damage_store, _truncate)),
    "store-corrupt": Kind(partial(_damage_store, _corrupt)),
    "device-restart": Kind(_device_restart, _ANSWERING),
    "late-answer": Kind(partial(_misbehave, "late"), _ANSWERING),
    "garbled-frame": Kind(partial(_misbehave, "garbles"), _ANSWERING),
    "ignored-write": Kind(partial(_misbehave, "ignores"), _ANSWERING),
    "unplugged-port": Kind(_unplug, ("sign", "fountain")),
    "lost-server": Kind(_lose_server),
    "lost-broker": Kind(_lose_broker, ("heater",)),
    "reload": Kind(_reload, trials=75),  # a third fall outside the event
}
