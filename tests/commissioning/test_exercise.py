import asyncio
import json
import signal
import socket
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from subprocess import PIPE

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.commissioning.exercise import Exercise, Outcome
from gateway.config import load_site
from gateway.runtime.board import Board
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.control import Control
from gateway.runtime.preferences import Preferences
from gateway.store.state import look_at_store, open_store
from tests.e2e.harness import SHEDLINE
from tests.peers.bacnet import BacnetPeer
from tests.peers.relay import LcusBoard, WaveshareBoard
from tests.support import eventually, free_port

COOLING, HEATING, AIR = "analog-value:1", "analog-value:2", "analog-input:1"
SPEED = 300


class Building:
    def __init__(self, folder, controller, board):
        self.file, self.controller, self.board = folder / "site.yaml", controller, board
        self.asked, self.declined = {}, set()
        objects = {"cooling_setpoint": COOLING, "heating_setpoint": HEATING, "temperature": AIR}
        points = {name: {"object": each, "unit": "F"} for name, each in objects.items()}
        self.dining = {"driver": "bacnet", "address": controller.address, "points": points}

    def relay(self, channel, **more):
        wiring = {"board": "lcus", "port": str(self.board.path), "channel": channel}
        return {"driver": "relay", **wiring, "normal": {"switch": "on"}, **more}

    def describe(self, devices, levels=None, **preferences):
        site = {
            "site": {"name": "shop", "timezone": "UTC", "units": "F"},
            "bacnet": {"address": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", "device_id": 9},
            "devices": devices,
            "preferences": preferences,
            "strategy": {"levels": levels or {}},
        }
        self.file.write_text(json.dumps(site))

    async def exercise(self):
        site, clock = load_site(self.file), SimulatedClock(datetime.now(UTC), SPEED)
        with open_store(site.site.data_dir) as store:
            exercise = Exercise(Control(site, store, clock, Board(), {}), self)
            await exercise.run()
        assert self.outstanding() == []
        return exercise.trials

    def outstanding(self):
        with look_at_store(self.file.with_name("data")) as store:
            return store.journal.outstanding()

    async def agrees(self, device, change):
        self.asked[device] = change
        return device not in self.declined

    def tell(self, device, news):
        pass

    async def invoke(self, command, *options):
        return await asyncio.to_thread(
            CliRunner().invoke, main, [command, str(self.file), *options], catch_exceptions=False
        )

    @asynccontextmanager
    async def process(self, *options):
        process = await asyncio.create_subprocess_exec(
            *SHEDLINE, "check", self.file, "--exercise", *options, stdin=PIPE, stdout=PIPE
        )
        try:
            yield process
        finally:
            if process.returncode is None:
                process.kill()
                await process.communicate()


@pytest.fixture
async def building(tmp_path):
    async with (
        BacnetPeer(commandable={COOLING: 74.0, HEATING: 68.0}, inputs={AIR: 75.0}) as controller,
        LcusBoard(tmp_path / "relay") as board,
    ):
        yield Building(tmp_path, controller, board)


async def test_the_command_asks_confirms_restores_and_prints_a_record(building):
    building.describe({"dining": building.dining, "sign": building.relay(1)})
    async with building.process("--json") as process:
        out, _ = await process.communicate(b"y\nn\n")
    dining, sign = json.loads(out)["exercise"]["devices"].values()
    assert process.returncode == 0
    assert [dining[key] for key in ("outcome", "from", "to")] == ["passed", 74, 75]
    assert dining["restored"] is True
    assert await building.controller.slot(COOLING, 10) is None
    assert (sign["outcome"], building.board.received) == ("skipped", b"")


async def test_battery_equipment_is_never_operated(building):
    building.describe({"transfer": building.relay(1, battery=True), "sign": building.relay(2)})
    trials = await building.exercise()
    assert [trial.outcome for trial in trials.values()] == [Outcome.SKIPPED, Outcome.UNCONFIRMED]
    assert list(building.asked) == ["sign"]
    await eventually(lambda: building.board.energised(2))
    assert [frame[1:] for frame in building.board.frames] == [(2, False), (2, True)]


async def test_comfort_limits_choose_the_direction_or_forbid_the_change(building):
    limits = {"max_cooling_setpoint": 74, "min_heating_setpoint": 68}
    building.describe({"dining": building.dining}, dining=limits)
    trial = (await building.exercise())["dining"]
    assert trial.outcome is Outcome.PASSED
    assert trial.change.value - trial.change.original == pytest.approx(-1 / 1.8, abs=0.02)

    building.describe({"dining": building.dining}, dining=limits | {"dead_band": 6})
    trial = (await building.exercise())["dining"]
    assert (trial.outcome, trial.change) == (Outcome.SKIPPED, None)


async def test_hours_that_were_protected_on_the_page_hold(building):
    building.describe({"dining": building.dining}, levels={1: {"dining": {"cooling_offset": 2}}})
    site = load_site(building.file)
    with open_store(site.site.data_dir) as store:
        Preferences(store.notes, site.plan).change("dining", {"protected": ["daily all day"]})
    assert (await building.exercise())["dining"].outcome is Outcome.SKIPPED


async def test_a_unit_is_not_stopped_in_a_zone_past_its_limit(building):
    building.declined = {"dining"}
    devices = {"unit": building.relay(1, compressor=True), "dining": building.dining}
    building.describe(devices, unit={"zone": "dining"}, dining={"max_temperature": 74})
    assert "reached its limit" in (await building.exercise())["unit"].detail
    assert building.board.received == b""


async def test_a_compressor_keeps_its_minimum_times(building):
    building.describe({"unit": building.relay(1, compressor=True)})
    began = datetime.now(UTC).timestamp()
    assert (await building.exercise())["unit"].restored
    await eventually(building.board.energised)
    stop = next(frame for frame in building.board.frames if not frame.energised)
    # Lower bounds, which a loaded machine can only make safer.
    assert (stop.at - began) * SPEED >= 300
    assert (building.board.frames[-1].at - began) * SPEED >= 600


async def test_a_point_held_at_a_higher_priority_is_foreseen_and_fails(building):
    await building.controller.change(COOLING, 72.0, priority=8)
    building.describe({"dining": building.dining})
    assert "higher priority" in (await building.invoke("check", "--connect")).stdout
    trial = (await building.exercise())["dining"]
    assert (trial.outcome, "higher priority" in trial.detail) == (Outcome.FAILED, True)


@pytest.mark.parametrize(
    ("fault", "words"), [("ignores", "nothing changed"), ("refuses", "refused")]
)
async def test_a_write_that_does_not_take_fails(building, tmp_path, fault, words):
    async with WaveshareBoard(tmp_path / "bus") as board:
        setattr(board, fault, True)
        wiring = {"board": "waveshare", "port": str(board.path), "contact": "normally-closed"}
        building.describe({"sign": {"driver": "relay", **wiring}})
        trial = (await building.exercise())["sign"]
    assert (trial.outcome, trial.restored) == (Outcome.FAILED, True)
    assert words in trial.detail


async def test_a_person_who_moves_the_setpoint_during_the_question_keeps_it(building, monkeypatch):
    async def agrees(device, change):
        await building.controller.change(COOLING, 72.0)
        return True

    building.describe({"dining": building.dining})
    monkeypatch.setattr(building, "agrees", agrees)
    await building.exercise()
    assert await building.controller.value(COOLING) == 72
    assert await building.controller.slot(COOLING, 10) is None


async def test_a_device_that_is_away_fails_with_a_hint(building):
    building.describe({"sign": building.relay(1, port="absent")})
    assert "Hint for sign: " in (await building.invoke("check", "--connect")).stdout
    assert (await building.exercise())["sign"].outcome is Outcome.FAILED
    assert building.asked == {}


async def test_it_refuses_while_the_daemon_holds_the_site(building):
    building.describe({"sign": building.relay(1)})
    with open_store(building.file.with_name("data")):
        result = await building.invoke("check", "--exercise", "--yes")
    assert (result.exit_code, building.board.received) == (1, b"")
    assert "Stop it" in result.stderr


async def test_ctrl_c_puts_the_device_back_and_goes_no_further(building):
    building.describe({"sign": building.relay(1), "fountain": building.relay(2)})
    async with building.process("--yes") as process:
        await eventually(lambda: building.board.energised(1) is False, 60)
        process.send_signal(signal.SIGINT)
        out, _ = await process.communicate()
    await eventually(building.board.energised)
    assert (process.returncode, building.board.energised(2)) == (1, None)
    assert b"the exercise was stopped" in out
    assert building.outstanding() == []


async def test_release_puts_back_what_a_kill_left(building):
    building.describe({"sign": building.relay(1)})
    async with building.process("--yes"):
        await eventually(lambda: building.board.energised(1) is False, 60)
    assert building.outstanding() == [("sign", "switch")]
    assert "release" in (await building.invoke("check", "--exercise", "--yes")).stderr
    assert (await building.invoke("release")).exit_code == 0
    await eventually(building.board.energised)
