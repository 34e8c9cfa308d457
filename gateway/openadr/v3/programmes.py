"""A server's programmes, and which of them the site follows."""

from collections.abc import Sequence
from contextlib import suppress

from gateway.openadr.errors import UnreachableError, quoted
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v3.api import Api, Query
from gateway.openadr.v3.objects import Programme


class Programmes:
    def __init__(self, settings: ServerSettings, api: Api) -> None:
        self._settings, self._api = settings, api
        self._known: dict[str, Programme] = {}
        self._listed: set[str] | None = None  # the IDs, readable or not; None before the first list

    async def refresh(self, queries: list[Query]) -> str | None:
        """What is amiss, if anything. An older list stands in for one that fails."""
        found = await self._api.collect("programs", queries)
        if found.fault:
            nothing_known = self._listed is None and not found.objects
            if nothing_known or isinstance(found.fault, UnreachableError):
                raise found.fault
        self._listed = set(found.objects).union(self._listed or () if found.fault else ())
        self._known = {key: value for key, value in self._known.items() if key in self._listed}
        for programme_id, raw in found.objects.items():
            with suppress(ValueError):
                self._known[programme_id] = _read(raw)
        return str(found.fault) if found.fault else self._missing()

    def get(self, programme_id: str) -> Programme | None:
        return self._known.get(programme_id)

    def followed(self) -> list[str]:
        return [key for key in self._known if not self.declined(key)]

    def declined(self, programme_id: str) -> bool:
        """Whether the site file leaves it out. Of an unknown programme that cannot be said."""
        programme = self.get(programme_id)
        return programme is not None and not self._settings.follows(programme.program_name)

    def _missing(self) -> str | None:
        offered = {programme.program_name for programme in self._known.values()}
        for name in self._settings.programmes:
            if name.casefold() not in map(str.casefold, offered):
                others = quoted(", ".join(sorted(offered))) if offered else "none"
                return f"there is no programme {name!r}; the server offers {others}"
        return None


def _read(raw: dict[str, object]) -> Programme:
    """Unreadable defaults spoil only the events that rely on them."""
    try:
        return Programme.read(raw)
    except ValueError:
        return Programme.read(raw | {"intervalPeriod": None})


def by_target(api: Api, targets: Sequence[str]) -> list[Query]:
    """3.1 shows what is targeted only to a query that names the target.

    Servers differ on whether several in one query mean any or all, so each has its own.
    """
    return [[], *([("targets", target)] for target in targets if api.v31)]
