"""What a column holds, going by the words of its heading."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from unicodedata import normalize

from gateway.measurement.readers.channels import Flow
from gateway.measurement.readers.meter_file import Unit


class Role(Enum):
    TIME = auto()
    END = auto()  # a time that ends the interval
    DURATION = auto()
    ZONE = auto()
    METER = auto()
    UNIT = auto()
    SERVICE = auto()  # electricity or gas, row by row
    LOAD = auto()
    TEMPERATURE = auto()
    GAS = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Heading:
    text: str
    words: str  # lower case, parted by single spaces: `Temp (°C)` is `temp c`
    role: Role
    unit: Unit | None
    flow: Flow


_LOAD_UNITS: dict[Unit, str] = {
    "kWh": r"kwh|kw h\b|kilo ?watt ?hour",
    "kW": r"kw\b|\bkw(?=[a-z]{3})|kilo ?watt",
    "Wh": r"(\b|energy|usage)wh\b|\bwatt ?hour",
    "W": r"(\b|power|load|demand)w\b|\bwatts?\b",
}
_DEGREES: dict[Unit, str] = {
    "C": r"(\b|temp|temperature|deg|oat)c\b|celsius",
    "F": r"(\b|temp|temperature|deg|oat)f\b|fahrenheit",
}
_GAS = r"\bgas\b|\btherms?\b|\b[cm]cf\b|\bm3\b|cubic"
_ROLES = (  # the first that fits
    (Role.ZONE, r"time ?zone$|^tz$"),
    (Role.DURATION, r"^(interval ?)?(duration|length)|^interval (min|sec)"),
    (Role.METER, r"^meter ?(number|no|u?id)?$"),
    (Role.UNIT, r"^(usage ?)?units?( of measure(ment)?)?$|^uom$"),
    (Role.SERVICE, r"^(type|service|commodity)$"),
    (Role.OTHER, r"cost|price|\brate\b|charge|\bper\b|co2|kva|reactive|apparent|factor|quality"),
    (
        Role.OTHER,
        r"estimated|status|flag|updated|created|bill|time ?of ?use|\btou period|run ?time",
    ),
    (Role.GAS, _GAS),
    (
        Role.OTHER,
        r"indoor|inside|\b(zone|room|supply|return|water) .*temp|set ?point|dew|wet ?bulb",
    ),
    (Role.TEMPERATURE, r"temp(?!s\b)|\boat[cf]?\b|dry ?bulb|celsius|fahrenheit|^(deg ?)?[cf]$"),
    (Role.TEMPERATURE, r"^(outdoor|outside|ambient)( air)? (deg )?[cf]$"),
    (Role.LOAD, "|".join(_LOAD_UNITS.values())),
    (Role.END, r"(\b|interval|period|hour|time|date)end(ing|s|time|date)?\b|^(to|until|he)$"),
    (Role.TIME, r"date|time|stamp|period|start|begin|^(from|ts|day|hour|interval|epoch|utc)$"),
    (Role.LOAD, r"usage|consumption|demand|\bload|power|energy|generation|import|export"),
    (Role.LOAD, r"^(net|delivered|received)$"),
)
_FLOWS = (
    (Flow.NET, r"\bnet(kwh?)?\b"),
    (Flow.EXPORT, r"export|received|generat|\brev(erse)?(kwh?)?\b|returned|feed ?in|to grid"),
    (Flow.IMPORT, r"import|delivered|\bfwd|forward|from grid"),
)


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    plain = normalize("NFKC", text[:200]).lower()  # ℃ and full-width letters are spelt out
    words = " ".join(re.findall(r"[a-z0-9]+", plain))
    words = re.sub(r"\b([km]) (wh?)\b", r"\1\2", words)  # kWh, parted as if it were two words
    role = next((role for role, form in _ROLES if re.search(form, words)), Role.OTHER)
    if re.search(r"[$€£¢%]|/ ?kw", text.lower()):
        role = Role.OTHER
    units = _DEGREES if role is Role.TEMPERATURE else _LOAD_UNITS
    unit = next((unit for unit, form in units.items() if re.search(form, words)), None)
    flow = next((flow for flow, form in _FLOWS if re.search(form, words)), Flow.UNSTATED)
    return Heading(text, words, role, unit, flow)


def is_unit(cell: str) -> bool:
    """Whether a cell holds the symbol of a unit and nothing else."""
    return bool(re.fullmatch(r"k?wh?|(deg ?)?[cf]|therms?|ccf", read_heading(cell).words))
