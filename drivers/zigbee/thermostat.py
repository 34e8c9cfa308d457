"""The Thermostat cluster. Temperatures travel as whole hundredths of a degree Celsius."""

import math
from collections.abc import Mapping
from datetime import timedelta

from drivers.base import Driver, Reading, RefusedError
from drivers.fields import is_plausible
from drivers.zigbee.node import Attributes, Node
from drivers.zigbee.settings import MODES, UNSUPPORTED, ZigbeeDevice
from vocabulary.points import (
    COOLING_SETPOINT,
    HEATING_SETPOINT,
    MODE,
    SETPOINTS,
    TEMPERATURE,
    Value,
)

THERMOSTAT = 0x0201

_ATTRIBUTES = {
    TEMPERATURE: 0x0000,
    COOLING_SETPOINT: 0x0011,
    HEATING_SETPOINT: 0x0012,
    MODE: 0x001C,
}
# The installer's limit, then the maker's.
_LOWEST = {COOLING_SETPOINT: (0x0017, 0x0005), HEATING_SETPOINT: (0x0015, 0x0003)}
_HIGHEST = {COOLING_SETPOINT: (0x0018, 0x0006), HEATING_SETPOINT: (0x0016, 0x0004)}
_DEAD_BAND = 0x0019  # in tenths of a degree
_LIMITS = (*range(0x0003, 0x0007), *range(0x0015, 0x0019), _DEAD_BAND)
_USUAL_DEAD_BAND = 25  # the standard's default
_INVALID = -0x8000
_MODE_NAMES = {number: name for name, number in MODES.items()}


class Thermostat(Driver):
    confirm_within = timedelta(seconds=3)

    def __init__(self, node: Node, settings: ZigbeeDevice) -> None:
        self._node, self._step_c = node, settings.step
        self._points = list(settings.describe())
        self._limits: Attributes = {}
        self._setpoints_c: dict[str, float] = {}

    async def read(self) -> Mapping[str, Reading]:
        self._limits = await self._node.constants(THERMOSTAT, _LIMITS)
        numbers = await self._node.read(THERMOSTAT, list(_ATTRIBUTES.values()))
        readings = {point: _reading(point, numbers) for point in _ATTRIBUTES}
        self._setpoints_c = {
            point: value for point in SETPOINTS if isinstance(value := readings[point].value, float)
        }
        return {point: readings[point] for point in self._points}

    async def write(self, point: str, value: Value) -> None:
        number = MODES[str(value)] if point == MODE else round(float(value) * 100)
        try:
            await self._node.write(THERMOSTAT, _ATTRIBUTES[point], number)
        except RefusedError as error:
            if point == MODE:
                raise
            raise RefusedError(f"{error}{self._likely_cause(point, number / 100)}") from error

    def nearest(self, point: str, value: Value, normal: Value) -> Value:
        if point not in SETPOINTS:
            return value
        normal_c = float(normal)
        low_c, high_c = self._range_c(point)
        # A limit shortens a move and never reverses it.
        move_c = min(max(float(value), min(low_c, normal_c)), max(high_c, normal_c)) - normal_c
        if self._step_c:
            move_c = math.trunc(round(move_c / self._step_c, 2)) * self._step_c
        return round(normal_c + move_c, 2)

    def _range_c(self, point: str) -> tuple[float, float]:
        """What the device would take now, given its limits and its other setpoint."""
        lows, highs = self._limits_c(_LOWEST[point]), self._limits_c(_HIGHEST[point])
        if point == COOLING_SETPOINT and HEATING_SETPOINT in self._setpoints_c:
            lows.append(self._setpoints_c[HEATING_SETPOINT] + self._dead_band_c)
        if point == HEATING_SETPOINT and COOLING_SETPOINT in self._setpoints_c:
            highs.append(self._setpoints_c[COOLING_SETPOINT] - self._dead_band_c)
        return max(lows, default=-math.inf), min(highs, default=math.inf)

    def _limits_c(self, attribute_ids: tuple[int, ...]) -> list[float]:
        numbers = (self._limits.get(each) for each in attribute_ids)
        return [number / 100 for number in numbers if number and number != _INVALID]

    @property
    def _dead_band_c(self) -> float:
        tenths = self._limits.get(_DEAD_BAND)
        return (_USUAL_DEAD_BAND if tenths is None or tenths < 0 else tenths) / 10

    def _likely_cause(self, point: str, value_c: float) -> str:
        low_c, high_c = self._range_c(point)
        if low_c <= value_c <= high_c:
            return ""
        bound = f"at least {low_c:g}" if value_c < low_c else f"at most {high_c:g}"
        return f"; its limits and its dead band of {self._dead_band_c:g} °C need {bound} °C"


def _reading(point: str, numbers: Attributes) -> Reading:
    if _ATTRIBUTES[point] not in numbers:
        return Reading(None, fault=UNSUPPORTED)
    number = numbers[_ATTRIBUTES[point]]
    if number is None or number == _INVALID:
        return Reading(None, fault="the thermostat has no valid value for it")
    if point == MODE:
        if number not in _MODE_NAMES:  # such as emergency heat, which must not come back as heat
            return Reading(None, fault=f"the thermostat is in special mode {number}")
        return Reading(_MODE_NAMES[number])
    if not is_plausible(point, number / 100):
        return Reading(None, fault=f"{number / 100:g} °C is not plausible")
    return Reading(number / 100)
