"""One point of a running device: what to read for it, and what the answers mean."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.bacnet.points import BacnetPoint
from drivers.bacnet.scales import Scale, questions, scale_of
from drivers.bacnet.services import Answer, BacnetError, Property
from drivers.base import Reading, RefusedError, Slots
from drivers.fields import is_plausible, to_device
from vocabulary.points import AUTO, Kind, Value
from vocabulary.units import TemperatureUnit

SLOT_COUNT = 16

_ABSENT = ("unknown-property", "optional-functionality-not-supported")
_AUTOMATIC_MODES = ("cool", "heat")  # what a unit in auto reports, as it does one or the other

Answers = Mapping[Property, Answer]


class Channel:
    def __init__(
        self, name: str, settings: BacnetPoint, unit: TemperatureUnit | None, priority: int
    ) -> None:
        self.name, self.settings, self._priority = name, settings, priority
        self._point = point = settings.describe(name)
        self._unit = settings.unit or (unit if point.kind is Kind.TEMPERATURE else None)
        self.scale: Scale | None = None  # until the device has been asked
        self.curious = True  # whether to ask (again) for its unit, states and limits
        self._automatic_as: Value | None = None
        self._resting: Value | None = None  # beneath our slot, when we took it

        target, shown = settings.object, settings.status or settings.object
        self.command = Property(target, settings.write)
        self._shown = Property(shown, "present-value") if settings.status else self.command
        self._flags = Property(shown, "status-flags")
        self._slots = Property(target, "priority-array")
        self._default = Property(target, "relinquish-default")
        self.questions = [Property(target, key) for key in questions(settings, point, self._unit)]
        self.slot_properties = []
        if point.writable and settings.write == "present-value":
            self.slot_properties = [self._slots, self._default]
        self.properties = [self.command, *self.slot_properties, self._shown]
        if settings.status or not point.writable:
            self.properties.append(self._flags)

    def learn(self, answers: Answers) -> Scale:
        if self.curious or not self.scale:
            facts = {one.name: _optional(answers[one]) or [] for one in self.questions}
            self.scale = scale_of(self.settings, self._point, self._unit, facts)
            self.curious = False
        return self.scale

    def reading(self, answers: Answers) -> Reading:
        try:
            scale = self.learn(answers)
            return Reading(self._value(scale, answers), self.slots(scale, answers))
        except RefusedError as error:
            self.curious = True  # its unit or its states may have been changed
            return Reading(None, fault=f"{self._culprit(answers)}: {error}")

    def slots(self, scale: Scale, answers: Answers) -> Slots | None:
        """None for an object that has no priority array."""
        if not self.slot_properties or (slots := _optional(answers[self._slots])) is None:
            return None
        if len(slots) != SLOT_COUNT:
            raise RefusedError(f"its priority array has {len(slots)} slots, not {SLOT_COUNT}")
        *above, ours = slots[: self._priority]
        lower = slots[self._priority :] + (_optional(answers[self._default]) or [])
        beneath = next((item for item in lower if item is not None), None)
        found = Slots(
            ours=None if ours is None else scale.value([ours]),
            beneath=None if beneath is None else self._beneath(scale, beneath),
            outranked=any(item is not None for item in above),
        )
        if not self.settings.status:
            return found
        if ours is None or self._resting is None:
            self._resting = found.beneath
        return replace(found, by_status=True, beneath_moved=found.beneath != self._resting)

    def _beneath(self, scale: Scale, item: object) -> Value | None:
        """A command that nobody has used may hold anything, and the status is what counts."""
        try:
            return scale.value([item])
        except RefusedError:
            if self.settings.status:
                return None
            raise

    def _value(self, scale: Scale, answers: Answers) -> Value:
        command = _required(answers[self.command])
        value = scale.value(_required(answers[self._shown]))
        if self._flags in self.properties:
            _check_flags(answers[self._flags])
        if isinstance(value, float) and not is_plausible(self.name, value):
            shown = f"{to_device(value, scale.unit):g} {scale.unit or ''}".strip()
            raise RefusedError(f"{shown} is not plausible; check the point's unit")
        return AUTO if self._is_automatic(scale, command, value) else value

    def _is_automatic(self, scale: Scale, command: list[object], status: Value) -> bool:
        """A unit that was in auto still is, until its status follows a newer command."""
        if status not in _AUTOMATIC_MODES or command == [scale.states[status]]:
            self._automatic_as = None
        elif AUTO in scale.states and command == [scale.states[AUTO]]:
            self._automatic_as = status
        return status == self._automatic_as

    def _culprit(self, answers: Answers) -> object:
        sound = not isinstance(answers[self.command], BacnetError)
        return self._shown.object if sound else self.command.object


def _required(answer: Answer) -> list[object]:
    if isinstance(answer, BacnetError):
        raise answer
    return answer


def _optional(answer: Answer) -> list[object] | None:
    """None only when the device says that it lacks the property; "busy" says nothing of that."""
    return None if isinstance(answer, BacnetError) and answer.code in _ABSENT else _required(answer)


def _check_flags(answer: Answer) -> None:
    match answer:
        case [bytes(flags)] if flags[1:2] == b"1":  # in alarm, fault, overridden, out of service
            raise RefusedError("the device marks it as faulty; check the sensor")
