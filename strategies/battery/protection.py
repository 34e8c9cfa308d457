"""What the pack may do. This outranks every request and preference, and knows of none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import isfinite

from strategies.battery.readings import Pack
from strategies.battery.settings import Battery, Limits

UNHEARD = "the BMS has no fresh reading"

_EFFICIENCY = 0.9  # the worst between the cells and the AC side
_PLAUSIBLE_CELL_VOLTS = (0.5, 5.0)  # outside this, a sense wire is off
_PLAUSIBLE_PACK_C = (-50.0, 120.0)
_VOLTS_AGREE = 0.1  # the pack's voltage and the sum of its cells, as a share
_AMPS_TOLERATED = 1.05
_COOL_OFF = timedelta(minutes=15)
_MARGIN_C = 3.0
_RECHARGE_PERCENT = 10.0
_RUN_DOWN_PERCENT = 3.0
_FULL_FOR = timedelta(days=1)
_TAPER_VOLTS = 0.15  # power is halved this close to a stop, so that the stop is met gently

_UNTIL_RECHARGED = ("empty", "reserve", "supply imbalance")
_BARS_SUPPLY = (*_UNTIL_RECHARGED, "supply temperature", "supply current")
_BARS_CHARGE = ("full", "charge imbalance", "charge temperature", "charge current")


@dataclass(frozen=True)
class Stop:
    """Why a direction is barred. It stands until its own condition for resuming is met."""

    why: str
    at: datetime
    soc_percent: float = 0.0


@dataclass(frozen=True)
class Guard:
    fault: Stop | None = None  # only a person clears it
    stops: Mapping[str, Stop] = field(default_factory=dict)  # by cause

    @property
    def spent(self) -> bool:
        """Whether it will supply nothing more until it has been charged."""
        return any(cause in self.stops for cause in _UNTIL_RECHARGED)


@dataclass(frozen=True)
class Permit:
    charge_kw: float = 0.0
    supply_kw: float = 0.0
    charge_barred: str | None = None
    supply_barred: str | None = None
    usable_kwh: float = 0.0  # at the AC side, above the reserve
    believed: bool = False  # the pack's readings are fresh and plausible


def protect(
    guard: Guard, pack: Pack | None, battery: Battery, now: datetime
) -> tuple[Permit, Guard]:
    doubt = UNHEARD if pack is None else _implausible(pack, battery)
    if pack and not guard.fault:
        guard = replace(guard, fault=_fault(pack, battery.limits, now))
    if pack and not doubt:
        guard = replace(guard, stops=_stops(guard.stops, pack, battery, now))
    if guard.fault:
        doubt = f"a fault is latched: {guard.fault.why}"
    if doubt or pack is None:
        return Permit(charge_barred=doubt, supply_barred=doubt), guard
    return _permit(guard, pack, battery), guard


def latch(guard: Guard, why: str, now: datetime) -> Guard:
    return guard if guard.fault else replace(guard, fault=Stop(why, now))


def _implausible(pack: Pack, battery: Battery) -> str | None:
    cells, temperatures = pack.cell_volts, pack.temperatures_c
    checks = {
        "state of charge": 0 <= pack.soc_percent <= 100,
        "cell voltage": _within(cells, *_PLAUSIBLE_CELL_VOLTS),
        "temperature": _within(temperatures, *_PLAUSIBLE_PACK_C),
        "current": pack.amps is None or isfinite(pack.amps),
        "pack voltage": pack.volts is None or 0 < pack.volts < 2000,
    }
    if battery.bms:
        checks["number of cells"] = bool(cells) and battery.cells in (None, len(cells))
        checks["number of temperatures"] = bool(temperatures)
        checks["current"] &= pack.amps is not None
        checks["pack voltage"] &= abs(sum(cells) - (pack.volts or 0)) <= _VOLTS_AGREE * sum(cells)
    wrong = next((name for name, sound in checks.items() if not sound), None)
    return wrong and f"the BMS reports an implausible {wrong}"


def _within(values: tuple[float, ...], low: float, high: float) -> bool:
    return all(low <= value <= high for value in values)


def _fault(pack: Pack, limits: Limits, now: datetime) -> Stop | None:
    """The cells are believed even if some other reading is not."""
    if not _within(pack.cell_volts, *_PLAUSIBLE_CELL_VOLTS):
        return None
    for volts in pack.cell_volts:
        if not limits.fault_low_volts < volts < limits.fault_high_volts:
            return Stop(f"a cell reached {volts:.2f} V", now)
    return None


def _stops(old: Mapping[str, Stop], pack: Pack, battery: Battery, now: datetime) -> dict[str, Stop]:
    stops = {
        cause: stop for cause, stop in old.items() if not _resumes(cause, stop, pack, battery, now)
    }
    for cause, why in _breaches(pack, battery):
        stops.setdefault(cause, Stop(why, now, pack.soc_percent))
    if pack.soc_percent >= 100 and "empty" not in stops:  # a flat cell outranks the BMS's count
        stops.setdefault("full", Stop("the pack is full", now, pack.soc_percent))
    return stops


def _breaches(pack: Pack, battery: Battery) -> Iterator[tuple[str, str]]:
    limits = battery.limits
    if cells := pack.cell_volts:
        if max(cells) >= limits.charge_stop_volts:
            yield "full", f"a cell reached {limits.charge_stop_volts:g} V"
        if min(cells) <= limits.discharge_stop_volts:
            yield "empty", f"a cell fell to {limits.discharge_stop_volts:g} V"
        if (spread := max(cells) - min(cells)) > limits.max_imbalance_volts:
            why = f"the cells are {spread:.2f} V apart"
            yield "supply imbalance", why
            if max(cells) > limits.charge_resume_volts:  # until then, charging is the cure
                yield "charge imbalance", why
    if pack.soc_percent <= limits.reserve_percent:
        yield "reserve", f"the pack is down to its reserve of {limits.reserve_percent:g}%"
    for cause, (low, high) in _temperature_ranges(limits).items():
        if not _within(pack.temperatures_c, low, high):
            yield cause, f"the pack is outside {low:g} to {high:g} °C"
    if pack.amps is not None and pack.volts:
        charge_amps, supply_amps = _most_amps(pack.volts, battery)
        if pack.amps > charge_amps * _AMPS_TOLERATED:
            yield "charge current", f"the charging current passed {charge_amps:.0f} A"
        if -pack.amps > supply_amps * _AMPS_TOLERATED:
            yield "supply current", f"the discharge current passed {supply_amps:.0f} A"


def _resumes(cause: str, stop: Stop, pack: Pack, battery: Battery, now: datetime) -> bool:
    """A cell's voltage comes back at rest, so that alone restarts nothing."""
    limits, cells, soc = battery.limits, pack.cell_volts, pack.soc_percent
    if cause in _UNTIL_RECHARGED:
        return _recharged(stop, pack, limits)
    if cause in ("full", "charge imbalance"):
        used = soc <= stop.soc_percent - _RUN_DOWN_PERCENT or abs(now - stop.at) >= _FULL_FOR
        return used and all(volts <= limits.charge_resume_volts for volts in cells)
    if bounds := _temperature_ranges(limits).get(cause):
        return _within(pack.temperatures_c, bounds[0] + _MARGIN_C, bounds[1] - _MARGIN_C)
    return abs(now - stop.at) >= _COOL_OFF


