"""The base of every model in the site file, and the field types that they share.

Models are validated with a `FileContext` as pydantic's context. Without one, temperatures are
in °C and paths are relative to the working folder.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from vocabulary.points import LARGEST_VALUE, Kind, Point, Value
from vocabulary.units import TemperatureUnit, from_celsius, parse_duration, to_celsius

_ROOM_RANGE_C = (4.0, 36.0)  # as °F this starts at 39.2, so no value is plausible in both units
_SWITCH_WORDS = {"on": True, "off": False, "true": True, "false": False, "yes": True, "no": False}


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class FileContext:
    units: TemperatureUnit = "C"
    folder: Path = Path()
    # Reads a file that this one names, as that model. ValueError gives that file's faults.
    include: Callable[[Path, type[Settings]], Settings] | None = None


@dataclass(frozen=True)
class Problem:
    """A fault in the site file that one field cannot see; `path` leads to the key at fault."""

    path: tuple[str | int, ...]
    cause: str
    warning: bool = False


def file_context(info: ValidationInfo) -> FileContext:
    return info.context if isinstance(info.context, FileContext) else FileContext()


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: `; did you mean 'x'?`, or what is valid."""
    known = {choice.lower(): choice for choice in choices}
    typed = str(word).lower()[:100]
    if close := get_close_matches(typed, known, n=1):
        return f"; did you mean {known[close[0]]!r}?"
    nearest = get_close_matches(typed, known, n=8, cutoff=0)
    return f"; the nearest are {', '.join(known[name] for name in nearest)}" if nearest else ""


def room_temperature(degrees: float, unit: TemperatureUnit) -> float:
    """Convert a setpoint or limit to °C, refusing one that was typed in the other unit."""
    low, high = _ROOM_RANGE_C
    if low <= (celsius := to_celsius(degrees, unit)) <= high:
        return celsius
    other: TemperatureUnit = "F" if unit == "C" else "C"
    if low <= (meant := to_celsius(degrees, other)) <= high:
        raise ValueError(
            f"{degrees:g} looks like °{other}, but site.units is {unit}; "
            f"write {round(from_celsius(meant, unit), 1):g}"
        )
    raise ValueError(
        f"{degrees:g} °{unit} is not a room temperature "
        f"({from_celsius(low, unit):g} to {from_celsius(high, unit):g} °{unit})"
    )


def switch_value(raw: object) -> bool:
    """YAML 1.2 reads a bare `on` or `off` as text."""
    if str(raw).lower() not in _SWITCH_WORDS:
        raise ValueError(f"a switch is on or off, not {raw!r}")
    return _SWITCH_WORDS[str(raw).lower()]


def point_value(raw: object, point: Point, unit: TemperatureUnit) -> Value:
    """Read what the site file gives as a point's value; ValueError says why it cannot be one."""
    if point.kind is Kind.SWITCH:
        return switch_value(raw)
    if point.kind is Kind.CHOICE:
        if str(raw).lower() not in point.choices:
            raise ValueError(f"{raw!r} is not one of {', '.join(point.choices)}")
        return str(raw).lower()
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise ValueError(f"this takes a number, not {raw!r}")
    if not abs(raw) <= LARGEST_VALUE:  # NaN fails this too
        raise ValueError(f"this takes a number of at most {LARGEST_VALUE:g}")
    if point.bounds and (raw % 1 or not point.bounds[0] <= raw <= point.bounds[1]):
        low, high = point.bounds
        raise ValueError(f"this takes a whole number from {low} to {high}, not {raw}")
    return room_temperature(raw, unit) if point.kind is Kind.TEMPERATURE else float(raw)


def _duration(raw: object) -> timedelta:
    return raw if isinstance(raw, timedelta) else parse_duration(str(raw))


def _temperature(degrees: float, info: ValidationInfo) -> float:
    return room_temperature(degrees, file_context(info).units)


def _difference(degrees: float, info: ValidationInfo) -> float:
    return degrees if file_context(info).units == "C" else degrees / 1.8


def relative_path(path: Path | str, info: ValidationInfo) -> Path:
    try:
        return file_context(info).folder / Path(path).expanduser()
    except RuntimeError:
        raise ValueError(f"there is no home folder {Path(path).parts[0]}") from None


Duration = Annotated[timedelta, BeforeValidator(_duration)]
Temperature = Annotated[float, Field(strict=True), AfterValidator(_temperature)]
TemperatureDifference = Annotated[float, Field(strict=True), AfterValidator(_difference)]
Flag = Annotated[bool, BeforeValidator(switch_value)]
Port = Annotated[int, Field(ge=1, le=65535)]
RelativePath = Annotated[Path, AfterValidator(relative_path)]
