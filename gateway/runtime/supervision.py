"""Long-lived tasks that are started again if they fail, and stopped together."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from datetime import timedelta

from gateway.errors import ShedlineError
from gateway.runtime.backoff import Backoff

log = logging.getLogger(__name__)

Service = Callable[[], Awaitable[None]]

_LONGEST_RETRY = timedelta(minutes=1)


@asynccontextmanager
async def supervised(services: Mapping[str, Service]) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(_keep_up(*item), name=item[0]) for item in services.items()]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _keep_up(name: str, service: Service) -> None:
    backoff, logged = Backoff(_LONGEST_RETRY), None
    while True:
        began_s = asyncio.get_running_loop().time()
        try:
            return await service()
        except Exception as error:
            if asyncio.get_running_loop().time() - began_s > _LONGEST_RETRY.total_seconds():
                backoff, logged = Backoff(_LONGEST_RETRY), None  # it had been working
            if repr(error) != logged:
                trace = not isinstance(error, ShedlineError)  # that one says all there is to say
                log.error("%s failed, and will be started again: %s", name, error, exc_info=trace)
            logged = repr(error)
        if (task := asyncio.current_task()) and task.cancelling():
            return None
        await asyncio.sleep(backoff.next().total_seconds())
