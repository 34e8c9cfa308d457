"""`fleet serve` as a real process, with the commands that talk to it."""

import asyncio
import json
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from click.testing import CliRunner

from gateway.cli.fleet import command
from gateway.runtime.clock import Clock
from tests.fleet.campus import MINUTE, TOKENS, callers, write_fleet
from tests.support import free_port

SHEDLINE = Path(sys.executable).with_name("shedline")


@asynccontextmanager
async def serving(path, log):
    """Ends with kill -9."""
    process = await asyncio.create_subprocess_exec(
        SHEDLINE, "fleet", "serve", path, stdout=asyncio.subprocess.PIPE, stderr=log
    )
    try:
        assert b"Serving 4 sites" in await process.stdout.readline()
        yield
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


async def fleet(*words):
    result = await asyncio.to_thread(CliRunner().invoke, command, [*map(str, words), "--json"])
    assert result.exit_code == 0, result.exception
    return json.loads(result.stdout)


async def test_the_fleet_loses_nothing_to_kill_9(tmp_path):
    port, now = free_port(), Clock().now()
    path = write_fleet(tmp_path, port=port, telemetry="10m")
    with (tmp_path / "log").open("w") as log:
        async with callers(f"http://127.0.0.1:{port}") as sites:
            gym, library = sites["gym"], sites["library"]
            async with serving(path, log):
                registration, request = await gym.join()
                await library.join()
                event = (await fleet("event", "add", path, "--kw", 5, "--for", "1h"))["id"]
                await fleet("event", "modify", path, event, "--value", 8)
                assert await library.poll() == [(event, "1", "active")]
                assert await gym.code(gym.answer(event, 1)) == 200
                assert await gym.code(gym.opt_out("out", event)) == 200
                events = await fleet("event", "list", path)
                assert await gym.code(gym.report(request, 21.5, now - MINUTE)) == 200

            async with serving(path, log):
                assert await fleet("event", "list", path) == events
                status = {s["name"]: s for s in (await fleet("status", path))["sites"]}["gym"]
                assert (status["opt"], status["asked_kw"], status["load_kw"]) == ("optOut", 8, 21.5)
                assert await gym.poll() is None
                assert await library.poll() == [(event, "1", "active")]  # it had not answered
                assert await gym.code(gym.report(request, 22.0, now)) == 200
                assert await gym.code(gym.cancel_opt("out")) == 200
                assert await gym.join() == (registration, request)
                await fleet("event", "cancel", path, event)
                assert await gym.poll() == [(event, "2", "cancelled")]
                assert (await gym.post("Nowhere", b""))[0] == 404
    assert TOKENS["gym"] not in (tmp_path / "log").read_text()
