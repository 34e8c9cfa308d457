"""The report requests in force with one server, and how far each has got, kept on disk."""

from collections.abc import Mapping
from dataclasses import replace

from pydantic import TypeAdapter

from gateway.openadr.memory import Memory, identity
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v2.report_offers import METADATA, Offer
from gateway.openadr.v2.report_requests import ReportRequest
from gateway.openadr.wire import Code, RefusalError
from gateway.store.notes import Notes

MOST_REQUESTS = 32

_HANDOVER_S = 86400  # how long a lapsed request waits for its twin
_CODEC = TypeAdapter(list[ReportRequest])


class Ledger:
    """Holds only what the site file still offers, to the same server as the same VEN."""

    def __init__(
        self, name: str, settings: ServerSettings, offers: Mapping[str, Offer], notes: Notes
    ) -> None:
        self._memory = Memory(notes, f"openadr reports/{name}", identity(settings))
        kept = self._memory.recall(_CODEC, [], "all")
        self._all = {r.id: r for r in kept if r.specifier in (*offers, METADATA)}

    @property
    def pending(self) -> dict[str, ReportRequest]:
        return {r.id: r for r in self._all.values() if r.lapsed_s is None}

    def add(self, new: ReportRequest, now_s: int, *, answers_offer: bool) -> None:
        """A request that is made again replaces the old one. Raises RefusalError."""
        self._all = {
            r.id: r
            for r in self._all.values()
            if r.lapsed_s is None or now_s - r.lapsed_s < _HANDOVER_S
        }
        twins = (
            old
            for old in self._all.values()
            if new.repeats(old)
            and (old.id == new.id or old.doubted)
            and (old.id == new.id or answers_offer or old.step_s == new.step_s)
        )
        twin = min(
            twins, key=lambda old: (old.id != new.id, old.step_s != new.step_s), default=None
        )
        if len(self.pending.keys() - {new.id, twin and twin.id}) >= MOST_REQUESTS:
            raise RefusalError(Code.OTHER, f"{MOST_REQUESTS} requests are in force already")
        if twin:
            new = new.following(self._all.pop(twin.id))
        self.put(new)

    def put(self, *requests: ReportRequest) -> None:
        self._all |= {request.id: request for request in requests}
        self._all = {r.id: r for r in self._all.values() if not r.finished}
        self._memory.keep(all=_CODEC.dump_python(list(self._all.values()), mode="json"))

    def drop(self, request: ReportRequest) -> None:
        self.put(replace(request, end_s=request.cursor_s))

    def doubt(self) -> None:
        self.put(*(replace(request, doubted=True) for request in self.pending.values()))

    def lapse(self, now_s: int, *requests: ReportRequest) -> None:
        self.put(*(replace(request, doubted=True, lapsed_s=now_s) for request in requests))
