"""How long ago a compressor last switched, remembered across restarts within one boot."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import timedelta

from pydantic import TypeAdapter

from gateway.runtime.clock import Clock
from gateway.store.state import Store
from vocabulary.points import COMPRESSOR_POINTS, Value, same


@dataclass(frozen=True)
class _Switch:
    boot: str
    uptime_s: float
    values: dict[str, Value]


_CODEC = TypeAdapter(_Switch)


class CompressorTimer:
    def __init__(self, device: str, store: Store, clock: Clock) -> None:
        self._name, self._notes, self._clock = f"compressor/{device}", store.notes, clock
        if store.damaged:  # a later switch may be among what is missing
            self._notes.jot(self._name, None)
        afresh = _Switch(clock.boot_id, clock.uptime().total_seconds(), {})
        noted = self._notes.read(self._name, _CODEC, afresh)
        last = noted if noted.boot == clock.boot_id else afresh
        self._switched, self._values = timedelta(seconds=last.uptime_s), last.values

    def since_switch(self) -> timedelta:
        return self._clock.uptime() - self._switched

    def restart(self) -> None:
        """The compressor may have been switched under another name."""
        self._switched = self._clock.uptime()

    def see(self, values: Mapping[str, Value]) -> None:
        """Any change counts, whoever made it, and also one made while the daemon was down."""
        seen = {point: values[point] for point in COMPRESSOR_POINTS if point in values}
        if any(not same(value, self._values.get(point, value)) for point, value in seen.items()):
            self._switched = self._clock.uptime()
        self._values |= seen
        last = _Switch(self._clock.boot_id, self._switched.total_seconds(), self._values)
        self._notes.jot(self._name, asdict(last))
