"""The bodies and queries of the gateway's API, sent to the real daemon."""

import asyncio
import json
import re
from contextlib import AsyncExitStack
from functools import cache
from pathlib import Path

from gateway.errors import InputError
from tests.fuzz.mutations import mutated
from tests.fuzz.trials import Target

VALUE = re.compile(rb'": \[?"?([^"{}]+?)(?=["},])')
REQUESTS = (
    b'POST events {"request": {"level": 5}, "start": "+10m", "duration": "90m", "test": true}',
    b'POST events {"request": {"shed_kw": 4.5}, "start": "23:00", "end": "23:30", "id": null}',
    b'POST events {"request": {"limit_kw": 25}, "duration": "1h", "programme": "peak"}',
    b'POST events/opt-out {"id": "drill"}',
    b'POST zones/opt-out {"name": "dining", "until": "+3h"}',
    b'POST zones/opt-in {"name": "dining"}',
    b'POST preferences {"name": "dining", "changes": {"max_cooling_setpoint": 76}}',
    b'POST preferences {"name": "dining", "changes": {"protected": ["Mon-Fri 11:30-13:30"]}}',
    b"GET series hours=6",
    b"GET audit limit=10",
)


@cache
def _page():
    """One daemon answers every input, until the process ends."""
    from tests.web.served import serving

    runner, stack = asyncio.Runner(), AsyncExitStack()
    page = runner.run(stack.enter_async_context(serving(Path("data").resolve())))
    runner.run(page.log_in())
    runner.run(page.add(id="drill"))
    return runner, page, stack


def _ask(data):
    runner, page, _ = _page()
    method, path, text = data.split(b" ", 2)
    options = {"data": text, "headers": {"Content-Type": "application/json"}}
    if method == b"GET":  # cut to what, once escaped, the HTTP parser takes as one line
        options = {"params": [text[:800].decode(errors="replace").partition("=")[::2]]}
    status, answer = runner.run(page.ask(method.decode(), f"/api/{path.decode()}", **options))
    if status in (400, 413):
        raise InputError(answer["error"])
    assert status == 200, answer
    json.dumps([answer, runner.run(page.get("/api/status"))], allow_nan=False)
    if path == b"events":  # so that the book, and with it each cycle, stays small
        runner.run(page.post("/api/events/cancel", id=f"local:{answer['id']}"))


def _damage_request(data, random):
    """Mostly within one value, so that the body is still JSON."""
    method, path, text = data.split(b" ", 2)
    if method == b"POST" and random.random() < 0.7:
        start, end = random.choice([found.span(1) for found in VALUE.finditer(text)])
        value = mutated(text[start:end], random)
        if text[start - 1 : start] == b'"':
            value = json.dumps(value.decode(errors="replace"))[1:-1].encode()
        text = text[:start] + value + text[end:]
    else:
        text = mutated(text, random)
    return b" ".join((method, path, text))


TARGETS = {
    "api": Target(lambda: REQUESTS, _ask, (InputError,), _damage_request, quick=150),
}
