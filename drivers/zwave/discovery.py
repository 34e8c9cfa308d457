"""Lists the nodes that Z-Wave JS server knows, from its cache: nothing goes out on the radio."""

from collections.abc import Iterator, Mapping

from drivers.found import Found
from drivers.zwave.link import ZwaveLink
from drivers.zwave.node import Node, ValueId
from drivers.zwave.points import SOURCES, decode, locate, offered
from drivers.zwave.settings import server_url
from vocabulary.points import AUTO, BRIGHTNESS, FAN_SPEED, STANDARD_POINTS, SWITCH

_TIMEOUT_S = 10.0


async def discover(url: str) -> list[Found]:
    url = server_url(url)
    link = ZwaveLink(url)
    try:
        nodes = await link.nodes(_TIMEOUT_S)
    finally:
        await link.close()
    return [
        found for node in nodes.values() if not node.is_controller for found in describe(node, url)
    ]


def describe(node: Node, url: str) -> list[Found]:
    """One device, or one an endpoint where a node has several outputs, as a double relay has."""
    outputs = [index for index in node.endpoints if _writes(_points(node, index))]
    if len(outputs) > 1:
        return [_found(node, url, index) for index in outputs if index]  # 0 mirrors the others
    return [_found(node, url, None)]


def _points(node: Node, endpoint: int | None) -> dict[str, ValueId]:
    located = {point: at for point in SOURCES if (at := locate(node, point, endpoint))}
    # A fan's only manual speed means "always on", which would save nothing.
    if (fan := located.get(FAN_SPEED)) and len(
        offered(FAN_SPEED, node.metadata[fan]).keys() - {AUTO}
    ) < 2:
        del located[FAN_SPEED]
    return located


def _writes(points: Mapping[str, ValueId]) -> bool:
    return any(STANDARD_POINTS[point].writable for point in points)


def _found(node: Node, url: str, endpoint: int | None) -> Found:
    points = _points(node, endpoint)
    part = f" endpoint {endpoint}" if endpoint else ""
    address = {"node": node.id} | ({"endpoint": endpoint} if endpoint else {})
    return Found(
        name=(node.name or f"node {node.id}") + part,
        description=f"{node.model or 'Z-Wave device'}, node {node.id}{part}",
        entry={"driver": "zwave", "url": url, **address, "points": list(points)} if points else {},
        values={
            point: decode(point, node.sample(at), node.metadata[at]).value
            for point, at in points.items()
        },
        notes=tuple(_notes(node, points)),
        doubts=tuple(_doubts(node, points)),
        units={
            point: unit.removeprefix("°")
            for point, at in points.items()
            if (unit := node.sample(at).unit)
        },
    )


def _notes(node: Node, points: Mapping[str, ValueId]) -> Iterator[str]:
    if not node.ready:
        yield "the server has not finished interviewing it"
    if node.dead:
        yield "the server marks it as dead, so these values are old"
    if node.sleeps and not _writes(points):
        yield "it sleeps to save its battery, and is read only when it reports"


def _doubts(node: Node, points: Mapping[str, ValueId]) -> Iterator[str]:
    if node.sleeps and _writes(points):
        yield "it sleeps, so it cannot be controlled; give it mains power and include it again"
    if SWITCH in points or BRIGHTNESS in points:
        yield "check what it powers; if that has a compressor, add compressor: true"
