"""Keeps the broker's retained messages equal to the notice board, and connects listeners."""

import asyncio
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial

import aiomqtt

from drivers.mqtt.connection import ANSWER_TIMEOUT_S, Client, connect
from gateway.mqtt.discovery import BIRTH, SUMMARY, entries_filter
from gateway.mqtt.listener import Line, Listener, race
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import client_id, topic
from gateway.runtime.backoff import Backoff
from gateway.runtime.board import Board, Document, Subject, Watcher

log = logging.getLogger(__name__)

_SECTIONS = ("alerts", "devices", "events", "results", "servers", "weather")
_SINGLES = ("battery", "preferences", "reload", "savings", SUMMARY)
_ANNOUNCEMENT_GAP_S = 1.0
_LONGEST_RETRY = timedelta(seconds=30)
_FAREWELL_TIMEOUT_S = 1.0


async def publish_board(
    settings: MqttSettings,
    site_name: str,
    board: Board,
    listeners: Sequence[Listener] = (),
    discovery: Mapping[str, Document] | None = None,
    report: Callable[[str | None], None] = lambda _: None,
) -> None:
    """Publish until cancelled, then send the last documents and `offline`.

    `report` is told why the broker is away, and None once it is connected.
    """
    await _Publisher(settings, site_name, board, listeners, discovery or {}, report).run()


class _Publisher:
    def __init__(
        self,
        settings: MqttSettings,
        site_name: str,
        board: Board,
        listeners: Sequence[Listener],
        discovery: Mapping[str, Document],
        report: Callable[[str | None], None],
    ) -> None:
        self._settings, self._site_name, self._board = settings, site_name, board
        self._listeners, self._discovery, self._report = listeners, discovery, report
        self._summary = topic(site_name, SUMMARY)
        self._broker = f"MQTT broker {settings.host}:{settings.port}"
        self._status = topic(site_name, "status")
        self._backoff = Backoff(_LONGEST_RETRY)
        self._away = False

    async def run(self) -> None:
        while True:
            try:
                await self._stay_connected()
            except (aiomqtt.MqttError, OSError) as error:
                self._report(cause := str(error) or "no answer")
                if not self._away:
                    log.warning("%s is away (%s); control goes on", self._broker, cause)
                self._away = True
            await asyncio.sleep(self._backoff.next().total_seconds())

    async def _stay_connected(self) -> None:
        # Under a constant ID the broker ends a half-dead connection of ours, and publishes its
        # will, before this one says `online`.
        will = aiomqtt.Will(self._status, "offline", qos=1, retain=True)
        async with connect(self._settings, client_id(self._site_name), will) as client:
            with self._board.watch() as watcher:
                try:
                    await race(
                        self._follow(client, watcher),
                        self._clear_leftovers(client),
                        self._announce(client),
                        *(each.speak(Line(client, self._site_name)) for each in self._listeners),
                    )
                except asyncio.CancelledError:
                    if not await self._say_farewell(client, watcher):
                        raise  # the broker publishes the will in our place
        raise asyncio.CancelledError  # held back so far for an orderly disconnection

    async def _follow(self, client: Client, watcher: Watcher) -> None:
        # Subscribing for a moment makes the broker show what it retains.
        filters = [f"{topic(self._site_name, section)}/+" for section in _SECTIONS]
        filters += [topic(self._site_name, single) for single in _SINGLES]
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            await self._listen(client)  # first, so that `online` means that requests are heard
            await client.subscribe([(each, 0) for each in filters])
            await _retain(client, self._status, "online")
            await client.unsubscribe(filters)
        log.info("%s is %s", self._broker, "back" if self._away else "connected")
        self._away = False
        self._report(None)
        self._backoff.reset()
        await self._summarise(client)
        async for subject, document in watcher:
            await self._publish(client, subject, document)
            if subject[0] == "alerts":
                await self._summarise(client)

    async def _summarise(self, client: Client) -> None:
        if self._discovery:
            names = sorted(self._board.section("alerts"))
            await self._publish(client, (SUMMARY,), {"alert_count": len(names), "alerts": names})

    async def _announce(self, client: Client) -> None:
        """Describe the site to Home Assistant, and again whenever that comes online."""
        if not self._discovery:
            return
        born = asyncio.Event()
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            await client.listen(BIRTH, lambda word: born.set() if word == b"online" else None)
        await self._look_for_entries(client)
        while True:
            born.clear()
            for name, entry in self._discovery.items():
                await _retain(client, name, json.dumps(entry))
            await asyncio.sleep(_ANNOUNCEMENT_GAP_S)
            await born.wait()

    async def _look_for_entries(self, client: Client) -> None:
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            await client.subscribe(entries_filter(self._site_name))
            await client.unsubscribe(entries_filter(self._site_name))

    async def _listen(self, client: Client) -> None:
        for listener in self._listeners:
            for subject in listener.subjects:
                name = topic(self._site_name, *subject)
                if not await client.listen(name, partial(listener.hear, subject)):
                    log.warning("%s does not let us subscribe to %s", self._broker, name)

    async def _clear_leftovers(self, client: Client) -> None:
        """Clear subjects that went while we were not connected. Raises when the link breaks."""
        async for message in client.messages:
            name = message.topic.value
            if message.retain and not self._current(name):
                if name == self._summary:  # discovery was on, and has been switched off
                    await self._look_for_entries(client)
                await _retain(client, name, "")

    def _current(self, name: str) -> bool:
        if name == self._summary:
            return bool(self._discovery)
        posted = (topic(self._site_name, *subject) for subject in self._board.documents)
        return name in self._discovery or name in posted

    async def _say_farewell(self, client: aiomqtt.Client, watcher: Watcher) -> bool:
        last = [self._publish(client, *unread) for unread in watcher.unread.items()]
        last.append(_retain(client, self._status, "offline"))
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_TIMEOUT_S):
                return not any(await asyncio.gather(*last, return_exceptions=True))
        return False

    async def _publish(
        self, client: aiomqtt.Client, subject: Subject, document: Document | None
    ) -> None:
        payload = "" if document is None else _to_json(document)
        await _retain(client, topic(self._site_name, *subject), payload)


async def _retain(client: aiomqtt.Client, name: str, payload: str) -> None:
    async with asyncio.timeout(ANSWER_TIMEOUT_S):
        await client.publish(name, payload, qos=1, retain=True)


def _to_json(document: Document) -> str:
    """JSON has no NaN or infinity, so such a reading is published as unknown."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None))
