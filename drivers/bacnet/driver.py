"""A BACnet device's points: priority writes where it has slots, and plain writes where not."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta

from drivers.bacnet.addresses import Endpoint, Station
from drivers.bacnet.channel import SLOT_COUNT, Answers, Channel
from drivers.bacnet.client import BacnetClient
from drivers.bacnet.link import BacnetLink, Search
from drivers.bacnet.services import Property
from drivers.bacnet.settings import BacnetDevice
from drivers.base import Driver, Reading, RefusedError, Slots, UnreachableError
from vocabulary.points import MODE, Value, same

_COMMUNICATION_FAULT = "communication_fault"
_STATUS_PATIENCE = timedelta(seconds=60)  # an adapter polls its units in turn


class BacnetDriver(Driver):
    def __init__(self, settings: BacnetDevice, link: BacnetLink, priority: int) -> None:
        self._client = BacnetClient(link, _where(settings), settings.timeout.total_seconds())
        self._priority = priority
        self._channels = {
            name: Channel(name, point, settings.unit, priority)
            for name, point in settings.point_map.items()
        }
        self._readings: dict[str, Reading] = {}  # as last seen
        if settings.confirm_within:
            self.confirm_within = settings.confirm_within
        elif any(point.status for point in settings.point_map.values()):
            self.confirm_within = _STATUS_PATIENCE

    async def read(self) -> Mapping[str, Reading]:
        channels = self._channels.values()
        answers = await self._ask(channels, [one for each in channels for one in each.properties])
        self._readings = {each.name: each.reading(answers) for each in channels}
        if self._last(_COMMUNICATION_FAULT) is True:  # the adapter goes on showing old values
            raise UnreachableError("the adapter has lost this unit; check its power and wiring")
        return self._readings

    async def write(self, point: str, value: Value) -> None:
        channel = self._channels[point]
        with _refusals(channel):
            if (mode := channel.settings.unless_mode) and self._last(MODE) in (mode, None):
                raise RefusedError(f"it is not the {point} while the mode is {mode} or unknown")
            number, slots = await self._prepare(channel, value)
            await self._client.write(channel.command, number, self._priority if slots else None)

    async def release(self, point: str, original: Value) -> None:
        """An object with no slots acknowledges a relinquish and keeps our value, so write back."""
        channel = self._channels[point]
        with _refusals(channel):
            try:
                number, slots = await self._prepare(channel, original)
            except RefusedError:
                # Its unit or a state means nothing to us now, but our slot must not stay full.
                if await self._has_slots(channel):
                    await self._client.write(channel.command, None, self._priority)
                raise
            if slots is None:
                await self._client.write(channel.command, number, priority=None)
                return
            if slots.by_status and not slots.outranked:
                # The command does not follow the wall controller, so what lies beneath our slot
                # may be stale. And some adapters pass on a write, but not a relinquish.
                await self._client.write(channel.command, number, self._priority)
                if not same(slots.beneath, original):
                    await self._client.write(channel.command, number, SLOT_COUNT)
            await self._client.write(channel.command, None, self._priority)

    def nearest(self, point: str, value: Value, normal: Value) -> Value:
        scale = self._channels[point].scale
        return scale.nearest(value, normal) if scale else value

    async def _has_slots(self, channel: Channel) -> bool:
        wanted = channel.slot_properties
        return bool(wanted) and isinstance(await self._client.read(wanted[0]), list)

    async def _prepare(self, channel: Channel, value: Value) -> tuple[float, Slots | None]:
        """The number to send and the point's slots, asking only what no reading has told."""
        reading = self._readings.get(channel.name)
        if channel.scale and reading and reading.value is not None:
            return channel.scale.number(value), reading.slots
        answers = await self._ask([channel], channel.slot_properties)
        scale = channel.learn(answers)
        return scale.number(value), channel.slots(scale, answers)

    async def _ask(self, channels: Iterable[Channel], wanted: list[Property]) -> Answers:
        """Read these, and with them whatever the channels have yet to learn."""
        questions = [one for each in channels if each.curious for one in each.questions]
        texts = [one for one in questions if one.name == "state-text"]
        try:
            answers = await self._client.read_all(wanted + [q for q in questions if q not in texts])
            return answers | {one: await self._client.read_array(one) for one in texts}
        except UnreachableError:
            self._readings = {}  # what returns may have been set up afresh
            for channel in self._channels.values():
                channel.curious = True
            raise

    def _last(self, point: str) -> Value | None:
        return self._readings[point].value if point in self._readings else None


def _where(settings: BacnetDevice) -> Station | Search:
    address, instance = settings.address, settings.device_id
    if isinstance(address, Endpoint):
        return Station(address) if instance is None else Search(instance, address)
    if settings.router and instance is None:
        return Station(settings.router, address)
    return Search(instance, settings.router, address)


@contextmanager
def _refusals(channel: Channel) -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        raise RefusedError(f"a write was refused by {channel.command.object}: {error}") from None
