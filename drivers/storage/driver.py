"""A storage inverter's setpoint, which never applies without a revert timer behind it."""

from collections.abc import Mapping
from contextlib import suppress

from drivers.base import DeviceError, Driver, Links, Reading, RefusedError, Slots
from drivers.modbus.sunspec import Block
from drivers.revert_timer import RevertTimer
from drivers.storage.as_found import AsFound
from drivers.storage.controls import Control
from drivers.storage.inverter import Inverter, UnusableError
from drivers.storage.measurements import Measurements
from drivers.storage.settings import StorageDevice
from vocabulary.points import POWER_SETPOINT, Value, same


class StorageDriver(Driver):
    def __init__(self, settings: StorageDevice, links: Links) -> None:
        self._inverter = Inverter(settings.client(links))
        self._measurements = Measurements(settings)
        self._found = AsFound(links.data_dir, settings)
        self._timer = RevertTimer(settings.revert_after)
        self._control: Control | None = None  # at the last read
        self._held_kw: Value | None = None
        self._releasing = False  # a release has begun and not finished

    def hold(self, overrides: Mapping[str, Value]) -> None:
        self._held_kw = overrides.get(POWER_SETPOINT)

    def nearest(self, point: str, value: Value, normal: Value) -> Value:
        return self._control.nearest(float(value) * 1000) / 1000 if self._control else value

    async def read(self) -> Mapping[str, Reading]:
        blocks: dict[int, Block] = {}

        async def once(model_id: int) -> Block:
            if model_id not in blocks:
                blocks[model_id] = await self._inverter.read(model_id)
            return blocks[model_id]

        if self._releasing:
            with suppress(RefusedError):  # the reading shows whether it still runs
                await self._put_back()
        # The measurements come first, so that only a whole reading keeps the timer running.
        readings = await self._measurements.read(await self._inverter.models(), once)
        return readings | {POWER_SETPOINT: await self._setpoint()}

    async def write(self, point: str, value: Value) -> None:
        control = await self._inverter.control()
        await self._found.note(control)
        self._releasing = False
        await self._command(control, control.nearest(float(value) * 1000))
        self._held_kw = value

    async def release(self, point: str, original: Value) -> None:
        self._held_kw, self._releasing = None, True
        await self._put_back()

    async def _setpoint(self) -> Reading:
        try:
            control = self._control = await self._inverter.control()
        except UnusableError as error:
            return Reading(None, fault=str(error))
        if (watts := control.watts) is None:
            return Reading(None, fault="something else has given the inverter a setpoint")
        kw = watts / 1000
        # Registers can outlast the timer. A setpoint that may have lapsed, or is from before a
        # restart, is not revived here: the reconciler writes it again if it is still wanted.
        lapsed = self._held_kw is not None and self._timer.may_have_lapsed
        ours = kw if kw and not lapsed else None
        if ours and same(ours, self._held_kw) and self._timer.due:
            with suppress(RefusedError):  # it has been stopped, and the next write says why
                await self._command(control, watts)
        return Reading(kw, Slots(ours, beneath=0.0))

    async def _command(self, control: Control, watts: float) -> None:
        """Inverters differ in which write restarts the timer, so all three are always made."""
        preparation = control.preparation(watts, int(self._timer.length.total_seconds()))
        try:
            command = control.command(watts)
            with self._timer.starting():
                if not control.lacking(preparation):
                    command = {control.timer: preparation[control.timer]} | command
                await self._inverter.ensure(control, preparation, "the revert timer")
                await self._inverter.write(control, command)
                await self._inverter.confirm(control, preparation | command, "the setpoint")
        except (RefusedError, ValueError) as error:
            with suppress(DeviceError):  # or an earlier setpoint would run on in its place
                await self._stop()
            raise RefusedError(str(error)) from error

    async def _stop(self) -> Control:
        self._timer.forget()
        control = await self._inverter.control()
        return await self._inverter.ensure(control, {control.switch: (0,)}, "the stop")

    async def _put_back(self) -> None:
        """Our timer goes only once the battery has stopped, and the switch is the last of all."""
        control = await self._stop()
        found = await self._found.recall(control)
        switch = {control.switch: found.pop(control.switch, (0,))}
        try:
            control = await self._inverter.ensure(control, found, "its former settings")
            await self._inverter.ensure(control, switch, "its former mode")
        except RefusedError:
            self._releasing = False  # it has stopped, and asking at every read would not help
            raise
        await self._found.forget()
        self._releasing = False
