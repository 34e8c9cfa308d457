"""Daly's UART protocol, in frames of 13 bytes: `A5 address command 08 data sum`."""

import struct
from collections.abc import Iterator, Mapping

from drivers.alarms import Alarm, Bars, raised
from drivers.bms.report import Report

TOTALS, FETS, COUNTS, CELLS, SENSORS, FAULTS = 0x90, 0x93, 0x94, 0x95, 0x96, 0x98

_START, _HOST, _BMS, _DATA_SIZE = 0xA5, 0x40, 0x01, 8
_FRAME_SIZE = 13
_MOST_CELLS, _MOST_SENSORS = 48, 21
_ZERO_DECIAMPS, _ZERO_C = 30000, 40
_FAULT_BYTES = 7  # the eighth is a code, not bits

# Each has two bits: a warning, then a trip.
_GRADED = (
    ("cell overvoltage", Bars.CHARGE),
    ("cell undervoltage", Bars.DISCHARGE),
    ("pack overvoltage", Bars.CHARGE),
    ("pack undervoltage", Bars.DISCHARGE),
    ("too hot to charge", Bars.CHARGE),
    ("too cold to charge", Bars.CHARGE),
    ("too hot to discharge", Bars.BOTH),
    ("too cold to discharge", Bars.BOTH),
    ("charge overcurrent", Bars.CHARGE),
    ("discharge overcurrent", Bars.DISCHARGE),
    ("state of charge too high", Bars.CHARGE),
    ("state of charge too low", Bars.DISCHARGE),
    ("cell voltages too far apart", Bars.BOTH),
    ("temperatures too far apart", Bars.BOTH),
)
# Warnings of the state of charge and of cell spread come with every full charge.
_ROUTINE_BITS = (20, 22, 24)
_FAULTS: dict[int, Alarm] = {
    **{bit: _GRADED[bit // 2] for bit in range(2 * len(_GRADED))},
    **dict.fromkeys(_ROUTINE_BITS, ("warning", Bars.NOTHING)),
    **dict.fromkeys(range(32, 40), ("a FET is too hot or has failed", Bars.BOTH)),
    **dict.fromkeys(range(40, 48), ("a failure inside the BMS", Bars.BOTH)),
}


def request(command: int) -> bytes:
    body = bytes((_START, _HOST, command, _DATA_SIZE)) + bytes(_DATA_SIZE)
    return body + bytes((sum(body) & 0xFF,))


def replies(stream: bytes, command: int) -> Iterator[bytes]:
    """The data of every whole reply to a command.

    One time in 256, a truncated frame and the start of the next have a good sum. Cutting at each
    header keeps them apart.
    """
    header = bytes((_START, _BMS, command, _DATA_SIZE))
    for rest in stream.split(header)[1:]:
        frame = (header + rest)[:_FRAME_SIZE]
        if len(frame) == _FRAME_SIZE and sum(frame[:-1]) & 0xFF == frame[-1]:
            yield frame[len(header) : -1]


def series(stream: bytes, command: int, size: int, first: int) -> bytes | None:
    """`size` bytes from the frames numbered `first` and on, once none is missing."""
    parts = {data[0]: data[1:] for data in replies(stream, command)}
    number, joined = first, b""
    while len(joined) < size:
        if number not in parts:
            return None
        joined += parts[number][:6] if command == CELLS else parts[number]  # three cells a frame
        number += 1
    return joined[:size]


def series_sizes(counts: bytes) -> dict[int, int]:
    """The bytes to expect of each command that is answered in several frames."""
    cells, sensors = counts[:2]
    if not 1 <= cells <= _MOST_CELLS or sensors > _MOST_SENSORS:
        raise ValueError(f"it counts {cells} cells and {sensors} sensors")
    return {CELLS: 2 * cells, SENSORS: sensors}


def decode(data: Mapping[int, bytes], charging_sign: int) -> Report:
    """From the data of each command's reply."""
    decivolts, deciamps, permille = struct.unpack(">H2xHH", data[TOTALS])
    return Report(
        soc_percent=permille / 10,
        volts=decivolts / 10,
        amps=charging_sign * (deciamps - _ZERO_DECIAMPS) / 10,
        cell_volts=[millivolts / 1000 for (millivolts,) in struct.iter_unpack(">H", data[CELLS])],
        temperatures_c=[float(raw - _ZERO_C) for raw in data[SENSORS]],
        alarms=raised(int.from_bytes(data[FAULTS][:_FAULT_BYTES], "little"), _FAULTS),
        charge_fet_on=bool(data[FETS][1]),
        discharge_fet_on=bool(data[FETS][2]),
    )
