"""What other computers send: OpenADR messages, weather replies and MQTT commands.

Replies go through the real sessions to the store. Only the socket is left out.
"""

import asyncio
import json
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from gateway.errors import InputError
from gateway.openadr.errors import ServerError
from gateway.openadr.wire import RefusalError
from gateway.weather.settings import WeatherError
from tests.fuzz.documents import damage, encoded
from tests.fuzz.trials import Target
from tests.fuzz.ven import NOW, forget, host_at

START = "2031-07-15T14:00:00Z"


# OpenADR


def _states():
    slots = "".join(
        f"<modeSlot><OperationModeValue>{mode}</OperationModeValue>"
        f"<modeTimeSlot>{at_s}</modeTimeSlot></modeSlot>"
        for mode, at_s in (("MODERATE", 0), ("HIGH", 3600))
    )
    in_xml = (
        '<listOfEventState><eventStates eventIdentifier="e" eventModNumber="1" testEvent="false">'
        "<simpleDRModeData><EventStatus>ACTIVE</EventStatus><currentTime>1800</currentTime>"
        f"<OperationModeValue>HIGH</OperationModeValue><operationModeSchedule>{slots}"
        f"</operationModeSchedule></simpleDRModeData><drEventData><startTime>{START}</startTime>"
        "<endTime>2031-07-15T18:00:00Z</endTime><eventInfoInstances><eventInfoTypeID>LOAD_LEVEL"
        "</eventInfoTypeID><eventInfoValues><value>4</value><timeOffset>0</timeOffset>"
        "</eventInfoValues></eventInfoInstances></drEventData></eventStates></listOfEventState>"
    )
    mode = {"EventStatus": "ACTIVE", "OperationModeValue": "HIGH", "currentTime": 60.5}
    state = {"@eventIdentifier": "e", "@eventModNumber": 2, "p:simpleDRModeData": mode}
    listing = {"@xmlns:p": "urn:EventState", "p:eventStates": [state]}
    return encoded(in_xml, {"p:listOfEventState": listing})


def _distributions():
    from tests.openadr.scripted import distribute, event

    margins = (
        "<tolerance><tolerate><startafter>PT5M</startafter></tolerate></tolerance>"
        "<x-eiRampUp><duration>PT10M</duration></x-eiRampUp></x:properties>"
    )
    unit = "<powerReal><itemUnits>W</itemUnits><siScaleCode>k</siScaleCode></powerReal><signalName>"
    steps = [("PT1H", 1), ("PT1H", 3, "2031-07-15T16:00:00Z")]
    limit = event("b", signal="LOAD_DISPATCH", value=40.5, target="<venID>cafe</venID>")
    return encoded(
        distribute(event(intervals=steps).replace("</x:properties>", margins)),
        distribute(event(length="PT0S"), event(modification=1, status="completed")),
        distribute(limit.replace(">level<", ">setpoint<").replace("<signalName>", unit)),
    )


def _events():
    def interval(kind, *values, **period):
        return {"id": 0, "intervalPeriod": period, "payloads": [{"type": kind, "values": values}]}

    def event(*intervals, **fields):
        period = {"start": START, "duration": "PT1H", "randomizeStart": "PT5M"}
        fields |= {"intervalPeriod": period, "intervals": intervals}
        return [{"id": "e", "programID": "p", "priority": 1, **fields}]

    series = {"startInterval": 0, "numIntervals": 1, "frequency": 1, "repeat": -1}
    reports = [{"payloadType": "USAGE", **series}, {"payloadType": "OPERATING_STATE"}]
    cents = [{"payloadType": "PRICE", "units": "KWH", "currency": "USD"}]
    return encoded(
        event(interval("SIMPLE", 1, 2), interval("SIMPLE", 3), reportDescriptors=reports),
        event(interval("PRICE", 0.2), duration="PT3H", payloadDescriptors=cents, targets=["cafe"]),
        event(interval("SIMPLE", 2, start="0001-01-01", duration="P9999Y")),
    )


def _report_requests():
    from tests.openadr.report_script import create, request

    history = request(report="history", back="PT0S", step="PT15M", period=("09:00:00", "PT2H"))
    return encoded(create(request(r_ids=("power", "energy"))), create(history))


def _follow(versions, data):
    """One round as the event runs, and one after it."""
    version = versions[len(data) % len(versions)]
    forget()
    for moment in (NOW, NOW + timedelta(hours=5)):
        asyncio.run(_round(version, data, host_at(moment)))
        for event in host_at(moment).book:
            assert event.end is None or event.start <= event.end
            assert all(i.end is None or i.start < i.end for i in event.intervals)


