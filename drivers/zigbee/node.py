"""One endpoint of a paired device. Every value comes over the air, never from zigpy's cache."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from zigpy import types
from zigpy.device import ZigbeeDevice as ZigpyDevice
from zigpy.endpoint import Endpoint
from zigpy.zcl import Cluster, foundation

from drivers.base import RefusedError, UnreachableError
from drivers.zigbee.radio import Radio
from drivers.zigbee.settings import ZigbeeDevice

Attributes = Mapping[int, int | None]  # unsupported ones are absent; None is a failed one

_AWAKE_TIMEOUT_S = 3.0
_SLEEPY_TIMEOUT_S = 10.0  # a battery device collects its messages about every 7.5 s
_MOST_ATTRIBUTES = 5  # in one request, so that the answer fits one frame
_CONSTANT_FOR_S = 3600.0


class Node:
    def __init__(self, radio: Radio, settings: ZigbeeDevice) -> None:
        self._radio, self._settings = radio, settings
        self._constants: dict[int, tuple[float, Attributes]] = {}
        self._silent = False

    async def has(self, cluster_id: int) -> bool:
        return cluster_id in (await self._endpoint()).in_clusters

    async def read(self, cluster_id: int, attribute_ids: Sequence[int]) -> Attributes:
        records: dict[int, foundation.ReadAttributeRecord] = {}
        while unanswered := [each for each in attribute_ids if each not in records]:
            answered = await self._read_some(cluster_id, unanswered[:_MOST_ATTRIBUTES])
            if answered.keys().isdisjoint(unanswered):
                raise RefusedError("the device's answer left out what was asked for")
            records |= answered
        return {
            attribute_id: _number(record)
            for attribute_id, record in records.items()
            if record.status != foundation.Status.UNSUPPORTED_ATTRIBUTE
        }

    async def constants(self, cluster_id: int, attribute_ids: Sequence[int]) -> Attributes:
        """Limits and scales: read hourly, and again after silence or a refusal."""
        until_s, values = self._constants.get(cluster_id, (0.0, {}))
        if time.monotonic() >= until_s or None in values.values():
            values = await self.read(cluster_id, attribute_ids)
            self._constants[cluster_id] = time.monotonic() + _CONSTANT_FOR_S, values
        return values

    async def write(self, cluster_id: int, attribute_id: int, number: int) -> None:
        def send(cluster: Cluster, **options: Any) -> Awaitable[Any]:
            definition = cluster.find_attribute(attribute_id)
            value = foundation.TypeValue(type=definition.zcl_type, value=definition.type(number))
            record = foundation.Attribute(attrid=definition.id, value=value)
            return cluster.write_attributes_raw([record], **options)

        answer = await self._ask(cluster_id, send, urgent=True)
        for record in getattr(answer, "status_records", [answer]):
            self._check(record)

    async def command(self, cluster_id: int, command_id: int) -> None:
        answer = await self._ask(
            cluster_id, lambda cluster, **options: cluster.command(command_id, **options), True
        )
        self._check(answer)

    async def _read_some(
        self, cluster_id: int, attribute_ids: list[int]
    ) -> dict[int, foundation.ReadAttributeRecord]:
        answer = await self._ask(
            cluster_id, lambda it, **options: it.read_attributes_raw(attribute_ids, **options)
        )
        if not hasattr(answer, "status_records"):
            self._check(answer)
        records = getattr(answer, "status_records", ())
        return {it.attrid: it for it in records if isinstance(it, foundation.ReadAttributeRecord)}

    def _check(self, answer: object) -> None:
        """zigpy takes any command with the request's sequence number for its answer."""
        if not isinstance(status := getattr(answer, "status", None), foundation.Status):
            raise UnreachableError(f"{self._settings.ieee} sent something else for an answer")
        if status != foundation.Status.SUCCESS:
            self._constants.clear()
            raise RefusedError(f"the device refused: {status.name.lower().replace('_', ' ')}")

    async def _ask(
        self, cluster_id: int, send: Callable[..., Awaitable[Any]], urgent: bool = False
    ) -> Any:
        await self._radio.take_turn(self._settings.ieee)
        endpoint = await self._endpoint()
        if cluster_id not in endpoint.in_clusters:
            raise RefusedError(
                f"endpoint {self._settings.endpoint} of {self._settings.ieee} is not a "
                f"{self._settings.type}; check type and endpoint"
            )
        timeout_s = self._timeout_s(endpoint.device)
        # zigpy gives low priority a quarter of the radio's queue, so the dead cannot fill it.
        usual = types.PacketPriority.LOW if self._silent else types.PacketPriority.NORMAL
        priority = types.PacketPriority.HIGH if urgent else usual
        try:
            async with asyncio.timeout(timeout_s):
                cluster = endpoint.in_clusters[cluster_id]
                # The second try looks for a new route.
                answer = await send(cluster, timeout=timeout_s / 2, retries=1, priority=priority)
        except Exception as error:  # radio libraries share no base class for their errors
            self._silent = True
            self._constants.clear()
            cause = str(error) or "is it powered and within range?"
            raise UnreachableError(f"no answer from {self._settings.ieee}: {cause}") from error
        self._silent = False
        return answer

    def _timeout_s(self, device: ZigpyDevice) -> float:
        if self._settings.timeout:
            return self._settings.timeout.total_seconds()
        awake = device.node_desc and device.node_desc.is_receiver_on_when_idle
        return _AWAKE_TIMEOUT_S if awake else _SLEEPY_TIMEOUT_S

    async def _endpoint(self) -> Endpoint:
        app, ieee = await self._radio.application(), self._settings.ieee
        device = app.devices.get(types.EUI64.convert(ieee))
        if not isinstance(device, ZigpyDevice) or not device.is_initialized:
            raise UnreachableError(f"{ieee} is not paired with this radio; run `shedline pair`")
        endpoint = device.endpoints.get(self._settings.endpoint)
        if not isinstance(endpoint, Endpoint):
            known = ", ".join(str(each.endpoint_id) for each in device.non_zdo_endpoints)
            raise RefusedError(f"{ieee} has no endpoint {self._settings.endpoint}; it has {known}")
        return endpoint


def _number(record: foundation.ReadAttributeRecord) -> int | None:
    value = record.value.value if record.value is not None else None  # a failed record has none
    return int(value) if isinstance(value, int) else None
