"""Levels to orders: each device's row of the table, narrowed by the occupants' preferences."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from strategies.allowance import Allowance, Moment
from strategies.describe import describe_settings, spoken
from strategies.ramps import Ramp, aim, on_the_way, step_of
from strategies.rests import TimeOff, rest_objection, track
from strategies.snapshot import Occasion, Order, Phase, Rung, Snapshot
from strategies.table import Cell, Row, Turns, lowers, switched_off
from strategies.turns import Rotation, alternate, rotate
from vocabulary.points import SETPOINTS, Value, same


@dataclass(frozen=True)
class ZoneMemory:
    relieved: frozenset[str] = frozenset()  # zones whose lock-out a comfort limit has lifted
    time_off: Mapping[str, TimeOff] = field(default_factory=dict)  # by zone
    rotations: Mapping[str, Rotation] = field(default_factory=dict)  # by `Turns.key`
    ramps: Mapping[str, Ramp] = field(default_factory=dict)  # by `zone.point`


def give_orders(
    levels: Mapping[str, int], occasion: Occasion, snapshot: Snapshot, memory: ZoneMemory
) -> tuple[dict[str, Order], ZoneMemory]:
    """Every device's order. One that `levels` does not name is at level 0."""
    cycle = _Round(Moment(occasion, snapshot), memory)
    orders = {name: cycle.order(name, levels.get(name, 0)) for name in snapshot.plan.zones}
    return orders, cycle.memory()


def ladder(name: str, occasion: Occasion, snapshot: Snapshot) -> tuple[Rung, ...]:
    """The steps that a zone can take now, lowest first. Turns and ramps count as settled."""
    if occasion.phase is Phase.BEFORE:  # the levels' rules apply all the same
        occasion = replace(occasion, phase=Phase.ACTIVE)
    moment = Moment(occasion, snapshot)
    allowance, rungs = Allowance(name, moment), []
    if allowance.exemption:
        return ()
    held: dict[str, tuple[Value, float]] = {}
    for level in allowance.column.named_levels:
        wanted, duties = {}, {}
        for point, cell in allowance.column.rows[level].items():
            found = cell.in_force(moment.age)
            if found and (value := allowance.value(point, found[1])) is not None:
                wanted[point], duties[point] = value, found[0].duty
        settings = allowance.narrow(wanted)[0].settings
        reached = {point: (value, duties[point]) for point, value in settings.items()}
        if moved := {p for p in reached if p not in held or _deeper(p, reached[p], held[p])}:
            rungs.append(Rung(level, settings, moved.issubset(SETPOINTS)))
            held = reached
    return tuple(rungs)


def _deeper(point: str, ours: tuple[Value, float], theirs: tuple[Value, float]) -> bool:
    """Of two values, each with the share of the time for which it is held."""
    return ours[1] > theirs[1] if same(ours[0], theirs[0]) else lowers(point, ours[0], theirs[0])


