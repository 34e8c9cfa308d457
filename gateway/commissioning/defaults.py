"""What a first site file assumes when it is not told: taken from the machine and the devices."""

import re
import socket
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from zoneinfo import TZPATH

import tzlocal

from drivers.found import Found
from gateway.config.calendars import holiday_region, time_zone
from vocabulary.units import TemperatureUnit

_LONGEST_KEY = 40
_STOCK_HOST_NAMES = ("", "localhost", "raspberrypi")


def safe_key(text: str, taken: Container[str] = ()) -> str:
    """A name for the site file from any text, which YAML cannot take for a number."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    key = "_".join(re.findall(r"[a-z0-9]+", "".join(letters).lower()))[:_LONGEST_KEY].rstrip("_")
    if not key[:1].isalpha() or key in ("null", "true", "false"):
        key = f"device_{key}".rstrip("_")
    numbered = (f"{key}_{number}" for number in count(2))
    return next(name for name in numbered if name not in taken) if key in taken else key


def machine_name() -> str:
    host = socket.gethostname().partition(".")[0]
    return "site" if host in _STOCK_HOST_NAMES else safe_key(host)


def machine_timezone() -> str:
    with suppress(LookupError, ValueError, OSError):
        return time_zone(tzlocal.get_localzone_name()).key
    return "UTC"


def country_of(timezone: str) -> str | None:
    """The country whose holidays are likely kept, by the system's table of time zones."""
    for folder in TZPATH:
        with suppress(OSError, ValueError):
            for line in Path(folder, "zone.tab").read_text(encoding="utf-8").splitlines():
                if line.split("\t")[2:3] == [timezone]:
                    return holiday_region(line[:2])
    return None


def likely_units(devices: Iterable[Found], timezone: str) -> TemperatureUnit:
    """What most of the devices' points use, and otherwise what the country does."""
    votes = Counter(unit for device in devices for unit in device.temperature_units().values())
    if votes["F"] != votes["C"]:
        return "F" if votes["F"] > votes["C"] else "C"
    return "F" if timezone.startswith("US/") or country_of(timezone) == "US" else "C"
