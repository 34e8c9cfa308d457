"""Times and durations, as every version of OpenADR writes them."""

import re
from datetime import UTC, datetime, timedelta

from gateway.openadr.errors import quoted

_UNIT_SECONDS = (365 * 86400, 30 * 86400, 7 * 86400, 86400, 3600, 60, 1)
# The schema lets the T be left out, and lets weeks stand without the P.
_DURATION = re.compile(
    r"\+?(?:P|(?=\d+W$))(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?"
    r"T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?",
    re.ASCII,
)
_LONGEST = timedelta(days=36500)
_YEARS = range(1970, 3000)


def duration(words: str) -> timedelta:
    """Read an ISO 8601 duration. A bare `P` is zero, as openleadr writes it."""
    if len(words) > 64 or not (match := _DURATION.fullmatch(words)):
        raise ValueError(f"{quoted(words)} is not a duration")
    counts = zip(match.groups("0"), _UNIT_SECONDS, strict=True)
    seconds = sum(float(count) * unit for count, unit in counts)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"the duration {quoted(words)} is longer than a century")
    return timedelta(seconds=seconds)


def moment(words: str) -> datetime:
    """Read a date and time. One without a zone is in UTC, as all OpenADR times are."""
    try:
        stated = datetime.fromisoformat(words)
    except ValueError:
        stated = None
    if stated is None or "T" not in words or stated.year not in _YEARS:
        raise ValueError(f"{quoted(words)} is not a usable date and time")
    return stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)


def stamp(utc: datetime) -> str:
    return f"{utc:%Y-%m-%dT%H:%M:%SZ}"
