"""Commands from the broker: each is performed at once or never, and at most once."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from gateway.errors import InputError, ShedlineError
from gateway.mqtt.listener import MOST_A_MINUTE, Allowance, Line, race
from gateway.mqtt.payloads import MOST_BYTES, PAYLOADS, Call, Envelope, read
from gateway.mqtt.settings import CommandName
from gateway.runtime.board import Document, Subject
from gateway.runtime.clock import Clock

log = logging.getLogger(__name__)

_MOST_WAITING = 50
_MOST_REMEMBERED = 200
_RETAINED = "a retained command is ignored; send it with a new id and without the retain flag"

_Key = tuple[CommandName, str]  # a command and the ID that its sender gave it


class Commands:
    def __init__(
        self,
        enabled: Sequence[CommandName],
        perform: Callable[[str, Document], Awaitable[Document]],
        clock: Clock,
        outcomes: dict[_Key, Document | None],
    ) -> None:
        """`outcomes` is the memory of recent commands: None while one is being performed."""
        self._names: dict[Subject, CommandName] = {("commands", name): name for name in enabled}
        self.subjects = tuple(self._names)
        self._perform, self._clock = perform, clock
        self._heard: asyncio.Queue[tuple[Subject, bytes]] = asyncio.Queue(_MOST_WAITING)
        self._replies: asyncio.Queue[tuple[Subject, str]] = asyncio.Queue(_MOST_WAITING)
        # One for each command, so that a storm of events cannot bar a release.
        self._allowances = {name: Allowance(clock) for name in enabled}
        self._outcomes = outcomes
        self._latest: dict[Subject, bytes] = {}
        self._performing: set[asyncio.Task[None]] = set()

    def hear(self, subject: Subject, payload: bytes) -> None:
        self._latest[subject] = payload = payload[: MOST_BYTES + 1]
        if payload:  # an empty one clears a retained command
            with suppress(asyncio.QueueFull):  # a flood goes unanswered
                self._heard.put_nowait((subject, payload))

    async def speak(self, line: Line) -> None:
        self._heard = asyncio.Queue(_MOST_WAITING)  # what an earlier connection left is stale
        try:
            await race(self._take(line), self._answer(line))
        finally:
            for task in self._performing:
                task.cancel()
            await asyncio.gather(*self._performing, return_exceptions=True)

    async def _take(self, line: Line) -> None:
        while True:
            subject, payload = await self._heard.get()
            name, command_id = self._names[subject], None
            try:
                command_id = read(Envelope, payload).id
                # A broker drops the retain flag from what it passes on live, so ask it. If what
                # it keeps came after this one, this one may have been retained until then.
                if await line.retained(subject) in (payload, self._latest[subject]):
                    raise InputError(_RETAINED)
                self._begin((name, command_id), payload)
            except InputError as error:
                self._reply(name, command_id, _failure(str(error)))

    def _begin(self, key: _Key, payload: bytes) -> None:
        if key in self._outcomes:
            if outcome := self._outcomes[key]:
                self._reply(*key, outcome)
            return
        call = read(PAYLOADS[key[0]], payload).call(self._clock.now())
        self._admit(key)
        # A release may wait minutes for a compressor, and must not make later commands late.
        self._performing.add(task := asyncio.create_task(self._carry_out(key, call)))
        task.add_done_callback(self._performing.discard)

    def _admit(self, key: _Key) -> None:
        if (allowance := self._allowances[key[0]]).exhausted:
            raise InputError(f"at most {MOST_A_MINUTE} are taken in a minute; try again later")
        allowance.spend()
        self._outcomes[key] = None
        if len(self._outcomes) > _MOST_REMEMBERED:
            del self._outcomes[next(iter(self._outcomes))]

    async def _carry_out(self, key: _Key, call: Call) -> None:
        outcome = _failure("it was interrupted, and may have taken effect; look at the state")
        try:
            outcome = _judged(await self._perform(*call))
        except ShedlineError as error:
            outcome = _failure(str(error))
        except Exception:
            log.exception("The MQTT command %s failed", key[0])
        finally:
            self._outcomes[key] = outcome
            self._reply(*key, outcome)

    def _reply(self, name: CommandName, command_id: str | None, outcome: Document) -> None:
        with suppress(asyncio.QueueFull):
            self._replies.put_nowait((("replies", name), json.dumps({"id": command_id, **outcome})))

    async def _answer(self, line: Line) -> None:
        while True:
            await line.send(*await self._replies.get())


def _judged(result: Document) -> Document:
    """The operator tells of a battery's refusal, and of a partial release, in its result."""
    error = result.get("refusal")
    if unrestored := result.get("unrestored"):
        error = f"not yet put back: {', '.join(unrestored)}"
    return {"ok": not error, "error": error, "result": result}


def _failure(cause: str) -> Document:
    return {"ok": False, "error": cause, "result": None}
