"""The boards that answer, alone and on a shared bus."""

import asyncio
from datetime import timedelta

import pytest

from drivers.base import Driver, RefusedError, UnreachableError
from drivers.modbus.settings import ModbusDevice
from drivers.relay.discovery import discover, serial_ports
from drivers.relay.settings import RelayDevice
from drivers.stream import Rank, Turns
from gateway.config.devices import disagreements, shared_outputs
from tests.drivers.contract import Can, Subject, cases
from tests.drivers.timed import Leaps, trial_of
from tests.peers.modbus import Sdm630
from tests.peers.relay import KmtronicBoard, LcusBoard, NumatoBoard, WaveshareBoard
from tests.support import eventually

BOARDS = {"kmtronic": KmtronicBoard, "numato": NumatoBoard, "waveshare": WaveshareBoard}
MINUTE = 60


def relay(path, board="waveshare", **keys):
    return RelayDevice(driver="relay", board=board, port=path, **keys)


class Sign(Subject):
    """Normally lit, with its relay energised."""

    point, normal, shed, personal = "switch", True, False, True

    def __init__(self, peer, board="waveshare", contact="normally-open", **keys):
        self.peer, self._lit = peer, contact == "normally-open"
        self.settings = relay(peer.path, board, channel=2, contact=contact, timeout="300ms", **keys)
        peer.relays[2] = self._lit

    async def held(self):
        return self.peer.energised(2) == self._lit

    async def refuse(self):
        self.peer.refuses = True

    async def ignore(self):
        self.peer.ignores = True

    async def change(self, value):
        self.peer.relays[2] = value == self._lit

    async def fall_silent(self):
        self.peer.unplug()

    async def come_back(self):
        self.peer.plug()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(Driver, "confirm_within", timedelta(seconds=0.2))


@pytest.fixture
def clock(monkeypatch):
    return Leaps(monkeypatch)


@pytest.fixture
async def bus(tmp_path, clock):
    async with WaveshareBoard(tmp_path / "bus", now=clock) as board:
        yield board


@pytest.fixture(params=["normally-open", "normally-closed"])
async def shed(request, bus, links, tmp_path):
    with trial_of(Sign(bus, contact=request.param), links, tmp_path) as trial:
        await trial.shed()
        yield trial


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_relay_waveshare_contract(case, bus, links):
    await case(Sign(bus), links)


@pytest.mark.parametrize("board", ["kmtronic", "numato"])
@pytest.mark.parametrize("case", cases(Can.EVERYTHING & ~Can.REFUSE))
async def test_relay_contract(case, board, links, tmp_path):
    async with BOARDS[board](tmp_path / "relay") as peer:
        await case(Sign(peer, board), links)


@pytest.mark.parametrize(
    ("board", "channel", "frame"),
    [
        ("kmtronic", 3, b"\xff\x03\x01"),
        ("numato", 11, b"relay on A\r"),
        ("waveshare", 1, bytes.fromhex("01050000FF008C3A")),
    ],
)
async def test_relay_sends_the_documented_frame(board, channel, frame, links, tmp_path):
    async with BOARDS[board](tmp_path / "relay") as peer:
        await relay(peer.path, board, channel=channel).open(links).release("switch", True)
        assert await eventually(lambda: peer.commands) == [frame]


async def test_relay_one_wrong_bit_from_a_kmtronic_board_is_not_believed(links, tmp_path):
    async with KmtronicBoard(tmp_path / "relay") as peer:
        driver = relay(peer.path, "kmtronic").open(links)
        await driver.read()
        lies = iter([True])
        peer.energised = lambda _channel: next(lies, False)
        assert (await driver.read())["switch"].value is False
        assert not list(lies)


async def test_relay_timer_is_refreshed_at_half_its_length(shed, bus, clock):
    for minute in range(1, 13):
        clock.seconds = minute * MINUTE
        assert await shed.subject.held() is False
        await shed.attend()
        assert len(bus.commands) == 1 + minute // 3


async def test_relay_falls_back_without_the_gateway_and_no_person_is_blamed(shed, clock):
    clock.seconds = 5 * MINUTE
    assert await shed.subject.held() is True
    await shed.until_peer_holds(False)
    assert not shed.points.yielded


@pytest.mark.parametrize("down_s", [MINUTE, 10 * MINUTE])
async def test_relay_timer_is_taken_up_after_a_restart(shed, links, clock, down_s):
    clock.seconds = down_s
    shed.driver = shed.subject.settings.open(links)
    shed.restart()
    shed.ask()
    await shed.until_peer_holds(False)
    clock.seconds += 4.5 * MINUTE
    assert (await shed.subject.held(), shed.points.yielded) == (False, set())


async def test_relay_timer_is_not_refreshed_once_the_release_has_failed(shed, bus, clock):
    bus.refuses = True
    shed.points.want({})
    await shed.attend()
    bus.refuses, clock.seconds = False, 3 * MINUTE
    await shed.attend()
    clock.seconds = 5 * MINUTE
    assert await shed.subject.held() is True


