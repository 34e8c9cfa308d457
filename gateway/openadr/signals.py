"""What an event's signals ask of this site, according to the site file."""

from dataclasses import dataclass

from gateway.openadr import meanings
from gateway.openadr.errors import quoted
from gateway.openadr.meanings import Meaning, Sample, unsupported
from gateway.openadr.means import Means
from gateway.openadr.signal_settings import Rule, Signals
from gateway.openadr.wire import Code, RefusalError, Signal, Terms
from strategies.events import Interval, Request

_LARGEST_VALUE = 1e12
_ANY_TYPE = "*"

# By the site file's key, then by the signal's name and type. Those of 3.x and 1.0 have no type.
_MEANINGS: dict[str, dict[tuple[str, str], Meaning]] = {
    "SIMPLE": {("SIMPLE", _ANY_TYPE): meanings.simple},
    "PRICE": {
        ("ELECTRICITY_PRICE", "price"): meanings.price,
        ("ELECTRICITY_PRICE", "priceRelative"): meanings.price_change,
        ("ELECTRICITY_PRICE", "priceMultiplier"): meanings.price_multiple,
        ("ENERGY_PRICE", "price"): meanings.price,
        ("ENERGY_PRICE", "priceRelative"): meanings.price_change,
        ("ENERGY_PRICE", "priceMultiplier"): meanings.price_multiple,
        ("PRICE", _ANY_TYPE): meanings.price,
        ("PRICE_ABSOLUTE", _ANY_TYPE): meanings.price,
        ("PRICE_RELATIVE", _ANY_TYPE): meanings.price_change,
        ("PRICE_MULTIPLE", _ANY_TYPE): meanings.price_multiple,
    },
    "LOAD_DISPATCH": {
        ("LOAD_DISPATCH", "setpoint"): meanings.load_limit,
        ("LOAD_DISPATCH", "delta"): meanings.load_change,
        ("LOAD_DISPATCH", "multiplier"): meanings.load_multiple,
        ("LOAD_DISPATCH", "level"): meanings.load_level,
        ("DISPATCH_SETPOINT", _ANY_TYPE): meanings.load_limit,
        ("DISPATCH_SETPOINT_RELATIVE", _ANY_TYPE): meanings.load_change,
        ("IMPORT_CAPACITY_LIMIT", _ANY_TYPE): meanings.load_limit,
        ("LOAD_LEVEL", _ANY_TYPE): meanings.load_level,
    },
    "LOAD_CONTROL": {
        ("LOAD_CONTROL", "x-loadControlCapacity"): meanings.capacity,
        ("LOAD_CONTROL", "x-loadControlLevelOffset"): meanings.level_offset,
        ("LOAD_CONTROL", "x-loadControlPercentOffset"): meanings.percent_offset,
        ("LOAD_CONTROL", "x-loadControlSetpoint"): meanings.device_setpoint,
        ("CONTROL_LEVEL_OFFSET", _ANY_TYPE): meanings.shed_level,
        ("CONTROL_LEVEL_OFFSET_PERCENT", _ANY_TYPE): meanings.fraction_offset,
        ("CONTROL_SETPOINT", _ANY_TYPE): meanings.device_setpoint,
        ("LOAD_PERCENTAGE", _ANY_TYPE): meanings.shed_percentage,
    },
    "BID_LOAD": {
        ("BID_LOAD", "setpoint"): meanings.load_bid,
        ("LOAD_AMOUNT", _ANY_TYPE): meanings.load_bid,
    },
    "CHARGE_STATE": {
        ("CHARGE_STATE", "setpoint"): meanings.charge_state,
        ("CHARGE_STATE", "delta"): meanings.charge_change,
        ("CHARGE_STATE", "multiplier"): meanings.charge_share,
        ("CHARGE_STATE_SETPOINT", _ANY_TYPE): meanings.charge_state,
    },
}
_KINDS = {
    (name, type_.lower()): (key, meaning)
    for key, kinds in _MEANINGS.items()
    for (name, type_), meaning in kinds.items()
}


@dataclass(frozen=True)
class Choice:
    """The one signal of an event that is followed."""

    intervals: tuple[Interval, ...]  # when it asks something, within the event's own period
    remark: str | None = None  # what was passed over


def choose(terms: Terms, table: Signals, means: Means) -> Choice:
    """Signals that the site file names come first. The first that can be honoured is followed."""
    keys = sorted(Signals.model_fields, key=lambda key: key not in table.model_fields_set)

    def rank(signal: Signal) -> int:
        return keys.index(kind[0]) if (kind := _kind(signal)) else len(keys)

    causes = []
    for signal in sorted(terms.signals, key=rank):
        try:
            intervals = _intervals(signal, terms, table, means)
        except RefusalError as error:
            if error.code is not Code.SIGNAL_UNSUPPORTED:
                raise
            causes.append(f"{_title(signal)}: {error}")
        else:
            others = ", ".join(other.name for other in terms.signals if other is not signal)
            remark = f"following {_title(signal)}, not {quoted(others)}"
            return Choice(intervals, "; ".join([remark, *causes[:3]]) if others else None)
    raise unsupported("; ".join(causes[:3]) or "the event has no signal")


def _kind(signal: Signal) -> tuple[str, Meaning] | None:
    name = signal.name.upper()
    return _KINDS.get((name, signal.type.lower())) or _KINDS.get((name, _ANY_TYPE))


def _title(signal: Signal) -> str:
    return quoted(f"{signal.name} {signal.type}".strip())


def _intervals(signal: Signal, terms: Terms, table: Signals, means: Means) -> tuple[Interval, ...]:
    if not (kind := _kind(signal)):
        raise unsupported("this signal is not supported")
    key, meaning = kind
    rule = table.rules.get(key, Rule())
    unit = (signal.unit or rule.unit or "").lower()
    intervals = []
    for step in signal.steps:
        if not abs(value := step.value * signal.scale * rule.scale) < _LARGEST_VALUE:
            raise RefusalError(Code.INVALID_DATA, f"{value:g} is not a usable signal value")
        stated_end = step.end or terms.end
        length = stated_end - step.start if stated_end else None
        sample = Sample(value, unit, length, table, means)
        request = _looked_up(value, rule) if rule.values else meaning(sample)
        end = min(step.end, terms.end) if step.end and terms.end else step.end
        last_moment = end or terms.end
        if request and (last_moment is None or step.start < last_moment):
            intervals.append(Interval(step.start, end, request))
    return tuple(intervals)


def _looked_up(value: float, rule: Rule) -> Request | None:
    """The entry at or nearest below the value."""
    if not (reached := [least for least in rule.values if least <= round(value, 9)]):
        raise unsupported(f"{value:g} is below all of its `values` in the site file")
    request = rule.values[max(reached)]
    return None if request.level == 0 else request
