"""The gateway's computer, from outside: its daemon's process, its clock and its disk."""

import asyncio
import fcntl
import gc
import os
import random
import resource
import signal
import socket
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from benchmarks.campaign.inside import Step, run_daemon
from benchmarks.campaign.lockstep import Times, give_turn

ENDED = "The daemon ended by itself."
_RESTART_S = 5.0  # after the daemon has ended by itself, as under systemd
_LONGEST_TURN_S = 60.0  # real time
_LOG_BYTES = 2**20
_IDLE_S = 3600.0


class Computer:
    def __init__(
        self, site_file: Path, step: Step | None, mutant: str | None, reached: Callable[[], None]
    ) -> None:
        """`reached` is called while the daemon stands still at `step`."""
        self.site_file, self.data_dir = site_file, site_file.with_name("data")
        self.clock_error_s = 0.0
        self.synchronised = True
        self.step, self._mutant, self._reached = step, mutant, reached
        self._booted_s = -1000.0
        self._largest_file = resource.RLIM_INFINITY
        self._pid = 0
        self._line: socket.socket | None = None
        # A pipe, since a log file would fail with the disk.
        self.log, self._log_end = os.pipe2(os.O_NONBLOCK)
        fcntl.fcntl(self.log, fcntl.F_SETPIPE_SZ, _LOG_BYTES)

    def start(self) -> None:
        if self._line:
            return
        self._line, far = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._line.settimeout(_LONGEST_TURN_S)
        seed = random.random()
        with far:
            self._pid = os.fork() or self._become_daemon(far, seed)
        self.limit_files(self._largest_file)

    def kill(self) -> None:
        if self._line:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._line.close()
            self._line = None

    def reload(self) -> None:
        if self._line:
            os.kill(self._pid, signal.SIGHUP)

    def boot(self, clock_error_s: float) -> None:
        self._booted_s = time.monotonic() - 20
        self.clock_error_s, self.synchronised = clock_error_s, False
        self.start()

    def limit_files(self, size_bytes: int = resource.RLIM_INFINITY) -> None:
        """The kernel refuses the daemon any write past this offset."""
        self._largest_file = size_bytes
        if self._line:
            with suppress(ProcessLookupError):
                limits = size_bytes, resource.RLIM_INFINITY
                resource.prlimit(self._pid, resource.RLIMIT_FSIZE, limits)

    def give_turn(self) -> float:
        if not self._line:
            return _IDLE_S
        uptime_s, wall_s = time.monotonic() - self._booted_s, time.time() + self.clock_error_s
        sleep_s = give_turn(self._line, Times(uptime_s, wall_s, self.synchronised))
        if sleep_s is None:
            self.kill()
            os.write(self._log_end, f"{ENDED}\n".encode())
            asyncio.get_running_loop().call_later(_RESTART_S, self.start)
        elif not sleep_s:
            self._reached()
        return sleep_s or 0.0

    def _become_daemon(self, line: socket.socket, seed: float) -> NoReturn:
        try:
            gc.freeze()  # or the world's sockets would close descriptors that have been reused
            random.seed(seed)
            os.dup2(self._log_end, 1)
            os.dup2(self._log_end, 2)
            os.closerange(3, line.fileno())
            os.closerange(line.fileno() + 1, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
            run_daemon(self.site_file, line, f"boot{self._booted_s}", self.step, self._mutant)
        except BaseException:
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(1)