@pytest.mark.parametrize("board", BOARDS)
async def test_relay_that_re_enumerates_is_set_again(board, links, tmp_path):
    async with BOARDS[board](tmp_path / "relay") as peer:
        with trial_of(Sign(peer, board, "normally-closed"), links, tmp_path) as trial:
            await trial.shed()
            peer.unplug()
            peer.lose_power()
            peer.plug()
            await trial.until_peer_holds(False)
            assert not trial.points.yielded


async def test_relay_that_lost_power_outside_an_event_is_put_to_normal(bus, links, tmp_path):
    with trial_of(Sign(bus, normal={"switch": "on"}), links, tmp_path) as trial:
        await trial.meet()
        bus.lose_power()
        await trial.driver.read()
        assert not bus.commands
        await trial.until_peer_holds(True)
        assert not trial.journal.outstanding()


@pytest.mark.parametrize("told", [False, True])
async def test_relay_does_not_take_a_local_echo_for_the_answer(bus, links, told):
    bus.echoes = bus.refuses = True
    driver = relay(bus.path, local_echo=told).open(links)
    if not told:
        await driver.read()
    with pytest.raises(RefusedError):
        await driver.write("switch", True)


async def test_relay_and_modbus_meter_share_a_bus_by_two_paths(bus, links, tmp_path):
    bus.neighbours.append(Sdm630(watts=5000, unit_id=2))
    alias = tmp_path / "alias"
    meter = ModbusDevice(driver="modbus", profile="eastron-sdm630", port=alias, unit_id=2)
    drivers = meter.open(links), relay(bus.path).open(links)
    alias.symlink_to(bus.path)
    power, switch = await asyncio.gather(*(driver.read() for driver in drivers))
    assert (power["power"].value, switch["switch"].value) == (5.0, False)


async def test_relay_dead_board_costs_its_bus_one_timeout_for_all_channels(bus, links):
    dead = [relay(bus.path, unit_id=9, channel=n, timeout="200ms").open(links) for n in (1, 2, 3)]
    live = relay(bus.path).open(links)
    await live.read()  # opens the port, which on a busy machine outlasts the short timeout
    for _ in range(2):
        *failures, reading = await asyncio.gather(
            *(driver.read() for driver in (*dead, live)), return_exceptions=True
        )
        assert all(isinstance(failure, UnreachableError) for failure in failures)
        assert reading["switch"].value is False
    with pytest.raises(UnreachableError):
        await dead[0].read()
    assert bus.heard.count((9, 1)) == 2


async def test_relay_gap_is_kept_between_requests(bus, links):
    driver, now = relay(bus.path, gap="100ms").open(links), asyncio.get_running_loop().time
    start = now()
    for _ in range(3):
        await driver.read()
    assert now() - start >= 0.19


async def test_relay_writes_go_before_reads_and_retries_last():
    turns, order = Turns(), []

    async def use(rank):
        async with turns.take(rank):
            order.append(rank)
            await asyncio.sleep(0)

    await asyncio.gather(*map(use, (Rank.READ, Rank.RETRY, Rank.READ, Rank.WRITE)))
    assert order == [Rank.READ, Rank.WRITE, Rank.READ, Rank.RETRY]


@pytest.mark.parametrize(
    ("keys", "cause"), [({"baud": 19200}, "19200 baud"), ({"board": "numato"}, "numato protocol")]
)
def test_relay_line_settings_must_agree_under_any_name(tmp_path, keys, cause):
    (tmp_path / "alias").symlink_to(tmp_path / "bus")
    devices = {"a": relay(tmp_path / "bus"), "b": relay(tmp_path / "alias", **keys)}
    [problem] = disagreements(devices)
    assert cause in problem.cause
    assert list(shared_outputs({"a": devices["a"], "b": relay(tmp_path / "alias")}))


def test_relay_hardware_timer_is_waveshare_alone():
    assert [board for board in BOARDS if relay("bus", board).has_hardware_timer] == ["waveshare"]
    assert "no timer" in next(relay("bus", "numato", revert_after="1m").problems({})).cause
    assert "four polls" in next(relay("bus", revert_after="5s").problems({})).cause


@pytest.mark.parametrize("board", BOARDS)
async def test_relay_discovery_names_the_board_and_switches_nothing(board, tmp_path):
    async with BOARDS[board](tmp_path / "relay") as peer:
        [found] = await discover(str(peer.path), timeout="300ms")
        assert (RelayDevice(**found.entry).board, peer.commands) == (board, [])


async def test_relay_discovery_does_not_switch_a_silent_board(tmp_path):
    async with LcusBoard(tmp_path / "relay") as peer:
        [found] = await discover(str(peer.path), timeout="50ms")
        assert (peer.frames, "never answers" in found.doubts[0]) == ([], True)


def test_relay_serial_ports_are_listed_once_by_stable_path(tmp_path):
    (by_id := tmp_path / "serial/by-id").mkdir(parents=True)
    for name in ("ttyUSB0", "ttyACM0"):
        (tmp_path / name).touch(mode=0)
    (by_id / "usb-acme").symlink_to("../../ttyUSB0")
    assert [found.name for found in serial_ports(tmp_path)] == ["usb-acme", "ttyACM0"]
