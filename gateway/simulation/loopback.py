"""Where every simulated endpoint listens."""

import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import cycle, islice

HOST = "127.0.0.1"

_BLOCK = 200
_BLOCKS = range(20_000, 32_000, _BLOCK)  # below the ports that the kernel hands out


def free_port(kind: socket.SocketKind = socket.SOCK_STREAM) -> int:
    """One that stays free until it is used: neither the kernel nor another caller picks it."""
    for port in islice(_own_ports(os.getpid()), _BLOCK):
        with suppress(OSError), socket.socket(socket.AF_INET, kind) as probe:
            probe.bind((HOST, port))
            return port
    raise OSError(f"no port is free on {HOST}")


@cache
def _own_ports(pid: int) -> Iterator[int]:
    """A process claims a block by holding its first port for life."""
    for first in _BLOCKS:
        with suppress(OSError), socket.socket() as claim:
            claim.bind((HOST, first))
            claim.detach()
            return cycle(range(first + 1, first + _BLOCK))
    raise OSError(f"no block of ports is free on {HOST} for process {pid}")
