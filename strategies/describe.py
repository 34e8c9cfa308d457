"""The plan in words, for people who check it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

from strategies.battery.settings import BATTERY
from strategies.events import TOP_LEVEL
from strategies.plan import Plan, Zone
from strategies.settings import MAIN, Band, Preference, When
from strategies.table import Action, Cell, Row, Turns
from vocabulary.points import BRIGHTNESS, Kind, Value, format_value
from vocabulary.schedules import Hours, Period, Season
from vocabulary.units import TemperatureUnit, format_duration, format_temperature


@dataclass(frozen=True)
class TableText:
    """A device with nothing in a row is left out of it."""

    name: str
    when: str
    lead: timedelta | None
    before: Mapping[str, str]  # by device
    levels: Mapping[int, Mapping[str, str]]  # by level, then device, with inheritance applied


def column_names(plan: Plan) -> list[str]:
    """All that a table may name, in order."""
    return [*plan.zones, *([BATTERY] if plan.battery and BATTERY not in plan.zones else [])]


def describe_tables(plan: Plan) -> list[TableText]:
    return [_table(name, plan) for name in (MAIN, *plan.strategy.tables)]


def describe_preferences(plan: Plan) -> dict[str, str]:
    """By device, for those that have any."""
    texts = {n: "; ".join(_preference(z.preference, plan.units)) for n, z in plan.zones.items()}
    return {name: text for name, text in texts.items() if text}


def describe_cell(point: str, cell: Cell, zone: Zone, units: TemperatureUnit) -> str:
    """Like `cooling setpoint +2 °F, +4 °F after 1h`."""
    return f"{spoken(point)} {_cell(point, cell, zone.equipment.points[point].kind, units)}"


def describe_settings(settings: Mapping[str, Value], zone: Zone, units: TemperatureUnit) -> str:
    return ", ".join(
        f"{spoken(point)} {_value(point, value, zone.equipment.points[point].kind, units)}"
        for point, value in settings.items()
    )


def spoken(name: str) -> str:
    return name.replace("_", " ")


def _table(name: str, plan: Plan) -> TableText:
    def words(rows: Mapping[str, Row]) -> dict[str, str]:
        return {
            device: "; ".join(
                describe_cell(*c, plan.zones[device], plan.units) for c in row.items()
            )
            for device, row in rows.items()
            if row
        }

    strategy, columns = plan.strategy, {n: zone.columns[name] for n, zone in plan.zones.items()}
    other, before = strategy.tables.get(name), strategy.tables.get(name, strategy).before
    prepared = words({device: column.before for device, column in columns.items()})
    levels = {
        level: words({device: column.rows[level] for device, column in columns.items()})
        for level in range(1, TOP_LEVEL + 1)
    }
    if battery := plan.battery and plan.battery.columns[name]:
        prepared |= {BATTERY: "charge"} if battery.charge_before else {}
        for level, row in levels.items():
            if share := battery.shares[level]:
                row[BATTERY] = "discharge" + (f" at {share:.0%}" if share < 1 else "")
    return TableText(
        name,
        _when(other.when) if other else "when no other table fits" if strategy.tables else "always",
        before.lead if before else None,
        prepared,
        levels,
    )


def _when(when: When) -> str:
    parts = {
        "in": _spans(when.season),
        "starting": _spans(when.schedule),
        "for programme": " or ".join(when.programme),
        "from server": " or ".join(when.server),
    }
    return ", ".join(f"{word} {text}" for word, text in parts.items() if text)


def _cell(point: str, cell: Cell, kind: Kind, units: TemperatureUnit) -> str:
    text = ", ".join(
        _action(point, action, kind, units) + (f" after {format_duration(age)}" if age else "")
        for age, action in cell.steps
    )
    if cell.ramp:
        text += f", ramped over {format_duration(cell.ramp)}"
    beneath, delayed = cell.beneath, bool(cell.steps[0][0])
    if cell.turns:
        text += f", {_turns(cell.turns)}"
        while beneath and beneath.turns and not delayed:
            beneath = beneath.beneath
    if beneath and (delayed or cell.turns):
        text += f" (otherwise {_cell(point, beneath, kind, units)})"
    return text


def _action(point: str, action: Action, kind: Kind, units: TemperatureUnit) -> str:
    if action.offset:
        return f"{round(float(action.value) * (1.8 if units == 'F' else 1), 1):+g} °{units}"
    return _value(point, action.value, kind, units)


def _value(point: str, value: Value, kind: Kind, units: TemperatureUnit) -> str:
    percent = point == BRIGHTNESS and kind is Kind.NUMBER
    return format_value(value, kind, units) + ("%" if percent else "")


def _turns(turns: Turns) -> str:
    every = turns.every
    length = (
        f"{every * 100:g}% of the event" if isinstance(every, float) else format_duration(every)
    )
    if turns.sets:
        return f"in {turns.sets} alternate sets, {length} each"
    return f"in rotation, {turns.at_once} of {len(turns.members)} at a time, {length} each"


def _preference(preference: Preference, units: TemperatureUnit) -> Iterator[str]:
    if band := _band(preference, units):
        yield band
    if preference.unoccupied:
        yield f"outside {_spans(preference.occupied)}: {_band(preference.unoccupied, units)}"
    if preference.zone:
        yield f"guarded by {preference.zone}"
    if preference.priority != "normal":
        yield f"{preference.priority} priority"
    if preference.protected:
        yield f"protected {_spans(preference.protected)}"
    if max_off := preference.max_off:
        rest = format_duration(preference.rest or max_off)
        yield f"off for at most {format_duration(max_off)}, then on for {rest}"
    if preference.opt_out:
        yield f"opted out {_spans(preference.opt_out)}"


def _band(band: Band, units: TemperatureUnit) -> str:
    limits = ((key, getattr(band, key)) for key in Band.model_fields)
    return ", ".join(f"{spoken(key)} {format_temperature(c, units)}" for key, c in limits if c)


def _spans(spans: Iterable[Hours | Season | Period]) -> str:
    return " or ".join(span.text for span in spans)
