"""What is wrong with a site file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gateway.errors import InputError
from gateway.text import printable

_LONGEST_TEXT = 400
_MOST_SHOWN = 50


@dataclass(frozen=True)
class Finding:
    line: int | None  # None when the fault is the file as a whole
    where: str  # the dotted path of the key, if there is one
    cause: str
    warning: bool = False
    file: Path | None = None  # where that is not the site file itself

    def render(self, file: Path) -> str:
        """One line, with nothing in it that a terminal would obey."""
        file = self.file or file
        place = f"{file}:{self.line}" if self.line else str(file)
        parts = (place, self.where[:_LONGEST_TEXT], self.cause[:_LONGEST_TEXT])
        return printable(": ".join(part for part in parts if part))


def in_line_order(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(dict.fromkeys(findings), key=lambda f: (str(f.file or ""), f.line or 0)))


class UnreadableError(Exception):
    """A fault past which nothing more of the file can be understood."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.finding = Finding(line, "", cause)


class SiteFileError(InputError):
    """Every error in a site file. Its message has the first of them, one a line."""

    def __init__(self, file: Path, findings: Iterable[Finding]) -> None:
        self.findings = in_line_order(findings)
        lines = [finding.render(file) for finding in self.findings[:_MOST_SHOWN]]
        if more := len(self.findings) - len(lines):
            lines.append(printable(f"{file}: and {more:,} more; mend these and check again"))
        super().__init__("\n".join(lines))
