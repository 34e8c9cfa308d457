"""A registration with a server, and the note that carries it over a restart."""

from dataclasses import dataclass

from pydantic import TypeAdapter

from gateway.openadr.memory import Memory, identity
from gateway.openadr.settings import ServerSettings
from gateway.store.notes import Notes


@dataclass(frozen=True)
class Registration:
    ven_id: str
    registration_id: str
    vtn_id: str
    poll_period_s: float


_CODEC: TypeAdapter[Registration | None] = TypeAdapter(Registration | None)


class RegistrationNote:
    def __init__(self, name: str, settings: ServerSettings, notes: Notes) -> None:
        self._memory = Memory(notes, f"openadr/{name}", identity(settings))

    def read(self) -> Registration | None:
        return self._memory.recall(_CODEC, None, "registration")

    def write(self, registration: Registration | None) -> None:
        self._memory.keep(registration=_CODEC.dump_python(registration))