async def _round(version, data, host):
    from gateway.openadr.exchanges import ExchangeLog
    from gateway.openadr.settings import ServerSettings
    from gateway.openadr.transport import Response, Transport
    from gateway.openadr.v1 import session as v1
    from gateway.openadr.v2 import profile_a as v2
    from gateway.openadr.v3 import session as v3

    async def answer(_transport, method, url, body, _headers):
        path = url.partition("?")[0].removeprefix(settings.url)
        if path in ("/rest2", "/events") or b"oadrRequestEvent" in body:
            return Response(200, {}, data)
        return Response(200, {}, others.get((method, path), b"[]" if method == "GET" else b""))

    others = {
        ("POST", "/restConfirm"): b"SUCCESS",
        ("POST", "/auth/token"): b'{"access_token": "a token"}',
    }
    login = {"client_id": "cafe", "client_secret": {"file": "secret"}} if version[0] == "3" else {}
    Path("secret").write_text("a secret")
    hours = {"hours": ["Mon-Sat all day"]}
    settings = ServerSettings(
        version=version, url="http://127.0.0.1/v", ven_name="cafe", availability=hours, **login
    )
    session = {"1": v1, "2": v2, "3": v3}[version[0]].Session
    with patch.object(Transport, "_send", answer):
        async with Transport(settings, None, ExchangeLog(Path(), "u", host.clock)) as transport:
            await session("u", settings, host, transport).run_round()


def _report(data):
    from gateway.openadr.document import find_all, parse
    from gateway.openadr.telemetry import Telemetry
    from gateway.openadr.telemetry_settings import Topic
    from gateway.openadr.v2.report_messages import update_report
    from gateway.openadr.v2.report_offers import offers_for
    from gateway.openadr.v2.report_requests import read_request

    now_s = int(NOW.timestamp())
    for element in find_all(parse(data), "oadrReportRequest"):
        request = read_request(element, offers_for(frozenset(Topic), metered=True), now_s)
        for each in (request, request.closed(now_s + 90)):
            owed = each.owed(now_s + 300)
            assert all(start_s < end_s <= now_s + 300 for start_s, end_s in owed)
            if spans := [[datetime.fromtimestamp(at_s, UTC) for at_s in span] for span in owed]:
                update_report("cafe", each, "a", spans, Telemetry(), NOW).encode(wrapped=True)


def _decode(data):
    from gateway.cli.event_decode import decode

    Path("capture").write_bytes(data)
    for as_json in (False, True):
        with patch("click.echo"):
            decode.callback(Path("capture"), as_json)


# Weather


def _weather_replies():
    moments = [NOW + timedelta(hours=hours) for hours in range(-2, 3)]
    degrees = {"value": 21.5, "unitCode": "wmoUnit:degC", "qualityControl": "V"}
    station = {"stationIdentifier": "KOAK", "temperature": degrees}
    hour = {"temperature": 70, "temperatureUnit": "F"}
    periods = [{"startTime": at.isoformat(), **hour} for at in moments]
    hourly = {"time": [int(at.timestamp()) for at in moments], "temperature_2m": [20.5] * 5}
    return encoded(  # one document that answers every request, in either format
        {
            "properties": {"gridId": "MTR", "gridX": 9, "gridY": 11, "periods": periods},
            "features": [{"properties": {"timestamp": m.isoformat(), **station}} for m in moments],
            "hourly_units": {"temperature_2m": "°C"},
            "hourly": hourly,
        }
    )


@cache
def _history():
    from gateway.store.history import History

    return History(Path())


def _fetch_weather(data):
    from gateway.runtime.board import Board
    from gateway.weather import series
    from gateway.weather.client import Client
    from gateway.weather.follower import Follower
    from gateway.weather.settings import Source

    async def answer(*_):
        return data

    board, clock = Board(), SimpleNamespace(now=lambda: NOW)
    for name in ("nws", "open-meteo"):
        source = Source(format=name, url="http://127.0.0.1", latitude=1, longitude=1)
        follower = Follower(name, source, timedelta(hours=3), _history(), clock, board)
        with patch.object(Client, "_body", answer):
            asyncio.run(follower.update())
        for stored in (series.observed(name), series.forecast(name)):
            rows = _history().readings(stored, 0, 2**40)
            assert all(-70 <= row.value <= 65 and 0 < row.length_s <= 3 * 3600 for row in rows)
    for health in board.section("weather").values():
        if health["error"]:
            raise WeatherError(health["error"])


# MQTT


def _commands():
    return encoded(
        {"id": "a-1", "level": 3, "minutes": 30},
        {"id": "b", "shed_kw": 7.5, "minutes": 0.5, "start": "2031-07-15T12:00:00-04:00"},
        {"id": "c", "kwh": 2.5, "minutes": 60, "min_cell_volts": 3.1},
        {"id": "d", "event_id": "utility:e"},
    )


def _command(data):
    from gateway.mqtt.payloads import PAYLOADS, read

    refusals = []
    for model in PAYLOADS.values():
        try:
            json.dumps(read(model, data).call(NOW), allow_nan=False)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(PAYLOADS):
        raise refusals[0]


def _captures():
    return [*_states(), *_distributions(), *_events()]


def _server(samples, *versions):
    return Target(samples, partial(_follow, versions), (ServerError,), damage, quick=40)


TARGETS = {
    "openadr-1.0": _server(_states, "1.0"),
    "openadr-2.0": _server(_distributions, "2.0a"),
    "openadr-3": _server(_events, "3.0.1", "3.1.0"),
    "openadr-report-request": Target(
        _report_requests, _report, (ServerError, RefusalError), damage, quick=100
    ),
    "openadr-capture": Target(_captures, _decode, (InputError,), damage, quick=100),
    "weather-reply": Target(_weather_replies, _fetch_weather, (WeatherError,), damage, quick=60),
    "mqtt-command": Target(_commands, _command, (InputError,), damage),
}
