import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

SHEDLINE = [sys.executable, "-m", "gateway"]


@contextmanager
def demo(tmp_path, *options):
    environment = {**os.environ, "TMPDIR": str(tmp_path), "TZ": "Asia/Kolkata", "LC_ALL": "C"}
    with subprocess.Popen(
        [*SHEDLINE, "demo", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment | {"PYTHONUNBUFFERED": "1"},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_through(stream, marker):
    text = ""
    for line in stream:
        text += line
        if marker(line):
            return text
    pytest.fail(f"the output ended early:\n{text}")


@pytest.mark.long
def test_the_demo_delivers_restores_and_stays_open(tmp_path):
    with demo(tmp_path, "--json", "--stay") as process:
        result = json.loads(read_through(process.stdout, lambda line: line == "}\n"))
        status = subprocess.run(
            [*SHEDLINE, "status", result["site_file"], "--json"], capture_output=True, text=True
        )
        process.send_signal(signal.SIGINT)
        rest, messages = process.communicate()

    assert result["asked_percent"] == 10
    assert result["delivered_percent"] == pytest.approx(10, abs=2)
    assert result["hourly_percent"] == pytest.approx([10] * 4, abs=2)
    assert result["rebound_kw"] < 0.05 * result["baseline_kw"]
    assert result["twin_kw"] == pytest.approx(result["baseline_kw"], rel=0.02)
    assert result["phases"][-4:] == ["before", "active", "recovery", "idle"]
    assert result["changed"] == ["bar", "dining", "kitchen", "sign"]
    assert result["restored"] is True
    assert status.returncode == 0, status.stderr
    assert (process.returncode, rest) == (0, "")
    assert f"Watch it at {result['addresses']['Web page']}" in messages
    assert "The site stays open" in messages
    assert "log in with: " in messages
    assert not list(tmp_path.iterdir())


def test_the_demo_with_a_battery_shows_it_at_work(tmp_path):
    with demo(tmp_path, "--battery") as process:
        shown = read_through(process.stdout, lambda line: "event known" in line)
        process.send_signal(signal.SIGINT)
        _, messages = process.communicate()
    assert "battery at 9" in shown
    assert "Watch it at http://127.0.0.1:" in shown
    assert messages == "The demo was stopped before its end.\n"


def test_ctrl_c_in_the_middle_leaves_nothing_behind(tmp_path):
    with demo(tmp_path) as process:
        read_through(process.stdout, lambda line: "pre-cooling" in line)
        process.send_signal(signal.SIGINT)
        _, messages = process.communicate()
    assert process.returncode == 1
    assert messages == "The demo was stopped before its end.\n"
    assert not list(tmp_path.iterdir())
