"""The Z-Wave driver, when a server's message is not as its schema says."""

import math
from unittest.mock import AsyncMock

import pytest

from drivers.base import UnreachableError
from drivers.zwave.driver import ZwaveDriver
from drivers.zwave.node import Node
from drivers.zwave.settings import ZwaveDevice

COOLING = "cooling_setpoint"
SETTINGS = ZwaveDevice(driver="zwave", url="ws://127.0.0.1:1", node=2, points=[COOLING])


def garbled(value, metadata, answer):
    """A driver whose server lists a setpoint and some rubbish, and has one answer to all."""
    setpoint = {"commandClass": 67, "property": "setpoint", "propertyKey": 2}
    rubbish = [None, {}, setpoint | {"endpoint": "x"}]
    values = [*rubbish, setpoint | {"metadata": {"unit": "°C"} | metadata}]
    link = AsyncMock()
    link.nodes.return_value = {2: Node({"nodeId": 2, "ready": True, "values": values})}
    link.ask.return_value = {"value": value, "result": answer}
    return ZwaveDriver(SETTINGS, link)


@pytest.mark.parametrize(
    ("value", "metadata"), [(math.nan, {}), (10**400, {}), ([], {}), (23, {"unit": ["°C"]})]
)
async def test_zwave_value_that_makes_no_sense_is_unknown(value, metadata):
    reading = (await garbled(value, metadata, {}).read())[COOLING]
    assert reading.value is None
    assert reading.fault


async def test_zwave_limits_that_make_no_sense_are_ignored():
    driver = garbled(23, {"min": "low", "max": 10**400}, {})
    await driver.read()
    assert driver.nearest(COOLING, 25.0, 23.0) == 25


@pytest.mark.parametrize("answer", [None, "done", {}])
async def test_zwave_write_with_no_outcome_may_have_been_taken(answer):
    with pytest.raises(UnreachableError, match="did not say whether"):
        await garbled(23, {}, answer).write(COOLING, 25.0)
