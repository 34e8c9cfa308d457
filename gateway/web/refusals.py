"""Ways of saying no to a request."""

import math
from collections import deque
from collections.abc import Callable
from http import HTTPStatus

Ticks = Callable[[], float]  # real seconds, however fast a simulated site's clock runs


class RefusalError(Exception):
    """Its message is for the person who asked."""

    def __init__(self, status: HTTPStatus, message: str, retry_s: int | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_s = status, retry_s


class Ration:
    """At most so many uses in any period: by each client, and by all of them together."""

    def __init__(self, what: str, each: int, together: int, period_s: float, ticks: Ticks) -> None:
        self._what, self._each, self._together = what, each, together
        self._period_s, self._ticks = period_s, ticks
        self._uses: deque[tuple[float, str]] = deque(maxlen=together)

    def check(self, client: str, shares: bool = True) -> None:
        """A client that does not share is held only to its own allowance."""
        everyone = [at_s for at_s, _ in self._uses] if shares else []
        own = [at_s for at_s, user in self._uses if user == client]
        for times, most in ((own, self._each), (everyone, self._together)):
            if len(times) < most:
                continue
            if (wait_s := math.ceil(times[-most] + self._period_s - self._ticks())) > 0:
                message = f"Too many {self._what}; try again in {wait_s} s."
                raise RefusalError(HTTPStatus.TOO_MANY_REQUESTS, message, wait_s)

    def use(self, client: str, shares: bool = True) -> None:
        self.check(client, shares)
        self._uses.append((self._ticks(), client))
