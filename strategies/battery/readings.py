"""What a decision knows of the battery, and what it says of it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Pack:
    soc_percent: float
    cell_volts: tuple[float, ...] = ()  # every cell from a BMS; the two extremes from an inverter
    temperatures_c: tuple[float, ...] = ()
    volts: float | None = None
    amps: float | None = None  # positive while charging
    charge_alarm: str | None = None  # why the BMS forbids it
    discharge_alarm: str | None = None


@dataclass(frozen=True)
class Service:
    """An operator's request for so much energy over so long."""

    start: datetime
    end: datetime
    kwh: float
    min_cell_volts: float | None = None


@dataclass(frozen=True)
class BatteryView:
    pack: Pack | None = None  # None unless fresh
    power_kw: float | None = None  # at the inverter's AC side; None unless fresh
    on_battery: bool | None = None  # the transfer switch's own word; None unless fresh
    awaited: bool = False  # the daemon has only just started and has yet to ask
    service: Service | None = None
    stopped: bool = False  # by an operator: it neither supplies nor charges


@dataclass(frozen=True)
class BatteryStatus:
    mode: str  # idle, supplying, charging or fault
    reason: str
    commanded_kw: float
    power_kw: float
    usable_kwh: float
    supply_barred: str | None
    charge_barred: str | None
