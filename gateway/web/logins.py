"""Who is asking: the password and its sessions, the token, and the limit on guessing either."""

import hashlib
import hmac
import logging
import secrets
from collections import deque
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from gateway.errors import ShedlineError
from gateway.web.password import stored_password
from gateway.web.refusals import Ration, RefusalError, Ticks
from gateway.web.settings import WebSettings
from vocabulary.secrets import SecretError

log = logging.getLogger(__name__)

SESSION_S = 12 * 3600
_MOST_SESSIONS = 64
_MOST_REMEMBERED = 64
_THIS_MACHINE = ("127.0.0.1", "::1")


class _Session(NamedTuple):
    ends_s: float
    password: bytes  # a digest: a new password ends the sessions of the old


class Visitors:
    """What outlasts a reload of the site file."""

    def __init__(self, ticks: Ticks) -> None:
        self.ticks = ticks
        self.sessions: dict[bytes, _Session] = {}
        self.guesses = Ration("wrong guesses", each=5, together=50, period_s=300, ticks=ticks)
        self.known: deque[str] = deque(maxlen=_MOST_REMEMBERED)  # addresses that have been let in
        self.wrong: deque[tuple[str, str, bytes]] = deque(maxlen=_MOST_REMEMBERED)


class Logins:
    """Secrets are read at each use, so that a changed one takes effect at once."""

    def __init__(self, settings: WebSettings, data_dir: Path, visitors: Visitors) -> None:
        self._settings, self._data_dir, self._ticks = settings, data_dir, visitors.ticks
        self._sessions, self._guesses = visitors.sessions, visitors.guesses
        self._known, self._wrong = visitors.known, visitors.wrong
        self._faults: set[str] = set()

    @property
    def takes_password(self) -> bool:
        return self._settings.password is not None or self._settings.generates_password

    def prepare(self) -> None:
        """Make the password if need be, and log any secret that cannot be had."""
        self._secret("password")
        self._secret("token")

    def log_in(self, password: str, client: str) -> str:
        """Return a new session's cookie."""
        digest = self._verify("password", password, client)
        cookie = secrets.token_urlsafe(32)
        self._sessions[_digest(cookie)] = _Session(self._ticks() + SESSION_S, digest)
        if len(self._sessions) > _MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        return cookie

    def log_out(self, cookie: str) -> None:
        self._sessions.pop(_digest(cookie), None)

    def has_session(self, cookie: str) -> bool:
        session = self._sessions.get(_digest(cookie))
        if session is None or session.ends_s <= self._ticks():
            return False
        return session.password == self._secret("password")

    def verify_token(self, token: str, client: str) -> None:
        self._verify("token", token, client)

    def _verify(self, kind: str, guess: str, client: str) -> bytes:
        shares = self._is_stranger(client)
        self._guesses.check(client, shares)  # first, or a right guess would stand out if throttled
        if (secret := self._secret(kind)) is None:
            cause = f"web.{kind} cannot be read; see the log" if kind in self._faults else None
            message = f"No {kind} is accepted: {cause or f'web.{kind} is not set'}."
            raise RefusalError(HTTPStatus.UNAUTHORIZED, message)
        if not hmac.compare_digest(_digest(guess), secret):
            # A program that repeats an old token learns nothing, and must lock nobody out.
            if (attempt := (client, kind, _digest(guess))) not in self._wrong:
                self._wrong.append(attempt)
                self._guesses.use(client, shares)
                log.warning("A wrong web %s came from %s", kind, client)
            raise RefusalError(HTTPStatus.UNAUTHORIZED, f"That {kind} is wrong.")
        if client not in self._known:
            self._known.append(client)
        return secret

    def _is_stranger(self, client: str) -> bool:
        """Strangers share an allowance, unless the password is ours, and so past guessing."""
        return not (self._settings.generates_password or client in (*_THIS_MACHINE, *self._known))

    def _secret(self, kind: str) -> bytes | None:
        """Its digest, so that a comparison does not even depend on its length."""
        source = self._settings.token if kind == "token" else self._settings.password
        if source is None and not (kind == "password" and self.takes_password):
            return None
        try:
            secret = source.reveal() if source else stored_password(self._data_dir)
        except (SecretError, ShedlineError) as error:
            if kind not in self._faults:
                log.error("No web %s is accepted: %s", kind, error)
            self._faults.add(kind)
            return None
        self._faults.discard(kind)
        return _digest(secret)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
