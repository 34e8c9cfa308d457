"""Where each source's temperatures are kept. Sources meet only when they are read."""

from gateway.store.history import OUTDOOR, OUTDOOR_FORECAST, History

_ROLL = "outdoor sources"


def observed(source: str) -> str:
    return f"{OUTDOOR}/{source}"


def forecast(source: str) -> str:
    return f"{OUTDOOR_FORECAST}/{source}"


def enrol(history: History, source: str) -> None:
    """Make a source known to readers, for good: its past still counts once it is replaced."""
    if source not in history.results.all(_ROLL):
        history.results.put(_ROLL, source, {})


def by_trust(history: History) -> tuple[list[str], list[str]]:
    """The series of observations, imported files among them, and then those of forecasts."""
    sources = history.results.all(_ROLL)
    return [OUTDOOR, *map(observed, sources)], [OUTDOOR_FORECAST, *map(forecast, sources)]
