"""Spends the budget's pressure as steps: one zone at a time, in the table's order, and fairly."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from strategies.events import TOP_LEVEL
from strategies.snapshot import Rung, Snapshot
from strategies.steering.experience import Effects
from strategies.steering.zones import SWING_C, slack_c

_ROUND = timedelta(minutes=1)  # in which every zone may move once, each at a moment of its own
_SETPOINT_DWELL = timedelta(minutes=5)  # before a zone turns round
_SWITCH_DWELL = timedelta(minutes=15)  # people notice lights and fans
_SETTLING = timedelta(minutes=6)  # how long a zone's temperature may argue against a step
_SPREAD = 2  # levels by which a zone may go out of turn while another has to wait
_LONGEST_STRIDE = 3
_PRIORITY_LEVELS = {"low": -3, "normal": 0, "high": 3}


@dataclass(frozen=True)
class Place:
    level: int = 0
    moved_at: datetime | None = None
    rose: bool = True
    burden: float = 0.0  # level-hours borne in this event; ties go to the zone with the least


@dataclass(frozen=True)
class Steps:
    places: Mapping[str, Place] = field(default_factory=dict)
    credit: float = 0.0  # a share of the load, to be spent on steps up (or down, if negative)
    moved_at: datetime | None = None

    @classmethod
    def at(cls, levels: Mapping[str, int]) -> "Steps":
        return cls({name: Place(level) for name, level in levels.items()})

    @property
    def levels(self) -> dict[str, int]:
        return {name: place.level for name, place in self.places.items()}


@dataclass(frozen=True)
class _Move:
    name: str
    level: int
    cost: float
    rank: tuple[float, float]
    ready: bool


def _choose(candidates: Iterable[_Move]) -> _Move | None:
    moves = sorted(candidates, key=lambda move: move.rank)
    return next((m for m in moves if m.ready and m.rank[0] <= moves[0].rank[0] + _SPREAD), None)


@dataclass(frozen=True)
class Stepper:
    snapshot: Snapshot
    effects: Effects
    floor: int = 0
    cap: int = TOP_LEVEL

    def spend(self, steps: Steps) -> Steps:
        """Take the steps that the credit pays for."""
        now, rising = self.snapshot.now, steps.credit > 0
        zones = max(1, sum(map(bool, self.effects.ladders.values())))
        turns = int(zones * min(1.0, abs(now - steps.moved_at) / _ROUND)) if steps.moved_at else 1
        moves = self._moves(steps, rising)
        for _ in range(turns):
            move = _choose(moves.values())
            if move is None:  # nothing can be done, so owe no more than one step: no wind-up
                most = self.effects.guess
                return replace(steps, credit=min(max(steps.credit, -most), most))
            if move.cost > abs(steps.credit):
                break
            steps = self._stride(steps, move, rising, zones)
            if further := self._move(move.name, steps.places[move.name], rising):
                moves[move.name] = further  # no other zone's move has changed
            else:
                del moves[move.name]
        return steps

    def force(self, steps: Steps, rising: bool) -> Steps | None:
        """The next step in turn, if there is one, whatever the credit and the dwell say."""
        moves = self._moves(steps, rising).values()
        return self._take(steps, min(moves, key=lambda move: move.rank), rising) if moves else None

    def exhausted(self, steps: Steps) -> bool:
        return not self._moves(steps, rising=True)

    def _stride(self, steps: Steps, move: _Move, rising: bool, zones: int) -> Steps:
        """Several levels at once, where the credit would pay for as many in every zone."""
        stride = min(_LONGEST_STRIDE, max(1, int(abs(steps.credit) / (move.cost * zones) + 0.5)))
        sign = 1 if rising else -1
        for _ in range(stride):
            paid = sign * max(0.0, sign * steps.credit - move.cost)
            steps = replace(self._take(steps, move, rising), credit=paid)
            further = self._move(move.name, steps.places[move.name], rising)
            if not further or further.cost > abs(paid) or abs(further.level - move.level) > 1:
                break
            move = further
        return steps

    def _take(self, steps: Steps, move: _Move, rising: bool) -> Steps:
        now = self.snapshot.now
        place = replace(
            steps.places.get(move.name, Place()), level=move.level, moved_at=now, rose=rising
        )
        return replace(steps, places={**steps.places, move.name: place}, moved_at=now)

    def _moves(self, steps: Steps, rising: bool) -> dict[str, _Move]:
        places = ((name, steps.places.get(name, Place())) for name in self.effects.ladders)
        return {name: move for name, place in places if (move := self._move(name, place, rising))}

    def _move(self, name: str, place: Place, rising: bool) -> _Move | None:
        rungs, level = self.effects.ladders[name], max(place.level, self.floor)
        held = [rung for rung in rungs if rung.level <= level]
        if rising:
            rung = next((rung for rung in rungs if level < rung.level <= self.cap), None)
            goal = rung.level if rung else level
        else:
            rung = held[-1] if held and held[-1].level > self.floor else None
            goal = held[-2].level if len(held) > 1 else 0
        if rung is None:
            return None
        turn = rung.level + _PRIORITY_LEVELS[self.snapshot.plan.zones[name].preference.priority]
        rank = (turn, place.burden) if rising else (-turn, -place.burden)
        ready = self._ready(name, place, rung, held[-1] if held else None, rising)
        return _Move(name, goal, self.effects.shares[name][rung.level], rank, ready)

    def _ready(self, name: str, place: Place, rung: Rung, held: Rung | None, rising: bool) -> bool:
        if place.moved_at is None:
            return True
        rested = abs(self.snapshot.now - place.moved_at)
        dwell = _SETPOINT_DWELL if rung.thermal else _SWITCH_DWELL
        if rested < (_ROUND / 2 if place.rose == rising else dwell):
            return False
        # A unit that its last step has already stopped (or started) gains nothing from another.
        slack = slack_c(self.snapshot.device(name), held.settings if held else {}) or 0.0
        moot = rung.thermal and (slack if rising else -slack) > SWING_C
        return not moot or rested >= _SETTLING
