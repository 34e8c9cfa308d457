"""What Z-Wave JS server sends, through the real link and driver. Only the socket is left out.

An input names some points and holds the text of each message, of which one is damaged.
"""

import asyncio
import json
from contextlib import asynccontextmanager
from unittest.mock import patch

from drivers.base import DeviceError
from tests.fuzz.documents import damage_gently
from tests.fuzz.trials import Target
from tests.fuzz.wires import use

_DEAD = 3
_DEGREES = {"unit": "°F", "min": 50, "max": 95}
_NODES = (  # the number that each point holds, and the points with their metadata
    (74, {"cooling_setpoint": _DEGREES, "temperature": {"unit": "°F"}}),
    (1, {"mode": {"states": {"0": "Off", "1": "Heat"}}, "fan_speed": {}}),
    (1, {"switch": {}, "power": {"unit": "W"}, "energy": {"unit": "kWh"}}),
    (40, {"brightness": {"min": 0, "max": 99}}),
)
_DAMAGED = ("greeting", *("start_listening", "node.poll_value", "node.set_value", "event") * 3)


def _value(point, number, metadata):
    from drivers.zwave.points import SOURCES

    source = SOURCES[point]
    at = {"commandClass": source.command_class, "endpoint": 0, "property": source.property}
    return at | {"propertyKey": source.keys[0], "metadata": metadata, "value": number}


def _result(result):
    return {"type": "result", "messageId": "ID", "success": True, "result": result}


def _scripts():
    failure = {"success": False, "zwaveErrorCode": 322, "zwaveErrorMessage": "Not allowed"}
    for number, points in _NODES:
        values = [_value(point, number, metadata) for point, metadata in points.items()]
        node = {"nodeId": 2, "name": "Hall", "ready": True, "status": 4, "values": values}
        for event in (
            {"event": "value updated", "args": values[-1] | {"newValue": number}},
            {"event": "metadata updated", "args": values[0]},
            {"event": "ready", "nodeState": node},
            {"event": "alive"},
        ):
            listed = node | {"status": _DEAD} if event["event"] == "alive" else node
            messages = {
                "greeting": {"type": "version", "minSchemaVersion": 0, "maxSchemaVersion": 44},
                "start_listening": _result({"state": {"nodes": [listed]}}),
                "node.poll_value": _result({"value": number}),
                "node.set_value": failure | _result({"result": {"status": 255, "message": "Done"}}),
                "node.ping": _result({"responded": True}),
                "event": {"type": "event", "event": {"source": "node", "nodeId": 2, **event}},
            }
            texts = {key: json.dumps(message) for key, message in messages.items()}
            yield json.dumps([list(points), texts]).encode()


def _damage(data, random):
    points, texts = json.loads(data)
    key = random.choice(_DAMAGED)
    texts[key] = damage_gently(texts[key].encode(), random).decode(errors="replace")
    return json.dumps([points, texts]).encode()


class _Socket:
    """It sends the event once, before its first answer about a node."""

    def __init__(self, texts):
        self._texts, self._waiting = dict(texts), asyncio.Queue()
        self._waiting.put_nowait(texts["greeting"])

    async def send_json(self, message):
        json.dumps(message, allow_nan=False)  # the server's JSON has no NaN
        if "nodeId" in message and "event" in self._texts:
            self._waiting.put_nowait(self._texts.pop("event"))
        if message["command"] != "initialize":
            answer = self._texts[message["command"]]
            self._waiting.put_nowait(answer.replace('"ID"', json.dumps(message["messageId"])))

    async def receive(self):
        from aiohttp import WSMessage, WSMsgType

        return WSMessage(WSMsgType.TEXT, await self._waiting.get(), None)

    __anext__ = receive

    def __aiter__(self):
        return self


def _converse(data):
    from drivers.zwave.settings import ZwaveDevice

    points, texts = json.loads(data)

    @asynccontextmanager
    async def connect(*_, **__):
        yield _Socket(texts)

    with patch("aiohttp.ClientSession.ws_connect", connect):
        use(ZwaveDevice(driver="zwave", url="ws://127.0.0.1:1", node=2, points=points))


TARGETS = {
    "zwave-messages": Target(lambda: list(_scripts()), _converse, (DeviceError,), _damage, 200)
}
