"""The body of the API's rehearsal, read as its route reads it and then rehearsed to the end."""

import asyncio
import json
from functools import cache
from pathlib import Path
from unittest.mock import AsyncMock

from gateway.errors import InputError
from tests.fuzz.documents import damage_gently
from tests.fuzz.trials import Target
from tests.fuzz.ven import NOW

_SITE = """\
site: {name: shop, timezone: America/New_York, units: C, data_dir: data, meter: main.power}
devices:
  main: {driver: modbus, host: 127.0.0.1, points: {power: {address: 0, unit: kW}}}
  hall:
    driver: zwave
    url: ws://127.0.0.1:1
    node: 2
strategy:
  levels:
    1: {hall: {cooling_offset: 2}}
"""
_BODIES = (
    b'{"request": {"level": 5}, "start": "2031-01-15T06:00", "duration": "10m"}',
    b'{"request": {"shed_kw": 4.5}, "start": "23:55", "duration": "15m"}',
    b'{"request": {"limit_kw": 25}, "start": "+2h", "duration": "5m"}',
)


@cache
def _site():
    from gateway.config import load_site

    Path("site.yaml").write_text(_SITE)
    return load_site(Path("site.yaml"))


def _rehearse(data):
    from gateway.web.bodies import Rehearsal, read_body
    from gateway.web.jobs import RehearsalJob

    asked = asyncio.run(read_body(AsyncMock(read=AsyncMock(return_value=data)), Rehearsal))
    answer = json.loads(
        RehearsalJob(_site(), asked.request, asked.start, asked.duration, NOW).run()
    )
    json.dumps(answer, allow_nan=False)
    assert answer["restored"]


TARGETS = {"rehearsal": Target(lambda: _BODIES, _rehearse, (InputError,), damage_gently, quick=10)}