class _Round:
    """One cycle's orders, and what is to be remembered of them."""

    def __init__(self, moment: Moment, memory: ZoneMemory) -> None:
        self._moment, self._before, self._now = moment, memory, moment.snapshot.now
        self._zones = {
            name: Allowance(name, moment, name in memory.relieved)
            for name in moment.snapshot.plan.zones
        }
        self._time_off = {
            name: time_off
            for name, each in self._zones.items()
            if (time_off := track(memory.time_off.get(name), each.zone, each.view, self._now))
        }
        self._relieved: set[str] = set()
        self._ramps: dict[str, Ramp] = {}
        self._rotations: dict[str, Rotation] = {}
        self._in_turn: dict[str, frozenset[str]] = {}

    def memory(self) -> ZoneMemory:
        # A rotation keeps its place while a closed loop steps out of it and back in.
        idle = self._before.rotations if self._moment.phase.engaged else {}
        rotations = {key: Rotation(latest=r.latest) for key, r in idle.items()} | self._rotations
        return ZoneMemory(frozenset(self._relieved), self._time_off, rotations, self._ramps)

    def order(self, name: str, level: int) -> Order:
        each, preparing = self._zones[name], self._moment.phase is Phase.BEFORE
        view, column = each.view, each.column
        row = column.before if preparing else column.rows[level]
        concerned = bool(row if preparing else column.named_levels) and self._moment.phase.engaged
        if concerned and each.exemption:
            return Order(reason=f"normal; {each.exemption}")
        settings, reasons = self._settings(each, row) if row else ({}, [])
        reasons += [f"{spoken(point)} left as a person set it" for point in sorted(view.yielded)]
        if concerned and view.reachable is False:
            reasons.append("cannot be reached")
        changes = describe_settings(settings, each.zone, self._moment.snapshot.plan.units)
        reason = "; ".join(dict.fromkeys([changes or "normal", *reasons]))
        return Order(level if concerned and not preparing else 0, settings, reason)

    def _settings(self, each: Allowance, row: Row) -> tuple[dict[str, Value], list[str]]:
        wanted, reasons = {}, list[str]()
        for point, cell in row.items():
            found = cell.in_force(self._moment.age, partial(self._has_turn, each, reasons))
            if found and (goal := each.value(point, found[1])) is not None:
                wanted[point] = self._ramped(each, point, found[0], goal)
                if not same(wanted[point], goal):
                    reasons.append("ramping")
        ruling, refused = each.narrow(wanted)
        if refused:
            self._relieve(each)
        settings, reasons = dict(ruling.settings), [*reasons, *ruling.reasons]
        if (off := switched_off(settings, each.view.normals)) and (why := self._resting(each)):
            return {p: value for p, value in settings.items() if p not in off}, [*reasons, why]
        return settings, reasons

    def _ramped(self, each: Allowance, point: str, cell: Cell, goal: Value) -> Value:
        if not cell.ramp:
            return goal
        normal = float(each.view.normals[point])
        present, key = float(each.view.values.get(point, normal)), f"{each.name}.{point}"
        if self._moment.phase is Phase.RECOVERY:
            return on_the_way(present, normal, float(goal))
        ramp = aim(self._before.ramps.get(key), present, normal, float(goal), self._now)
        self._ramps[key] = ramp
        kind, units = each.zone.equipment.points[point].kind, self._moment.snapshot.plan.units
        return ramp.value(self._now, cell.ramp, step_of(point, kind, units))

    def _has_turn(self, each: Allowance, reasons: list[str], turns: Turns) -> bool:
        if turns.key not in self._in_turn:
            self._in_turn[turns.key] = self._whose_turn(turns)
        manner = "rotation" if turns.at_once else "alternate sets"
        if each.name in self._in_turn[turns.key]:
            reasons.append(f"its turn in the {manner}")
            return True
        if turns.at_once and (why := self._hindrance(each)):
            reasons.append(f"skipped in the rotation; {why}")
            if each.discomfort:
                self._relieve(each)
        else:
            reasons.append(f"between turns in the {manner}")
        return False

    def _whose_turn(self, turns: Turns) -> frozenset[str]:
        length = turns.length(self._moment.length)
        if turns.sets:
            return frozenset(alternate(turns, length, self._moment.elapsed))
        rotation = self._before.rotations.get(turns.key, Rotation())
        rotation = rotate(rotation, turns, length, partial(self._able, turns), self._now)
        self._rotations[turns.key] = rotation
        return frozenset(rotation.holders)

    def _able(self, turns: Turns, name: str) -> bool:
        """Whether a turn would shed anything, were the zone at the rotation's level.

        A zone at a lower level lets its turn run empty, so that it adds nothing to the others'.
        """
        each = self._zones[name]
        if each.exemption or each.view.reachable is False or self._hindrance(each):
            return False
        wanted = {
            point: value
            for row in (each.column.before, *each.column.rows)
            for point, cell in row.items()
            if cell.turns is turns
            and (found := cell.in_force(self._moment.age))
            and (value := each.value(point, found[1])) is not None
        }
        return each.view.reachable is None or each.unasked or bool(each.narrow(wanted)[0].settings)

    def _hindrance(self, each: Allowance) -> str | None:
        return self._resting(each) or (None if each.unasked else each.discomfort)

    def _resting(self, each: Allowance) -> str | None:
        return rest_objection(self._time_off.get(each.name), each.zone, self._now)

    def _relieve(self, each: Allowance) -> None:
        if each.temperature is not None:
            self._relieved.add(each.name)
