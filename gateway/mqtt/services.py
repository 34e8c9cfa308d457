"""The desk of LBNL's three services: it admits requests, or refuses them, and sends replies."""

import asyncio
import json
import re
from contextlib import suppress
from pathlib import Path

from drivers.mqtt.broker import MOST_PAYLOAD_BYTES
from gateway.analysis.jobs import SERVICES, ServiceJob
from gateway.analysis.worker import Compute
from gateway.errors import ShedlineError
from gateway.mqtt.listener import MOST_A_MINUTE, Allowance, Line, race
from gateway.runtime.board import Subject
from gateway.runtime.clock import Clock

_MOST_WAITING = 3
_MOST_UNSENT_REFUSALS = 20
_LONGEST_WORK_S = 60.0
# Parsing megabytes would hold up the control cycle. No value in a request is an object, so
# the first `id` is the request's own.
_ID = re.compile(rb'"id"\s{0,99}:\s{0,99}(?:"(\w[\w.:-]{0,63})"|(\d{1,64})\s{0,99}[,}])')
_NO_ID = "a request is a JSON object whose id is 1 to 64 letters, digits, _ . : and -"


class Services:
    subjects = tuple((service, "request") for service in SERVICES)

    def __init__(self, timezone: str, tariff: Path | None, clock: Clock, compute: Compute) -> None:
        self._timezone, self._tariff = timezone, tariff
        self._allowance, self._compute = Allowance(clock), compute
        self._waiting: asyncio.Queue[ServiceJob] = asyncio.Queue(_MOST_WAITING)
        self._refusals: asyncio.Queue[tuple[Subject, str]] = asyncio.Queue(_MOST_UNSENT_REFUSALS)

    def hear(self, subject: Subject, payload: bytes) -> None:
        if not payload:  # somebody is clearing a retained request
            return
        service = subject[0]
        found = _ID.search(payload)
        request_id = (found[1] or found[2]).decode() if found else None
        objection = self._objection(payload)
        if request_id and not objection:
            self._allowance.spend()
            job = ServiceJob(service, request_id, payload, self._timezone, self._tariff)
            self._waiting.put_nowait(job)
            return
        with suppress(asyncio.QueueFull):  # a flood goes unanswered
            refusal = _error(request_id, objection or _NO_ID)
            self._refusals.put_nowait((_responses(service, request_id), refusal))

    async def speak(self, line: Line) -> None:
        await race(self._answer(line), self._refuse(line))

    def _objection(self, payload: bytes) -> str | None:
        if len(payload) > MOST_PAYLOAD_BYTES:
            return f"a request is at most {MOST_PAYLOAD_BYTES // 2**20} MiB"
        if self._allowance.exhausted:
            return f"at most {MOST_A_MINUTE} requests are taken in a minute; try again later"
        if self._waiting.full():
            return f"{_MOST_WAITING} requests are waiting already; try again later"
        return None

    async def _answer(self, line: Line) -> None:
        while True:
            job = await self._waiting.get()
            await line.send(_responses(job.service, job.request_id), await self._reply(job))

    async def _reply(self, job: ServiceJob) -> str:
        try:
            async with asyncio.timeout(_LONGEST_WORK_S):
                return await self._compute(job)
        except TimeoutError:
            return _error(job.request_id, f"no answer within {_LONGEST_WORK_S:g} s; send less data")
        except ShedlineError as error:
            return _error(job.request_id, str(error))

    async def _refuse(self, line: Line) -> None:
        while True:
            await line.send(*await self._refusals.get())


def _responses(service: str, request_id: str | None) -> Subject:
    return (service, "responses", request_id) if request_id else (service, "responses")


def _error(request_id: str | None, cause: str) -> str:
    return json.dumps({"id": request_id, "error": cause})
