"""Whose value is this? What a reading means for an override of ours (safety rules 4 and 5)."""

from dataclasses import replace

from drivers.base import Reading, Slots
from gateway.store.journal import Override
from vocabulary.points import Value, same

_ROUNDING = 0.52  # a device that keeps whole °C is this far out at most; 1 °F is further


def obstacle(reading: Reading | None) -> str | None:
    """Why a readable point that we do not hold cannot be taken."""
    if reading is None or reading.value is None:
        return "not changed, since its present value cannot be read"
    if reading.slots and reading.slots.outranked:
        return "not changed: it is held at a higher priority, so a write would have no effect"
    if in_our_slot(reading):
        return "not changed: something else is using our priority"
    return None


def in_our_slot(reading: Reading | None) -> bool:
    return bool(reading and reading.slots and reading.slots.ours is not None)


def left_alone(value: Value) -> Override:
    """The record of a point that is a person's, with nothing of ours to put back."""
    return Override(value, value, ours=(), yielded=True)


def judge(override: Override, reading: Reading, just_wrote: bool) -> Override | None:
    """The override in the light of a reading; None once it has been put back."""
    if reading.value is None or not override.outstanding:
        return override
    if reading.slots and reading.slots.by_status:
        return _judge_status(override, reading.value, reading.slots, just_wrote)
    if reading.slots:
        return _judge_slots(override, reading.value, reading.slots, just_wrote)
    if override.releasing and same(reading.value, override.original):
        return None
    return _judge_value(override, reading.value, just_wrote) or left_alone(reading.value)


def _judge_slots(
    override: Override, value: Value, slots: Slots, just_wrote: bool
) -> Override | None:
    moved = slots.beneath is not None and not same(slots.beneath, override.original)
    person = override.yielded or moved or slots.outranked
    if slots.ours is None:
        if person:
            return left_alone(value)
        # An empty slot that we did not empty is a device that restarted: write again.
        return None if override.releasing else replace(override, confirmed=False)
    if not (judged := _judge_value(override, slots.ours, just_wrote)):
        return left_alone(value)  # someone else wrote at our priority, and it is theirs now
    if person:
        beneath = override.original if slots.beneath is None else slots.beneath
        return replace(judged, original=beneath, yielded=True)
    return replace(judged, confirmed=judged.confirmed and same(value, slots.ours))


def _judge_status(
    override: Override, value: Value, slots: Slots, just_wrote: bool
) -> Override | None:
    """A status that has yet to follow us is slow; one that moves anywhere else is a person's."""
    judged = _judge_value(override, value, just_wrote)
    if slots.ours is None:
        if override.yielded or slots.outranked:
            return left_alone(value)
        if same(value, override.original):  # put back, or else the device has restarted
            ours = tuple(dict.fromkeys((*override.ours, value)))
            return None if override.releasing else replace(override, ours=ours, confirmed=False)
        return replace(judged, confirmed=False) if judged else left_alone(value)
    if not _judge_value(override, slots.ours, just_wrote):
        return left_alone(value)
    if slots.outranked or slots.beneath_moved:
        original = override.original if slots.beneath is None else slots.beneath
        return replace(override, original=original, yielded=True)
    return judged or replace(override, original=value, yielded=True)


def _judge_value(override: Override, value: Value, just_wrote: bool) -> Override | None:
    """None if the value is not of our making."""
    if same(value, override.intended) and not override.releasing:
        return replace(override, ours=(value,), confirmed=True)
    if any(same(value, ours) for ours in override.ours):
        return override
    if not override.confirmed and _adjusted(override, value, just_wrote):
        return replace(override, ours=(value,), confirmed=not override.releasing)
    return None


def _adjusted(override: Override, value: Value, just_wrote: bool) -> bool:
    """Whether the device rounded our write, or stopped it short at a limit of its own."""
    start, goal = override.ours[0], override.intended
    if isinstance(value, bool | str) or isinstance(start, str) or isinstance(goal, str):
        return False
    return abs(value - goal) <= _ROUNDING or (
        just_wrote and min(start, goal) < value < max(start, goal)
    )
