"""Times as an operator types them."""

from datetime import UTC, datetime, time, timedelta

from gateway.errors import InputError
from gateway.measurement.settings import YEARS
from strategies.events import LONGEST_LOCAL
from vocabulary.units import parse_duration


def read_moment(
    flag: str, text: str, now: datetime, day: datetime, any_year: bool = False
) -> datetime:
    """A time with no date or no offset takes that of `day`."""
    text = text.strip()
    try:
        if text.lower() == "now":
            return now
        if text.startswith("+"):
            moment = now + parse_duration(text[1:])
        elif "-" in text[:5]:
            moment = datetime.fromisoformat(text)
        else:
            clock_time = time.fromisoformat(text.zfill(5) if ":" in text else "")
            moment = datetime.combine(day.date(), clock_time)
        if not moment.tzinfo:
            moment = moment.replace(tzinfo=day.tzinfo)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise InputError(f"{flag}: the clocks change at {text}; add its offset from UTC.")
        if not any_year and abs(moment - now) > timedelta(days=366):
            raise InputError(f"{flag}: {text} is more than a year from now.")
        if moment.year not in YEARS:
            raise InputError(f"{flag}: the year must be {YEARS[0]} to {YEARS[-1]}.")
        return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        examples = "now, +10m, 14:00 or 2027-07-19T14:00"
        raise InputError(f"{flag}: cannot read {text!r}; write it like {examples}.") from None


def read_period(
    start: str,
    duration: timedelta | None,
    end: str | None,
    now: datetime,
    prefix: str = "",
    any_year: bool = False,
) -> tuple[datetime, datetime]:
    """A local event's start and end. `now` is in the site's zone; `prefix` makes names flags."""
    if (duration is None) == (end is None):
        raise InputError(f"Give exactly one of {prefix}duration and {prefix}end.")
    now_utc = now.astimezone(UTC)
    begins = read_moment(f"{prefix}start", start, now_utc, now, any_year)
    if duration is None:
        day = begins.astimezone(now.tzinfo)
        duration = read_moment(f"{prefix}end", end or "", now_utc, day, any_year) - begins
    if duration > LONGEST_LOCAL:
        raise InputError(f"A local event lasts at most {LONGEST_LOCAL.days} days.")
    return begins, begins + duration
