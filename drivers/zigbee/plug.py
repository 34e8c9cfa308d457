"""Switches and metering plugs: the On/Off, Electrical Measurement and Metering clusters."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.base import Driver, Reading
from drivers.zigbee.node import Node
from drivers.zigbee.settings import UNSUPPORTED, ZigbeeDevice
from vocabulary.points import LARGEST_VALUE, SWITCH, Value

ON_OFF, METERING, ELECTRICAL = 0x0006, 0x0702, 0x0B04

_STATE = 0x0000
_OFF, _ON = 0x00, 0x01
_SCALES = {METERING: (0x0301, 0x0302), ELECTRICAL: (0x0604, 0x0605)}  # multiplier, divisor


@dataclass(frozen=True)
class _Source:
    cluster_id: int
    attribute_id: int
    invalid: int
    per_kilo: int = 1  # 1000 where the device counts in watts


_SOURCES = {  # the first that the device supports is used
    "power": (_Source(ELECTRICAL, 0x050B, -(2**15), 1000), _Source(METERING, 0x0400, -(2**23))),
    "energy": (_Source(METERING, 0x0000, 2**48 - 1),),
}
_INVALID = Reading(None, fault="the device has no valid value for it")


class Plug(Driver):
    def __init__(self, node: Node, settings: ZigbeeDevice) -> None:
        self._node, self._points = node, list(settings.describe())

    async def read(self) -> Mapping[str, Reading]:
        return {
            point: await (self._switch() if point == SWITCH else self._measure(point))
            for point in self._points
        }

    async def write(self, point: str, value: Value) -> None:
        await self._node.command(ON_OFF, _ON if value else _OFF)

    async def _switch(self) -> Reading:
        state = (await self._node.read(ON_OFF, [_STATE])).get(_STATE)
        return Reading(state == _ON) if state in (_OFF, _ON) else _INVALID

    async def _measure(self, point: str) -> Reading:
        for source in _SOURCES[point]:
            if await self._node.has(source.cluster_id):
                numbers = await self._node.read(source.cluster_id, [source.attribute_id])
                if source.attribute_id in numbers:
                    return await self._scaled(numbers[source.attribute_id], source)
        return Reading(None, fault=UNSUPPORTED)

    async def _scaled(self, number: int | None, source: _Source) -> Reading:
        if number is None or number == source.invalid:
            return _INVALID
        scales = await self._node.constants(source.cluster_id, _SCALES[source.cluster_id])
        multiplier, divisor = (scales.get(each, 1) for each in _SCALES[source.cluster_id])
        if not multiplier or not divisor:
            return Reading(None, fault="the device gives no usable multiplier and divisor")
        value = number * multiplier / divisor / source.per_kilo
        if abs(value) > LARGEST_VALUE:
            return Reading(None, fault=f"{value:g} is not plausible")
        return Reading(value)
