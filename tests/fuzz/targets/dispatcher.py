"""What sites and the operator's page send to the dispatcher, which runs on loopback.

An input is a path, and on the next line the body.
"""

import asyncio
import io
import json
import math
from base64 import b64encode
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from pathlib import Path

from gateway.errors import InputError
from tests.fuzz.documents import after_label, damage_gently
from tests.fuzz.trials import Target
from tests.fuzz.ven import NOW

_EVENT = "event-0"  # stands for the ID of the event that is running
_DAY = timedelta(days=1)
_CONFIRMATION = (
    b'restConfirm\n<eventStateConfirmation drasClientID="gym" eventIdentifier="event-0" '
    b'eventModNumber="0" optInStatus="false" operationModeValue="HIGH" currentTime="60.5"/>'
)
_COMMANDS = (
    b'events\n{"kind": "kw", "value": 30, "total": true, "start": "+10m", "duration": "1h"}',
    b'events\n{"kind": "level", "value": 3, "duration": "90m", "to": ["north", "007"]}',
    b'events\n{"kind": "percent", "value": 12.5, "duration": "2h", "programme": "capacity"}',
    b'events\n{"kind": "price", "value": 0.4, "start": "2031-08-01T14:00", "duration": "1d"}',
    b'events\n{"kind": "kw", "value": 5, "duration": "4h", "baseline": "high-3-of-10"}',
    b'events/modify\n{"id": "event-0", "value": 20, "start": "23:00", "duration": "3h"}',
    b'events/cancel\n{"id": "event-0"}',
)


@dataclass(frozen=True)
class _Campus:
    runner: asyncio.Runner
    stack: AsyncExitStack
    dispatcher: object
    gym: object  # the site that calls
    joined: object  # what the dispatcher knew of it once it had registered


@cache
def _campus():
    """One dispatcher answers every input, until the process ends."""
    runner, stack = asyncio.Runner(), AsyncExitStack()
    return _Campus(runner, stack, *runner.run(_open(stack)))


async def _open(stack):
    from gateway.fleet.allocation.allocator import Allocator
    from gateway.fleet.dispatcher import Dispatcher
    from gateway.fleet.event_state.service import add_event_states
    from gateway.fleet.settings import load_fleet
    from gateway.fleet.web.server import serving_page
    from gateway.web.settings import WebSettings
    from tests.fleet.campus import StillClock, callers, write_fleet
    from tests.support import free_port

    Path("page.token").write_text("page-0123456789abcdef")
    web = WebSettings(port=free_port(), token={"file": Path("page.token").resolve()})
    fleet = load_fleet(write_fleet(Path.cwd(), poll="1h")).model_copy(update={"web": web})
    clock = StillClock()
    clock.moment = NOW
    add_event_states(dispatcher := Dispatcher(fleet, clock, [Allocator(fleet)]))
    await stack.enter_async_context(dispatcher)
    await stack.enter_async_context(serving_page(dispatcher))
    gym = (await stack.enter_async_context(callers(dispatcher.origin)))["gym"]
    await gym.join()
    member = replace(dispatcher.member("gym"), registration_id="gym:1", schedules=("opt-1",))
    return dispatcher, gym, member


def _messages():
    from gateway.openadr.telemetry_settings import Topic
    from gateway.openadr.v2 import messages, report_messages
    from gateway.openadr.v2.report_offers import offers_for

    gym = _campus().gym
    offers = offers_for(frozenset({Topic.USAGE, Topic.BASELINE}), metered=True)
    each = (
        messages.create_registration("gym", "gym", "gym:1", signed=False),
        messages.cancel_registration("gym", "gym:1"),
        messages.poll("gym"),
        messages.request_events("gym"),
        gym.answer(_EVENT),
        gym.opt_out("opt-2", _EVENT),
        gym.cancel_opt("opt-1"),
        *[report_messages.register_reports("gym", "gym", offers, NOW)] * 3,
        *[gym.report("gym:power", 41.5, NOW)] * 3,
    )
    return [b"%s\n%s" % (it.service.encode(), it.encode(wrapped=True)) for it in each]


def _send(data):
    """Each input finds the gym registered, and one event to come."""
    from gateway.fleet.records import Kind

    campus = _campus()
    dispatcher = campus.dispatcher
    dispatcher.clock.moment += timedelta(seconds=0.1)  # a site's allowance
    dispatcher.put_member("gym", campus.joined, "reset")
    event = dispatcher.add_event(Kind.KW, 9, NOW + _DAY, _DAY, total=True)
    path, _, body = data.replace(_EVENT.encode(), event.id.encode()).partition(b"\n")
    sender = {b"restConfirm": _as_1_0_site, b"events": _as_operator}.get(path.split(b"/")[0])
    try:
        campus.runner.run((sender or _as_2_0b_site)(campus, path.decode(), body))
    finally:
        _assert_sane(dispatcher)
        _forget_events(dispatcher)


def _assert_sane(dispatcher):
    from gateway.fleet.event_state.states import as_xml, listing
    from gateway.fleet.records import document

    for hook in dispatcher.hooks:
        hook(dispatcher)
    now, gym = dispatcher.clock.now(), dispatcher.status("gym")
    assert as_xml(listing(dispatcher.events_for("gym"), "gym", "fleet", now))
    assert gym.opt in (None, "optIn", "optOut")
    assert gym.load_kw is None or math.isfinite(gym.load_kw)
    assert gym.measured is None or gym.measured < now + 2 * _DAY
    assert all(timedelta() < it.period <= _DAY for it in dispatcher.member("gym").requests)
    kept = [dispatcher.member("gym"), *dispatcher.events(), *dispatcher.signals(3)]
    assert len(json.dumps([*map(document, kept)], allow_nan=False)) < 10_000


def _forget_events(dispatcher):
    """Its housekeeping does, once they are old."""
    now = dispatcher.clock.moment
    dispatcher.clock.moment += 2 * dispatcher.fleet.fleet.keep + 400 * _DAY
    dispatcher.tidy()
    dispatcher.clock.moment = now


async def _post(campus, url, body, **headers):
    async with campus.gym.http.post(url, data=io.BytesIO(body), headers=headers) as reply:
        answer = await reply.text()
    if reply.status in (400, 403, 404, 413):
        raise InputError(answer)
    assert reply.status == 200, answer
    return answer.encode()


async def _as_1_0_site(campus, path, body):
    from tests.fleet.campus import TOKENS

    login = b64encode(f"gym:{TOKENS['gym']}".encode()).decode()
    url = f"{campus.dispatcher.origin}/RestClientWS/{path}"
    assert await _post(campus, url, body, Authorization=f"Basic {login}") == b"SUCCESS"


async def _as_2_0b_site(campus, path, body):
    from lxml import etree
    from openleadr.messaging import XML_SCHEMA

    from gateway.openadr import document

    headers = {"Content-Type": "application/xml"}
    answer = await _post(campus, f"{campus.gym.url}/{path}", body, **headers)
    XML_SCHEMA.assertValid(etree.fromstring(answer))
    if document.text(reply := document.parse(answer), "eiResponse/responseCode") != "200":
        raise InputError(document.text(reply, "eiResponse/responseDescription"))


async def _as_operator(campus, path, body):
    web = campus.dispatcher.fleet.web
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {web.token.reveal()}"}
    await _post(campus, f"{web.url}api/{path}", body, **headers)
    await campus.gym.poll()  # which checks the event against the schema


def _samples():
    return [*_messages(), *[_CONFIRMATION] * 3, *_COMMANDS]


TARGETS = {"dispatcher": Target(_samples, _send, (InputError,), after_label(damage_gently), 120)}
