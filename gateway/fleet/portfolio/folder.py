"""A folder of meter files, one for each site and named after it."""

from collections.abc import Callable
from pathlib import Path

from gateway.errors import InputError
from gateway.text import printable

_MOST_FILES = 5000
SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xml")
_HIDDEN = (".", "~$")  # the second is a spreadsheet's lock on an open file


def meter_files(
    folder: Path, weather_file: Path | None, tell: Callable[[str], None]
) -> dict[str, Path]:
    """By site. Whatever is passed over is told, since it may be a site that will be missed."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith(_HIDDEN))
    except OSError as error:
        raise InputError(printable(f"{folder}: cannot be read: {error.strerror}")) from error
    if len(paths) > _MOST_FILES:
        raise InputError(printable(f"{folder}: holds more than {_MOST_FILES:,} files"))
    found: dict[str, Path] = {}
    for path in paths:
        if weather_file and path.resolve() == weather_file.resolve():
            continue
        if path.suffix.lower() not in SUFFIXES or not path.is_file():
            tell(f"{path}: passed over; it is not a meter file")
        elif (first := found.setdefault(printable(path.stem), path)) != path:
            raise InputError(
                printable(f"{folder}: {first.name} and {path.name} are one site's; keep one")
            )
    if not found:
        raise InputError(printable(f"{folder}: has no meter files ({', '.join(SUFFIXES)})"))
    return found
