"""The usual meaning of each kind of signal: one value in, a request or nothing out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from math import ceil

from gateway.openadr.errors import quoted
from gateway.openadr.means import Means
from gateway.openadr.signal_settings import Signals
from gateway.openadr.wire import Code, RefusalError
from strategies.battery.settings import Battery
from strategies.events import TOP_LEVEL, Request

_KW_IN = {"w": 0.001, "kw": 1.0, "mw": 1000.0}
_KWH_IN = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0}
_PERCENT_IN = {"%": 1.0, "percent": 1.0, "fraction": 100.0}
_DIGITS = 9  # so that 0.9 of the load is a shed of 10%, not of 9.999...


@dataclass(frozen=True)
class Sample:
    """One value, already scaled, and all that is needed to understand it."""

    value: float
    unit: str  # as the server states it, or failing that the site file; in lower case
    length: timedelta | None
    table: Signals
    means: Means

    def measured_in(self, units: Mapping[str, float]) -> float:
        if not self.unit:
            raise unsupported("the server states no unit; give its `unit` in the site file")
        if self.unit not in units:
            raise unsupported(f"its unit {quoted(self.unit)} is not one of {', '.join(units)}")
        return round(self.value * units[self.unit], _DIGITS)


Meaning = Callable[[Sample], Request | None]


def unsupported(cause: str) -> RefusalError:
    return RefusalError(Code.SIGNAL_UNSUPPORTED, cause)


def simple(at: Sample) -> Request | None:
    """A value that the table leaves out asks what the nearest one below it does."""
    if at.value not in (0, 1, 2, 3):
        raise RefusalError(Code.INVALID_DATA, f"a SIMPLE value is 0, 1, 2 or 3, not {at.value:g}")
    if at.value == 0:
        return None
    if not (mapped := [key for key in at.table.SIMPLE if key <= at.value]):
        raise unsupported(f"the site file does not map SIMPLE {at.value:g}")
    return at.table.SIMPLE[max(mapped)]


def price(at: Sample) -> Request:
    return _price(at, _per_kwh(at))


def price_change(at: Sample) -> Request:
    return _price(at, _base_price(at) + _per_kwh(at))


def price_multiple(at: Sample) -> Request:
    return _price(at, _base_price(at) * at.value)


def load_limit(at: Sample) -> Request:
    _need_meter(at)
    return Request(limit_kw=at.measured_in(_KW_IN))


def load_change(at: Sample) -> Request | None:
    return _shed_kw(at, at.measured_in(_KW_IN) * _sign(at.table.LOAD_DISPATCH.shed_sign))


def load_bid(at: Sample) -> Request | None:
    return _shed_kw(at, at.measured_in(_KW_IN))


def load_multiple(at: Sample) -> Request | None:
    return _shed_percent(at, 100 - 100 * at.value)


def load_level(at: Sample) -> Request | None:
    return _level(at.value * _sign(at.table.LOAD_DISPATCH.shed_sign or "positive"))


def capacity(at: Sample) -> Request | None:
    """The share of full load that is allowed, which is the reverse of a level."""
    percent = at.measured_in(_PERCENT_IN) if at.unit else 100 * at.value
    return _level(ceil(round((100 - _within_100(percent)) / 100 * TOP_LEVEL, _DIGITS)))


def level_offset(at: Sample) -> Request | None:
    return _level(at.value * _sign(at.table.LOAD_CONTROL.shed_sign))


def shed_level(at: Sample) -> Request | None:
    return _level(at.value)


def percent_offset(at: Sample) -> Request | None:
    return _shed_percent(at, _percent(at) * _sign(at.table.LOAD_CONTROL.shed_sign))


def fraction_offset(at: Sample) -> Request | None:
    """3.1 calls the unit PERCENT, yet runs from -1 to 1; so only the site file can say more."""
    percent = at.value * _PERCENT_IN[at.table.LOAD_CONTROL.unit or "fraction"]
    return _shed_percent(at, percent * _sign(at.table.LOAD_CONTROL.shed_sign))


def shed_percentage(at: Sample) -> Request | None:
    return _shed_percent(at, _percent(at))


def device_setpoint(_: Sample) -> Request:
    raise unsupported("only the programme knows what it means; map its `values` in the site file")


def charge_state(at: Sample) -> Request:
    full_kwh = _battery(at).capacity_kwh
    if at.unit in _PERCENT_IN:
        return Request(charge_percent=_within_100(at.measured_in(_PERCENT_IN)))
    if (kwh := at.measured_in(_KWH_IN)) > full_kwh:
        raise unsupported(f"it asks for {kwh:g} kWh, and the battery holds {full_kwh:g}")
    return Request(charge_percent=_within_100(100 * kwh / full_kwh))


def charge_share(at: Sample) -> Request:
    _battery(at)
    return Request(charge_percent=_within_100(100 * at.value))


def charge_change(at: Sample) -> Request:
    battery = _battery(at)
    if not battery.inverter or not at.length:
        raise unsupported("a change of charge needs an inverter, and an interval with an end")
    kw = -at.measured_in(_KWH_IN) / (at.length / timedelta(hours=1))
    if abs(kw) > battery.supply_kw:
        raise unsupported(f"it needs {abs(kw):g} kW, and the inverter has {battery.supply_kw:g}")
    return Request(battery_kw=kw)


def _per_kwh(at: Sample) -> float:
    currency, _, energy = at.unit.rpartition("/")
    if not currency and energy not in _KWH_IN | _KW_IN and len(energy) == len("usd"):
        currency, energy = energy, ""
    ours = at.table.PRICE.currency
    if ours and currency and currency.upper() != ours:
        raise unsupported(f"it is in {quoted(currency.upper())}, and the site's prices in {ours}")
    if (energy := energy or (at.table.PRICE.unit or "kWh").lower()) not in _KWH_IN:
        raise unsupported(f"a price per {quoted(energy)} is not a price of energy")
    return at.value / _KWH_IN[energy]


def _base_price(at: Sample) -> float:
    if at.table.PRICE.base is None:
        raise unsupported("it is relative; give the usual price as `base` in the site file")
    return at.table.PRICE.base


def _price(at: Sample, per_kwh: float) -> Request:
    if not at.means.price_rules:
        raise unsupported("the site file has no strategy.prices")
    return Request(price=round(per_kwh, _DIGITS))


def _percent(at: Sample) -> float:
    if at.unit:
        return at.measured_in(_PERCENT_IN)
    if 0 < abs(at.value) <= 1:
        raise unsupported(
            f"{at.value:g} may be a percent or a fraction; give its `unit` in the site file"
        )
    return at.value


def _sign(shed_sign: str | None) -> int:
    if shed_sign is None:
        raise unsupported("programmes differ on its sign; give `shed_sign` in the site file")
    return 1 if shed_sign == "positive" else -1


def _sheds(amount: float) -> bool:
    if amount < 0:
        raise unsupported("it asks for more load, and this site can only shed")
    return amount > 0


def _shed_kw(at: Sample, kw: float) -> Request | None:
    _need_meter(at)
    return Request(shed_kw=kw) if _sheds(kw) else None


def _shed_percent(at: Sample, percent: float) -> Request | None:
    _need_meter(at)
    percent = round(percent, _DIGITS)
    return Request(shed_percent=_within_100(percent)) if _sheds(percent) else None


def _level(steps: float) -> Request | None:
    if steps != int(steps):
        raise RefusalError(Code.INVALID_DATA, f"a level is a whole number, not {abs(steps):g}")
    return Request(level=min(int(steps), TOP_LEVEL)) if _sheds(steps) else None


def _within_100(percent: float) -> float:
    if not 0 <= percent <= 100:
        raise RefusalError(Code.INVALID_DATA, f"{percent:g}% is not between 0 and 100")
    return round(percent, _DIGITS)


def _need_meter(at: Sample) -> None:
    if not at.means.meter:
        raise unsupported("the site has no meter to measure an amount with")


def _battery(at: Sample) -> Battery:
    if at.means.battery is None:
        raise unsupported("the site has no battery")
    return at.means.battery
