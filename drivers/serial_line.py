"""The settings of a serial line, on which all of its devices must agree."""

import errno
import os
from dataclasses import dataclass
from pathlib import Path

WHY_NOT_OPENED: dict[object, str] = {
    errno.ENOENT: "it does not exist; is it plugged in?",
    errno.EACCES: "permission denied; add this user to the dialout group",
    errno.EBUSY: "it is in use by another program, or by a device with other serial settings",
    errno.ENOTTY: "it is not a serial port",
}


@dataclass(frozen=True)
class Line:
    path: Path
    baud: int
    parity: str = "none"
    stop_bits: int = 1

    @property
    def device(self) -> str:
        """Where the path leads at this moment: one port may go by several names."""
        return os.path.realpath(self.path)

    @property
    def framing(self) -> str:
        return f"{self.baud} baud 8{self.parity[0].upper()}{self.stop_bits}"

    def use(self, protocol: str) -> dict[str, str]:
        """The line as `DeviceSettings.shares` gives it."""
        return {f"the serial port {self.device}": f"{protocol} at {self.framing}"}
