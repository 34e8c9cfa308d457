"""`shedline check --connect` logs in to the site's broker, and leaves no trace there."""

import asyncio
import getpass
import json
import subprocess

import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.mqtt.support import SHOP, comes_to_retain, logged, publishing
from tests.support import peer_program

pytestmark = pytest.mark.usefixtures("quick_retries_and_no_leaks")
PASSWORD = "right-9f3a"


@pytest.fixture
async def check(broker, tmp_path):
    """Runs the command on a site whose broker knows its user."""
    users, path = tmp_path / "users", tmp_path / "site.yaml"
    subprocess.run(
        [peer_program("mosquitto_passwd"), "-c", "-b", users, "shop", PASSWORD], check=True
    )
    broker.stop()
    await broker.start(more=f"user {getpass.getuser()}\npassword_file {users}\n")
    path.write_text(
        "site: {name: shop, timezone: UTC, units: F}\ndevices: {}\nstrategy: {}\n"
        f"mqtt: {{port: {broker.port}, username: shop, password: {{file: password}}}}\n"
    )

    async def run(password, *flags):
        (tmp_path / "password").write_text(password)
        arguments = ["check", str(path), *flags]
        return await asyncio.to_thread(CliRunner().invoke, main, arguments, catch_exceptions=False)

    return run


async def test_a_refused_password_fails_the_check_and_is_not_shown(check):
    result = await check("wrong-51c0", "--connect")
    assert result.exit_code == 1
    assert "Not authorized" in result.stdout
    assert "wrong-51c0" not in result.output
    report = json.loads((await check("wrong-51c0", "--connect", "--json")).stdout)
    assert (report["ok"], report["mqtt"]["ok"]) == (False, False)
    assert "Not authorized" in report["mqtt"]["fault"]


async def test_a_broker_that_is_away_fails_only_with_connect(check, broker):
    broker.stop()
    assert (await check(PASSWORD)).exit_code == 0
    assert (await check(PASSWORD, "--connect")).exit_code == 1


async def test_the_check_publishes_nothing_and_leaves_the_daemon_connected(
    check, broker, board, caplog
):
    online = {f"{SHOP}status": "online", f"{SHOP}state": {"level": 0}}
    async with publishing(broker.port, board):
        await comes_to_retain(broker, online, prefix="")
        async with broker.subscribe() as inbox:
            report = json.loads((await check(PASSWORD, "--connect", "--json")).stdout)
            assert await broker.retained() == online
        assert sorted(name for name, _ in inbox.messages if name != "end") == sorted(online)
        assert len(logged(caplog)) == 1
    assert (report["ok"], report["mqtt"]) == (True, {"ok": True, "fault": None})
