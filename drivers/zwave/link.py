"""One websocket to Z-Wave JS server, shared by its nodes and opened again whenever it is needed."""

import asyncio
import itertools
from collections.abc import Mapping

import aiohttp

from drivers.base import RefusedError, UnreachableError
from drivers.zwave.node import Node
from drivers.zwave.parts import Json, as_number, as_object, as_text

_SCHEMA = 35
_HEARTBEAT_S = 30.0
_LARGEST_MESSAGE = 32 * 2**20  # the first one holds every value of every node
_NOT_DELIVERED = range(200, 205)  # Z-Wave JS's errors for timeouts and missing acknowledgements
_LISTEN = "start_listening"
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


class ZwaveLink:
    def __init__(self, url: str) -> None:
        self._url = url
        self._nodes: dict[int, Node] = {}
        self._socket: aiohttp.ClientWebSocketResponse | None = None  # set once the nodes are known
        self._session: asyncio.Task[None] | None = None
        self._settled = asyncio.Event()  # the session has begun, or has failed
        self._trouble = ""
        self._results: dict[str, asyncio.Future[Json | None]] = {}
        self._message_ids = map(str, itertools.count())
        self._radio = asyncio.Lock()

    async def nodes(self, timeout_s: float) -> Mapping[int, Node]:
        """The nodes, which events keep up to date. A new connection brings new objects."""
        if not self._session or self._session.done():
            self._settled.clear()
            self._session = asyncio.create_task(self._run(timeout_s))
        await self._settled.wait()
        if not self._socket:
            raise self._away()
        return self._nodes

    async def ask(self, node: Node, command: str, timeout_s: float, **arguments: object) -> Json:
        """Run a node's command. They take turns, so that none times out in the radio's queue."""
        async with self._radio:
            if not self._socket:
                raise self._away()
            message_id = next(self._message_ids)
            result = self._results[message_id] = asyncio.get_running_loop().create_future()
            message = {"messageId": message_id, "command": f"node.{command}", "nodeId": node.id}
            try:
                async with asyncio.timeout(timeout_s):
                    await self._socket.send_json(message | arguments)
                    answer = await result
            except TimeoutError:
                raise UnreachableError(
                    f"no answer from node {node.id} in {timeout_s:g} s"
                ) from None
            except (aiohttp.ClientError, OSError):
                answer = None
            finally:
                del self._results[message_id]
        if answer is None:
            raise self._away()
        return _outcome(answer, node)

    async def close(self) -> None:
        if self._session:
            self._session.cancel()
            await asyncio.wait([self._session])

    async def _run(self, timeout_s: float) -> None:
        self._trouble = "it closed the connection"
        try:
            async with (
                asyncio.timeout(timeout_s) as opening,
                aiohttp.ClientSession() as http,
                http.ws_connect(
                    self._url, heartbeat=_HEARTBEAT_S, max_msg_size=_LARGEST_MESSAGE
                ) as socket,
            ):
                await self._begin(socket)
                opening.reschedule(None)
                async for message in socket:
                    if message.type is aiohttp.WSMsgType.TEXT:
                        self._receive(message.json())
        except RefusedError as error:
            self._trouble = str(error)
        except (aiohttp.WSServerHandshakeError, *_MALFORMED):
            self._trouble = "what answers does not speak its protocol; check the port"
        except (aiohttp.ClientError, OSError):
            self._trouble = "no answer; check that it is running, with its websocket enabled"
        finally:
            self._socket = None
            self._settled.set()
            for result in self._results.values():
                if not result.done():
                    result.set_result(None)

    async def _begin(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        version = await _next(socket)
        oldest, newest = (as_number(version[f"{end}SchemaVersion"]) for end in ("min", "max"))
        if oldest is None or newest is None:
            raise ValueError("its schemas are not numbers")
        if not oldest <= _SCHEMA <= newest:
            raise RefusedError(f"it has schemas {oldest} to {newest}, and Shedline needs {_SCHEMA}")
        for command in ({"command": "initialize", "schemaVersion": _SCHEMA}, {"command": _LISTEN}):
            await socket.send_json({"messageId": command["command"], **command})
        while (answer := await _next(socket)).get("messageId") != _LISTEN:
            pass
        self._nodes = {raw["nodeId"]: Node(raw) for raw in answer["result"]["state"]["nodes"]}
        self._socket = socket
        self._settled.set()

    def _receive(self, message: Json) -> None:
        match message:
            case {"type": "result", "messageId": message_id}:
                if (result := self._results.get(message_id)) and not result.done():
                    result.set_result(message)
            case {"event": {"event": "ready", "nodeState": state}}:
                self._nodes[state["nodeId"]] = Node(state)
            case {"event": {"event": "node added", "node": state}}:
                self._nodes[state["nodeId"]] = Node(state)
            case {"event": {"event": "node removed", "node": state}}:
                self._nodes.pop(state["nodeId"], None)
            case {"event": {"source": "node", "nodeId": node_id} as event}:
                if node := self._nodes.get(node_id):
                    node.apply(event)

    def _away(self) -> UnreachableError:
        return UnreachableError(f"Z-Wave JS server at {self._url}: {self._trouble}")


async def _next(socket: aiohttp.ClientWebSocketResponse) -> Json:
    message = await socket.receive()
    if message.type is not aiohttp.WSMsgType.TEXT:
        raise ConnectionResetError
    document: Json = message.json()
    return document


def _outcome(answer: Json, node: Node) -> Json:
    if answer.get("success"):
        return as_object(answer.get("result"))
    if answer.get("zwaveErrorCode") in _NOT_DELIVERED:
        raise UnreachableError(f"node {node.id} does not answer; check its power and its range")
    cause = answer.get("zwaveErrorMessage") or answer.get("message") or answer.get("errorCode")
    raise RefusedError(f"Z-Wave JS server refused the command: {as_text(cause)!r}")
