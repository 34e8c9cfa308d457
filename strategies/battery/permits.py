"""What the installation and its owner allow, within what protection does."""

from dataclasses import replace
from datetime import timedelta

from strategies.battery.context import Context, Memory
from strategies.battery.protection import Permit, latch
from strategies.battery.settings import Battery
from strategies.snapshot import Snapshot
from vocabulary.points import SWITCH

_TRANSFER_TIME = timedelta(seconds=30)
_IMPORT_MARGIN_KW = 0.1


def watch_switch(battery: Battery, snapshot: Snapshot, memory: Memory) -> Memory:
    """A transfer switch that does not follow its relay may be welded: a person must look."""
    switch, position = battery.transfer_switch, snapshot.battery.on_battery
    relay = snapshot.device(switch.relay) if switch else None
    # A relay that is out of reach drops by its own timer, whatever it was last seen to hold.
    energised = relay.values.get(SWITCH) if relay and relay.reachable else None
    if position is None or energised is None or position == energised:
        return replace(memory, disagreeing_since=None)
    since = memory.disagreeing_since or snapshot.now
    if abs(snapshot.now - since) < _TRANSFER_TIME:
        return replace(memory, disagreeing_since=since)
    why = f"the transfer switch stayed on the {'battery' if position else 'grid'}"
    return replace(memory, guard=latch(memory.guard, why, snapshot.now), disagreeing_since=None)


def narrowed(at: Context) -> Permit:
    permit = at.permit
    if why := _unwilling(at) or _unable(at):
        permit = replace(permit, supply_kw=0.0, supply_barred=permit.supply_barred or why)
    elif at.battery.inverter and not at.battery.allow_export:
        slow_meter = at.memory.metering and at.memory.metering.period
        permit = _without_export(permit, None if slow_meter else at.load_range_kw)
    if why := _stopped(at) or _unable(at) or _no_time_to_charge(at):
        permit = replace(permit, charge_kw=0.0, charge_barred=permit.charge_barred or why)
    return permit


def withdrawn(at: Context) -> bool:
    """Whether its supply is barred by something that a few minutes will not mend."""
    return bool(at.memory.guard.fault or at.memory.guard.spent or _unwilling(at))


def _without_export(permit: Permit, load_range_kw: tuple[float, float] | None) -> Permit:
    if load_range_kw is None:
        why = "without a live meter it might export"
        return replace(permit, supply_kw=0.0, supply_barred=permit.supply_barred or why)
    room_kw = max(0.0, min(load_range_kw) - _IMPORT_MARGIN_KW)
    return replace(permit, supply_kw=min(permit.supply_kw, room_kw))


def _unable(at: Context) -> str | None:
    view, switch = at.snapshot.battery, at.battery.transfer_switch
    if not switch:
        return "the inverter has no fresh reading" if view.power_kw is None else None
    if at.snapshot.device(switch.relay).reachable is False:
        return "the transfer switch's relay does not answer"
    return "the transfer switch's position is unknown" if view.on_battery is None else None


def _stopped(at: Context) -> str | None:
    return "an operator has stopped it" if at.snapshot.battery.stopped else None


def _unwilling(at: Context) -> str | None:
    battery, since = at.battery, at.memory.supplying_since
    if battery.supply_hours and not at.within(battery.supply_hours):
        return "it is outside its supply hours"
    longest = battery.longest_supply
    if since and longest is not None and abs(at.now - since) >= longest:
        return "it has supplied for as long as is allowed"
    return _stopped(at)


def _no_time_to_charge(at: Context) -> str | None:
    if at.snapshot.battery.on_battery:
        return "the load is on the battery"
    if at.battery.charge_hours and not at.within(at.battery.charge_hours):
        return "it is outside its charging hours"
    return None