def _recharged(stop: Stop, pack: Pack, limits: Limits) -> bool:
    cells, soc = pack.cell_volts, pack.soc_percent
    topped = any(volts >= limits.charge_stop_volts for volts in cells)
    risen = soc > stop.soc_percent and soc >= min(100, stop.soc_percent + _RECHARGE_PERCENT)
    return (
        (topped or risen)
        and soc > limits.reserve_percent
        and all(volts >= limits.discharge_resume_volts for volts in cells)
        and max(cells, default=0) - min(cells, default=0) <= limits.max_imbalance_volts
    )


def _temperature_ranges(limits: Limits) -> dict[str, tuple[float, float]]:
    return {
        "charge temperature": (limits.min_charge_c, limits.max_charge_c),
        "supply temperature": (limits.min_discharge_c, limits.max_discharge_c),
    }


def _most_amps(volts: float, battery: Battery) -> tuple[float, float]:
    one_hour_amps = 1000 * battery.capacity_kwh / volts
    limits = battery.limits
    return limits.max_charge_amps or one_hour_amps / 2, limits.max_discharge_amps or one_hour_amps


def _permit(guard: Guard, pack: Pack, battery: Battery) -> Permit:
    def barred(causes: tuple[str, ...], alarm: str | None) -> str | None:
        stop = next((guard.stops[cause] for cause in causes if cause in guard.stops), None)
        return stop.why if stop else f"the BMS reports {alarm}" if alarm else None

    no_charge = barred(_BARS_CHARGE, pack.charge_alarm)
    no_supply = barred(_BARS_SUPPLY, pack.discharge_alarm)
    limits, charge_kw, supply_kw = battery.limits, battery.charge_kw, battery.supply_kw
    if battery.inverter and pack.volts:  # a relay is all or nothing; its current is watched instead
        charge_amps, supply_amps = _most_amps(pack.volts, battery)
        charge_kw = min(charge_kw, charge_amps * pack.volts / 1000)
        supply_kw = min(supply_kw, supply_amps * pack.volts / 1000 * _EFFICIENCY)
    if battery.inverter and pack.cell_volts:
        charge_kw /= 2 if max(pack.cell_volts) > limits.charge_stop_volts - _TAPER_VOLTS else 1
        supply_kw /= 2 if min(pack.cell_volts) < limits.discharge_stop_volts + _TAPER_VOLTS else 1
    usable_kwh = battery.capacity_kwh * (pack.soc_percent - limits.reserve_percent) / 100
    return Permit(
        0.0 if no_charge else charge_kw,
        0.0 if no_supply else supply_kw,
        no_charge,
        no_supply,
        0.0 if no_supply else usable_kwh * _EFFICIENCY,
        believed=True,
    )
