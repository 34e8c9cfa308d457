"""What a 2.0b server says of a registration and of reports, through the real session.

An input is the kind of message that is answered, and on the next line the answer.
"""

import asyncio
from datetime import timedelta
from functools import cache
from types import SimpleNamespace

from gateway.openadr.errors import ServerError
from gateway.openadr.wire import LONGEST_ID
from tests.fuzz.documents import after_label, damage_gently, encoded
from tests.fuzz.trials import Target
from tests.fuzz.ven import NOW, forget, host_on
from tests.leap import run_leaping


@cache
def _answers():
    from tests.openadr.report_script import request, wanted
    from tests.openadr.scripted import message, outcome, registered

    history = request("b", report="history", back="PT0S", step="PT1H", period=("09:00:00", "PT2H"))
    asked = "<p:requestID>c</p:requestID>"
    ours = "<registrationID>r1</registrationID><venID>0042</venID>"
    cancel = f"{asked}<reportRequestID>a</reportRequestID><p:reportToFollow>true</p:reportToFollow>"
    last = f"{outcome(200)}<o:oadrCancelReport>{cancel}</o:oadrCancelReport>"
    answers = (
        ("oadrQueryRegistration", registered("", "")),
        *[("oadrCreatePartyRegistration", registered())] * 3,
        ("oadrRegisterReport", wanted(request(r_ids=("power", "energy")), history)),
        ("oadrRegisterReport", wanted(request(report="METADATA", r_ids=()))),
        ("oadrUpdateReport", message("oadrUpdatedReport", last)),
        ("oadrPoll", message("oadrCancelReport", cancel)),
        ("oadrPoll", message("oadrRegisterReport", asked)),
        ("oadrPoll", message("oadrCancelPartyRegistration", asked + ours)),
    )
    return encoded(*map("\n".join, answers))


def _server(data):
    """In place of the transport. It gives the input once, and otherwise what is usual."""
    from gateway.openadr import document
    from tests.openadr.report_script import request, wanted
    from tests.openadr.scripted import registered

    kind, _, answer = data.partition(b"\n")
    once = {kind.decode(): answer}
    usual = {"oadrCreatePartyRegistration": registered(), "oadrRegisterReport": wanted(request())}

    async def post(_service, body, _content_type):
        kind = document.name(document.parse(body))
        return once.pop(kind, usual.get(kind, "").encode())

    return SimpleNamespace(post=post, server_time=None)


async def _register_and_report(data):
    from gateway.openadr.settings import ServerSettings
    from gateway.openadr.v2.session import Session
    from gateway.runtime.clock import SimulatedClock

    settings = ServerSettings(url="http://127.0.0.1/v", ven_name="cafe")
    clock, server = SimulatedClock(NOW), _server(data)
    forget()
    session = Session("u", settings, host_on(clock), server)
    await session.run_round()
    reports = asyncio.create_task(session.run_beside(None))
    ended, _ = await asyncio.wait([reports], timeout=70)
    assert not ended, reports.result()

    restarted = Session("u", settings, host_on(clock), server)
    assert restarted.ven_id == session.ven_id
    assert 0 < len(restarted.ven_id) <= LONGEST_ID
    assert timedelta(seconds=1) <= restarted.poll_period <= timedelta(hours=1)


def _hear(data):
    from gateway.openadr.v2.replies import read_reply

    try:
        run_leaping(_register_and_report(data))
    except ServerError:
        if data not in _answers():  # one of which cancels the registration
            raise
    read_reply(data.partition(b"\n")[2])  # a refusal, though the session went on past it


TARGETS = {
    "openadr-registration": Target(
        _answers, _hear, (ServerError,), after_label(damage_gently), quick=60
    )
}
