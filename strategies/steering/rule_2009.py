"""The rule of LBNL's 2009 pilot: every 15 minutes, all zones one level up or down."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from strategies.events import TOP_LEVEL
from strategies.steering.budget import Ledger, account

_PERIOD = timedelta(minutes=15)


@dataclass(frozen=True)
class Rule:
    level: int
    moved_at: datetime
    target_kw: float  # since the last reading
    ledger: Ledger  # one window, from the event's start


def apply_rule(
    rule: Rule | None, reading_kw: float, target_kw: float, first_level: int, now: datetime
) -> Rule:
    """It compares the mean load since the event began with the target."""
    if rule is None:
        return Rule(first_level, now, target_kw, account(None, 0.0, now, now))
    ledger = account(rule.ledger, reading_kw - rule.target_kw, rule.ledger.opened, now)
    if abs(now - rule.moved_at) < _PERIOD:
        return Rule(rule.level, rule.moved_at, target_kw, ledger)
    level = rule.level + (1 if ledger.excess_kwh > 0 else -1)
    return Rule(max(0, min(TOP_LEVEL, level)), now, target_kw, ledger)
