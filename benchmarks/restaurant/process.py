"""What Linux knows of a process.

What is read daily avoids pathlib, which interns each name: in time that doubles a table of
Python's own, and would count as 1 MiB of the daemon's growth.
"""

import os
import re
from contextlib import suppress
from pathlib import Path


def memory_mib(pid: int, field: str = "VmRSS") -> float:
    """0 for a process that has ended."""
    with suppress(OSError):
        if found := re.search(rf"{field}:\s+(\d+) kB", _read(pid, "status")):
            return round(int(found[1]) / 1024, 1)
    return 0


def cpu_s(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(file.read_text().split()[0]) for file in threads) / 1e9


def children(pid: int) -> list[int]:
    with suppress(OSError):  # a thread may end at any moment
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        return [int(child) for file in lists for child in file.read_text().split()]
    return []


def open_files(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))  # noqa: PTH208


def bytes_in(folder: os.PathLike[str], ending: str = "") -> int:
    with os.scandir(folder) as entries:
        return sum(
            bytes_in(it, ending) if it.is_dir() else it.stat().st_size * it.name.endswith(ending)
            for it in entries
        )


def written_bytes(pid: int) -> int:
    """All that it has passed to write(2) and its kin; what is sent on sockets does not count."""
    return int(re.search(r"wchar: (\d+)", _read(pid, "io"))[1])


def _read(pid: int, name: str) -> str:
    with open(f"/proc/{pid}/{name}") as file:  # noqa: PTH123
        return file.read()
