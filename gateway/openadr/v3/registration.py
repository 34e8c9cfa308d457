"""The site's VEN and its one resource on a 3.x server, and the targets that mean this site."""

import logging
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter

from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.memory import Memory, identity
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v3.api import Api, path_to
from gateway.openadr.v3.objects import Member
from gateway.store.notes import Notes

log = logging.getLogger(__name__)


class Registration:
    """What it knows outlives a restart: forgetting a granted target would drop its events."""

    def __init__(self, name: str, settings: ServerSettings, api: Api, notes: Notes) -> None:
        self._name, self._settings, self._api = name, settings, api
        self._memory = Memory(notes, f"openadr3/{name}/registration", identity(settings))
        self.resource_name = settings.resource_name or settings.ven_name
        self.ven_id = self._memory.recall(TypeAdapter(str), "", "ven_id") or settings.ven_id
        self._granted = self._memory.recall(TypeAdapter(list[str]), [], "granted")

    @property
    def targets(self) -> list[str]:
        return sorted({*self._granted, *self._settings.targets})

    def is_addressed(self, targets: Iterable[str], programme: str | None) -> bool:
        """No target means everyone, and any one match is enough."""
        names = {"VEN_NAME": self._settings.ven_name, "VEN_ID": self.ven_id}
        names |= {"RESOURCE_NAME": self.resource_name, "PROGRAM_NAME": programme}
        ours = {*self.targets, *(f"{kind}:{name}" for kind, name in names.items() if name)}
        ours |= {
            name for name in (self._settings.ven_name, self.resource_name, self.ven_id) if name
        }
        matches = [
            target in ours or target.partition(":")[2] in self._settings.targets
            for target in targets
        ]
        return not matches or any(matches)

    async def refresh(self) -> None:
        """Find the VEN and its resource, create what is missing, and learn their targets."""
        ven = await find_ven(self._api, self._settings) or await self._create(
            "vens", {"venName": self._settings.ven_name}, {"objectType": "VEN_VEN_REQUEST"}
        )
        if ven.id != self.ven_id:
            log.info("%s: registered as %s", self._name, quoted(ven.id))
        try:
            resource = await self._resource(ven.id)
        except ServerError:
            self._keep(ven.id, [*ven.targets, *self._granted])
            raise
        self._keep(ven.id, [*ven.targets, *resource.targets])

    async def _resource(self, ven_id: str) -> Member:
        path = "resources" if self._api.v31 else path_to("vens", ven_id, "resources")
        name, owner = {"resourceName": self.resource_name}, {"venID": ven_id}
        found = await _find(self._api, path, name | owner if self._api.v31 else name)
        return found or await self._create(
            path, name, owner | {"objectType": "VEN_RESOURCE_REQUEST"}
        )

    async def _create(self, path: str, fields: dict[str, str], for_31: dict[str, str]) -> Member:
        reply = await self._api.post(path, fields | for_31 if self._api.v31 else fields)
        return _member(reply.json())

    def _keep(self, ven_id: str, granted: list[str]) -> None:
        self.ven_id, self._granted = ven_id, sorted(set(granted))
        self._memory.keep(ven_id=ven_id, granted=self._granted)


async def find_ven(api: Api, settings: ServerSettings) -> Member | None:
    if settings.ven_id:
        return _member(await api.get(path_to("vens", settings.ven_id)))
    return await _find(api, "vens", {"venName": settings.ven_name})


async def _find(api: Api, path: str, wanted: dict[str, str]) -> Member | None:
    found = await api.collect(path, [list(wanted.items())])
    for raw in found.objects.values():
        if all(raw.get(key) == value for key, value in wanted.items()):  # filters may be ignored
            return _member(raw)
    if found.fault:
        raise found.fault
    return None


def _member(raw: Any) -> Member:
    try:
        return Member.read(raw)
    except ValueError as error:
        raise ServerError(f"the server's record of this site cannot be read: {error}") from None
