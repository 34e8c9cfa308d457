"""The preferences that people have edited: checked, stored, and laid over the site file's."""

import logging
from dataclasses import replace
from typing import Annotated, get_args

from pydantic import Field, TypeAdapter, ValidationError

from gateway.config import Site
from gateway.errors import InputError
from gateway.runtime.board import Document
from gateway.store.database import StoreError
from gateway.store.notes import Notes
from gateway.store.state import look_at_store
from strategies.edits import Edit, bounds_c, edited, limit_c, limits_of
from strategies.plan import Plan
from strategies.settings import Band, Priority
from vocabulary.schedules import Schedule
from vocabulary.settings import FileContext, did_you_mean
from vocabulary.units import format_temperature, from_celsius

log = logging.getLogger(__name__)

_NOTE = "edited preferences"
_CODEC = TypeAdapter(dict[str, Edit])
_ROUNDING_C = 0.01  # bounds are shown to hundredths, and may come back as shown


class _Changes(Band):
    """A key that is given as None goes back to the site file's value."""

    protected: Annotated[Schedule, Field(max_length=20)] | None = None
    priority: Priority | None = None


def with_edits(site: Site) -> Site:
    """The site as its gateway runs it, with a warning if that is not as the file has it."""
    try:
        with look_at_store(site.site.data_dir) as store:
            plan = Preferences(store.notes, site.plan).plan if store else site.plan
    except (StoreError, OSError) as error:
        return replace(site, warnings=(*site.warnings, f"edited preferences left out: {error}"))
    if changed := [name for name, zone in plan.zones.items() if zone != site.plan.zones[name]]:
        warning = f"edited preferences apply in place of the site file's: {', '.join(changed)}"
        return replace(site, plan=plan, warnings=(*site.warnings, warning))
    return site


class Preferences:
    def __init__(self, notes: Notes, plan: Plan) -> None:
        self._notes, self._filed = notes, plan
        guards = {zone.sensor for zone in plan.zones.values() if zone.controlled}
        battery = plan.battery.settings.actuators if plan.battery else ()
        self._zones = {
            name: zone
            for name, zone in plan.zones.items()
            if (zone.controlled or name in guards) and not zone.signal and name not in battery
        }
        self._adopt(notes.read(_NOTE, _CODEC, {}))

    def document(self) -> Document:
        zones = {name: self._zone_document(name) for name in self._zones}
        return {"units": self._filed.units, "zones": zones}

    def change(self, name: str, changes: object) -> None:
        """For a zone or a group; all or nothing."""
        zones, wanted = self._named(name), self._read(changes)
        bearing = {key for zone in zones for key in limits_of(self._zones[zone])}
        for key in sorted(wanted.model_fields_set.intersection(Band.model_fields) - bearing):
            raise InputError(f"{name} has no point that {key} would limit.")
        self._save(self._edits | {zone: self._changed(zone, wanted) for zone in zones})
        log.info("An operator edited the preferences of %s", name)

    def reset(self, name: str) -> None:
        zones = self._named(name)
        self._save({zone: edit for zone, edit in self._edits.items() if zone not in zones})
        log.info("An operator reset the preferences of %s", name)

    def _named(self, name: str) -> list[str]:
        known = {zone: (zone,) for zone in self._zones} | dict(self._filed.groups)
        if zones := [zone for zone in known.get(str(name), ()) if zone in self._zones]:
            return zones
        raise InputError(f"No zone or group {name!r} has preferences{did_you_mean(name, known)}")

    def _read(self, changes: object) -> _Changes:
        if not isinstance(changes, dict) or not changes:
            raise InputError("Name the preferences to change, like max_cooling_setpoint.")
        for key in sorted(changes.keys() - _Changes.model_fields.keys()):
            raise InputError(f"{key!r} cannot be edited{did_you_mean(key, _Changes.model_fields)}")
        try:
            return _Changes.model_validate(changes, context=FileContext(self._filed.units))
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            raise InputError(": ".join([*map(str, fault["loc"][:1]), f"{cause}."])) from None

    def _changed(self, name: str, wanted: _Changes) -> Edit:
        zone, edit = self._zones[name], self._edits.get(name, Edit())
        if not zone.preference.editable:
            raise InputError(f"The site file does not let the preferences of {name} be edited.")
        given, limits_c = wanted.model_fields_set, dict(edit.limits_c)
        for key in given.intersection(limits_of(zone)):
            limits_c.pop(key, None)
            if (celsius := getattr(wanted, key)) is not None:
                self._check_bounds(name, key, celsius)
                limits_c[key] = celsius
        hours = tuple(each.text for each in wanted.protected or ())
        edit = Edit(
            limits_c,
            hours if "protected" in given else edit.protected,
            wanted.priority if "priority" in given else edit.priority,
        )
        if clash := edited(zone.preference, edit).contradiction:
            raise InputError(f"With that change, {name}'s {clash}.")
        return edit

    def _check_bounds(self, name: str, key: str, celsius: float) -> None:
        low, high = bounds_c(self._zones[name].preference, key)
        if not low - _ROUNDING_C <= celsius <= high + _ROUNDING_C:
            span = " to ".join(format_temperature(end, self._filed.units) for end in (low, high))
            raise InputError(f"The site file lets {name}'s {key} be from {span}.")

    def _save(self, edits: dict[str, Edit]) -> None:
        self._notes.put(_NOTE, _CODEC.dump_python(edits, mode="json"))
        self._adopt(edits)

    def _adopt(self, edits: dict[str, Edit]) -> None:
        self._edits = edits
        changed = {
            name: replace(zone, preference=edited(zone.preference, edits[name]))
            for name, zone in self._zones.items()
            if name in edits
        }
        self.plan = replace(self._filed, zones={**self._filed.zones, **changed})

    def _zone_document(self, name: str) -> Document:
        filed, effective = self._zones[name].preference, self.plan.zones[name].preference
        edit = self._edits.get(name, Edit()) if filed.editable else Edit()
        others = {"protected": edit.protected, "priority": edit.priority}
        return {
            "editable": filed.editable,
            "edited": [*sorted(edit.limits_c), *(key for key, value in others.items() if value)],
            "limits": {key: self._limit(name, key) for key in limits_of(self._zones[name])},
            "protected": {
                "fixed": [hours.text for hours in filed.protected],
                "value": list(edit.protected),
            },
            "priority": {
                "value": effective.priority,
                "default": filed.priority,
                "choices": list(get_args(Priority)),
            },
        }

    def _limit(self, name: str, key: str) -> Document:
        filed, effective = self._zones[name].preference, self.plan.zones[name].preference
        low, high = bounds_c(filed, key)
        figures = {"value": limit_c(effective, key), "default": limit_c(filed, key)}
        figures |= {"min": low, "max": high}
        return {what: from_celsius(it, self._filed.units) for what, it in figures.items()}
