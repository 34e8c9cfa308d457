"""The longest time off. Spells add up until the unit has had a whole rest from them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from strategies.plan import Zone
from strategies.snapshot import DeviceView
from strategies.table import switched_off
from vocabulary.units import format_duration


@dataclass(frozen=True)
class TimeOff:
    off: bool  # as the device reports it, since protection may delay a start or a stop
    since: datetime
    earlier: timedelta = timedelta(0)  # off before `since`

    def total(self, now: datetime) -> timedelta:
        return self.earlier + (now - self.since if self.off else timedelta(0))


def track(time_off: TimeOff | None, zone: Zone, view: DeviceView, now: datetime) -> TimeOff | None:
    if not (max_off := zone.preference.max_off):
        return None
    if time_off and time_off.since > now:  # the clock has stepped back
        time_off = replace(time_off, since=now)
    if not view.values:
        return time_off  # not read since the restart
    if time_off and not time_off.off and now - time_off.since >= (zone.preference.rest or max_off):
        time_off = None
    off = bool(switched_off(view.values, view.normals))
    if time_off is None:
        return TimeOff(True, now) if off else None
    return time_off if time_off.off == off else TimeOff(off, now, time_off.total(now))


def rest_objection(time_off: TimeOff | None, zone: Zone, now: datetime) -> str | None:
    """Why a unit may not be off, if it may not."""
    if not time_off or not (max_off := zone.preference.max_off):
        return None
    left = max_off - time_off.total(now)
    must_stay_off = zone.equipment.compressor and not time_off.off
    if left > (zone.equipment.min_off if must_stay_off else timedelta(0)):
        return None
    return (
        f"left running: it may be off for {format_duration(max_off)}, "
        f"and then runs for {format_duration(zone.preference.rest or max_off)}"
    )
