"""What was said to one server and what it answered, bounded and with secrets left out."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote

from gateway.runtime.clock import Clock

log = logging.getLogger(__name__)

LARGEST_FILE_BYTES = 1024 * 1024  # a server has two files: the current one and the one before
MOST_IN_A_FILE = 500
LONGEST_BODY = 32 * 1024
REPEAT_GAP = timedelta(hours=1)

_MOST_REMEMBERED = 256
_HIDDEN = "[redacted]"
_SECRET_NAME = (
    r"(?:secret|token(?!_?(?:url|type))|passw|passphrase|authorization|(?:api|client)_?key)\w{0,20}"
)
_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf'({_SECRET_NAME}"\s*:\s*")(?:[^"\\]|\\.)*',
        rf"""({_SECRET_NAME}=["']?)[^&\s"'<]*""",
        rf"(<[\w:]{{0,40}}{_SECRET_NAME}>)[^<]*",
        r"(\bBearer )[\w.~+/=-]{16,}",
        r"(<(?:\w{1,20}:)?(?:X509Certificate|SignatureValue|Modulus)>)[^<]*",
        r"(-----BEGIN [A-Z ]{1,30}-----)[\s\S]*?(?=-----END|\Z)",
    )
]
# What differs between two exchanges that say the same thing.
_INCIDENTAL = re.compile(
    r"(?:requestID|DigestValue|timestamp|nonce|currentTime)>[^<]*"
    r'|(?:eventStateID|currentTime)"?\s*[=:]\s*"?[^",}]*'
)


@dataclass(frozen=True)
class Exchange:
    """Headers are not kept, since they carry the credentials."""

    method: str
    url: str
    sent: str
    status: int | None = None
    received: str = ""
    error: str | None = None
    time: str = ""
    repeats: int = 0  # how many like it went unwritten since it was last written


def as_text(body: bytes) -> str:
    return body.decode(json.detect_encoding(body), errors="replace")


class ExchangeLog:
    def __init__(self, data_dir: Path, name: str, clock: Clock) -> None:
        self._older, self._current = _paths(data_dir, name)
        self._clock = clock
        self._count: int | None = None
        self._seen: dict[int, tuple[timedelta, int]] = {}  # when written, and repeats since
        self._latest: dict[int, int] = {}  # the last answer to each request
        self._failing = False

    def add(self, exchange: Exchange, credentials: list[str]) -> None:
        """Write it, unless the same request had the same answer last time, within the hour."""
        exchange = replace(
            exchange,
            url=_redacted(exchange.url, credentials),
            sent=_redacted(exchange.sent, credentials),
            received=_redacted(exchange.received, credentials),
        )
        asked = hash((exchange.method, exchange.url, _INCIDENTAL.sub("", exchange.sent)))
        answer = hash((exchange.status, exchange.error, _INCIDENTAL.sub("", exchange.received)))
        now = self._clock.uptime()
        written_at, repeats = self._seen.get(asked ^ answer, (None, 0))
        unchanged = self._latest.get(asked) == answer
        if unchanged and written_at is not None and now - written_at < REPEAT_GAP:
            self._seen[asked ^ answer] = written_at, repeats + 1
            return
        self._seen[asked ^ answer], self._latest[asked] = (now, 0), answer
        time = self._clock.now().isoformat(timespec="seconds")
        self._write(replace(exchange, time=time, repeats=repeats))
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.clear()
            self._latest.clear()

    def _write(self, exchange: Exchange) -> None:
        # The line break comes first, so that a line cut by a power failure spoils no other.
        line = b"\n" + json.dumps(asdict(exchange)).encode()
        try:
            self._current.parent.mkdir(exist_ok=True)
            self._current.touch(0o640)
            if self._count is None:
                self._count = self._current.read_bytes().count(b"\n")
            size = self._current.stat().st_size + len(line)
            if self._count >= MOST_IN_A_FILE or size > LARGEST_FILE_BYTES:
                self._current.replace(self._older)
                self._current.touch(0o640)
                self._count = 0
            with self._current.open("ab") as file:
                file.write(line)
            self._count += 1
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("Cannot write %s: %s", self._current, error.strerror)
            self._failing = True


def read_exchanges(data_dir: Path, name: str) -> Iterator[Exchange]:
    """Oldest first. It takes no lock, so the daemon may be running."""
    for path in _paths(data_dir, name):
        with suppress(FileNotFoundError):
            for line in path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    yield Exchange(**json.loads(line))


def _paths(data_dir: Path, name: str) -> tuple[Path, Path]:
    folder, stem = data_dir / "exchanges", quote(name, safe="")
    return folder / f"{stem}.older", folder / f"{stem}.jsonl"


def _redacted(text: str, credentials: list[str]) -> str:
    for credential in credentials:  # a server may quote one back in an error
        text = text.replace(credential, _HIDDEN)
    kept, cut = text[:LONGEST_BODY], len(text) - LONGEST_BODY
    for pattern in _SECRETS:
        kept = pattern.sub(rf"\1{_HIDDEN}", kept)
    return f"{kept} [and {cut} more characters]" if cut > 0 else kept
