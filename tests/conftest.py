import asyncio
import gc
from contextlib import suppress

import pytest
from hypothesis import settings

from tests.peers.zwave import zwave_network

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so no collection need go through it again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """The longest files start first, so that the workers finish together."""
    long = {item.path for item in items if item.get_closest_marker("long")}
    items.sort(key=lambda item: item.path not in long)


@pytest.fixture(autouse=True)
def no_leaked_task():
    """Fails a test that leaves a task on any event loop, where closing it would hide the leak."""
    leaked, close = [], asyncio.Runner.close

    def closing(runner):
        with suppress(RuntimeError):  # it is closed already
            leaked.extend(map(repr, asyncio.all_tasks(runner.get_loop())))
        close(runner)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(asyncio.Runner, "close", closing)
        yield
    assert not leaked


@pytest.fixture(scope="session")
def zwave_session(tmp_path_factory):
    with zwave_network(tmp_path_factory.mktemp("zwave")) as network:
        yield network


@pytest.fixture
def zwave(zwave_session):
    """The session's Z-Wave network, with every node as it started."""
    zwave_session.reset()
    return zwave_session
