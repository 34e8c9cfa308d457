"""The first step of a decision: what the grid asks for, as a level for each zone."""

from dataclasses import replace
from datetime import timedelta

from strategies.snapshot import Decision, Occasion, Phase, Snapshot
from strategies.spans import sheds_from_its_start
from strategies.steering import reasons
from strategies.steering.budget import LONGEST_GAP
from strategies.steering.goals import Floor, Goal, baseline_kw, read_requests
from strategies.steering.loop import Loop
from strategies.steering.peak import limit_goal, rested, track_peak
from strategies.steering.prices import PriceLevels
from strategies.steering.recovering import recover
from strategies.steering.shedding import shed
from strategies.steering.situation import Situation
from strategies.steering.state import Steering, Stint
from strategies.steering.zones import track_lagging
from strategies.timeline import Agenda, status_of

_CAPACITY_PERIOD = timedelta(minutes=5)


def steer(snapshot: Snapshot, agenda: Agenda, state: Steering) -> tuple[Decision, Steering]:
    """The levels are in the new state's `stint`."""
    state, limit = _watch(snapshot, state)
    floor, goals = read_requests(agenda.running, snapshot)
    # An event that asks for nothing just now, as cheap prices do all day, is in no other's way.
    least = floor if floor and floor.level else None
    if agenda.coming and agenda.preparing:
        sheds = sheds_from_its_start(agenda.coming, PriceLevels(snapshot.events, snapshot.plan))
        agenda = replace(agenda, preparing=sheds)
    at = _situation(snapshot, agenda, state, least, goals)
    outcome = None
    if at.occasion.phase is Phase.RECOVERY:
        outcome = recover(at, limit)
    elif not snapshot.stand_down and (least or goals or limit):
        outcome = shed(at, least, [*goals, limit] if limit else goals)
    if outcome is None or not (outcome[0].event or outcome[0].level):
        waiting = _waiting(snapshot, agenda, floor)
        # The demand limit's books stay open while nothing is shed.
        outcome = waiting, Stint(at.now, loop=outcome[1].loop if outcome else Loop())
    decision, stint = outcome
    stint = replace(stint, event=decision.event.key if decision.event and stint.levels else None)
    state = replace(_learn(at), stint=stint, metering=at.meter or state.metering)
    if decision.phase.engaged and decision.event:
        decision = replace(decision, baseline_kw=baseline_kw(decision.event, snapshot))
    requests = (event.request_at(snapshot.now) for event in agenda.running)
    price = max((r.price for r in requests if r and r.price is not None), default=None)
    return replace(decision, price=price, capacity_kw=state.capacity_kw), state


def _watch(snapshot: Snapshot, state: Steering) -> tuple[Steering, Goal | None]:
    """What is followed at all times, and the demand limit's goal if there is one."""
    state = replace(state, lagging=track_lagging(state.lagging, snapshot))
    if not (limit := snapshot.plan.strategy.demand_limit) or snapshot.stand_down:
        return state, None
    peak = track_peak(state.peak, limit, snapshot)
    if (stint := state.stint) and not stint.event and any(stint.levels.values()):
        peak = rested(peak, abs(snapshot.now - stint.began), snapshot)
    return replace(state, peak=peak), limit_goal(peak, limit, snapshot.now)


def _situation(
    snapshot: Snapshot, agenda: Agenda, state: Steering, floor: Floor | None, goals: list[Goal]
) -> Situation:
    now, stint = snapshot.now, state.stint or Stint(snapshot.now)
    if not stint.levels or not stint.load_kw:  # a start in mid-event has no reading at first
        usual_kw = state.metering.usual_kw if state.metering else snapshot.meter.power_kw
        stint = replace(stint, began=stint.began if stint.levels else now, load_kw=usual_kw or 0.0)
    if event := goals[0].event if goals else floor and floor.event:
        occasion = Occasion(Phase.ACTIVE, event, event.start)
        return Situation(snapshot, occasion, state, replace(stint, recovery=None))
    # Only an event that ran to its end steps back: a cancellation or opt-out frees at once.
    ended = next((event for event in snapshot.events if event.key == stint.event), None)
    free = snapshot.stand_down or agenda.preparing
    if ended and status_of(ended, snapshot.plan.strategy, now) == "completed" and not free:
        return Situation(snapshot, Occasion(Phase.RECOVERY, ended, ended.start), state, stint)
    if stint.event:
        stint = Stint(now, stint.load_kw, loop=Loop(ledgers=stint.loop.ledgers))
    return Situation(snapshot, Occasion(Phase.ACTIVE, None, stint.began), state, stint)


def _waiting(snapshot: Snapshot, agenda: Agenda, floor: Floor | None) -> Decision:
    """What to say while no level is in force."""
    if snapshot.stand_down:
        return Decision(Phase.IDLE, snapshot.stand_down)
    if floor and not agenda.preparing:
        return Decision(Phase.ACTIVE, reasons.fixed(floor, frozenset(), snapshot), floor.event)
    if not agenda.coming:
        return Decision(Phase.IDLE, reasons.IDLE)
    reason = reasons.coming(agenda.coming.start, agenda.preparing, snapshot)
    return Decision(Phase.BEFORE if agenda.preparing else Phase.PENDING, reason, agenda.coming)


def _learn(at: Situation) -> Steering:
    state, meter = at.state, at.meter
    active = at.occasion.phase is Phase.ACTIVE and at.baseline_kw is not None
    if (
        active
        and meter
        and state.metering
        and timedelta(0) < at.now - state.metering.seen_at < LONGEST_GAP
    ):
        seen = (at.unshed_kw - meter.power_kw) / at.scale_kw
        elapsed = at.now - state.metering.seen_at
        experience = at.effects.learn(state.experience, at.stint.levels, at.age, seen, elapsed)
        state = replace(state, experience=experience)
    stale = not state.capacity_at or abs(at.now - state.capacity_at) >= _CAPACITY_PERIOD
    if stale or not meter or not any(state.capacity_kw):
        state = replace(state, capacity_kw=at.capacity_kw(), capacity_at=at.now)
    return state
