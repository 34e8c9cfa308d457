"""The two headers around each message: BACnet/IP's (Annex J) and the network layer's (clause 6)."""

import struct
from ipaddress import IPv4Address

from drivers.bacnet.addresses import Endpoint, Remote, Station

EVERYWHERE = Remote(0xFFFF)
RESULT, FORWARDED, REGISTER, DISTRIBUTE, UNICAST, BROADCAST = 0x00, 0x04, 0x05, 0x09, 0x0A, 0x0B

_BACNET_IP, _VERSION, _HOPS = 0x81, 1, 255
_NETWORK_MESSAGE, _HAS_DESTINATION, _HAS_SOURCE, _EXPECTS_REPLY = 0x80, 0x20, 0x08, 0x04


def wrap(function: int, apdu: bytes, remote: Remote | None) -> bytes:
    control = _EXPECTS_REPLY if apdu[0] >> 4 == 0 else 0
    if remote is None:
        return _frame(function, bytes((_VERSION, control)) + apdu)
    header = struct.pack(
        ">BBHB", _VERSION, control | _HAS_DESTINATION, remote.network, len(remote.mac)
    )
    return _frame(function, header + remote.mac + bytes([_HOPS]) + apdu)


def registration(lifetime_s: int) -> bytes:
    return _frame(REGISTER, lifetime_s.to_bytes(2))


def result_code(frame: bytes) -> int | None:
    """A BBMD's verdict, if that is what this is; 0 is success."""
    return int.from_bytes(frame[4:6]) if frame[:2] == bytes((_BACNET_IP, RESULT)) else None


def unwrap(frame: bytes, sender: Endpoint) -> tuple[Station, bytes] | None:
    """Who sent which message; None for a frame that is cut short or holds nothing for a device."""
    try:
        kind, function, length = struct.unpack_from(">BBH", frame)
        if kind != _BACNET_IP or function not in (UNICAST, BROADCAST, FORWARDED):
            return None
        if length > len(frame):
            return None
        if function == FORWARDED:
            host, port = struct.unpack_from(">IH", frame, 4)
            return _unwrap_network(frame[10:], Endpoint(IPv4Address(host), port))
        return _unwrap_network(frame[4:], sender)
    except (ValueError, struct.error):
        return None


def _unwrap_network(npdu: bytes, sender: Endpoint) -> tuple[Station, bytes] | None:
    version, control = npdu[:2]
    destination, rest = _remote(npdu[2:]) if control & _HAS_DESTINATION else (None, npdu[2:])
    source, rest = _remote(rest) if control & _HAS_SOURCE else (None, rest)
    apdu = rest[1:] if destination else rest  # after the hop count
    if version != _VERSION or control & _NETWORK_MESSAGE or destination not in (None, EVERYWHERE):
        return None
    return (Station(sender, source), apdu) if len(apdu) >= 2 else None


def _remote(data: bytes) -> tuple[Remote, bytes]:
    network, length = struct.unpack_from(">HB", data)
    return Remote(network, data[3 : 3 + length]), data[3 + length :]


def _frame(function: int, body: bytes) -> bytes:
    return struct.pack(">BBH", _BACNET_IP, function, 4 + len(body)) + body
