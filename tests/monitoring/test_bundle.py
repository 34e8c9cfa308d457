"""`shedline diagnose` and `audit` with the daemon down, on files as people leave them."""

import asyncio
import json
import zipfile

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.store.journal import Override
from gateway.store.state import open_store
from tests.plans import event

SITE = """\
site: {name: cafe, timezone: UTC, units: F, data_dir: kept}
devices:
  sign: {driver: relay, board: lcus, port: /dev/serial/by-id/none, normal: {switch: on}}
strategy:
  levels:
    1: {sign: {switch: off}}
"""
TYPED = "Zq7hunter2"


@pytest.fixture(autouse=True)
def journalctl(tmp_path, monkeypatch):
    program = tmp_path / "journalctl"
    program.write_text('#!/bin/sh\necho "$1 $LOGGED"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))


def shedline(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def diagnose(folder, text):
    (folder / "site.yaml").write_text(text)
    done = shedline("diagnose", folder / "site.yaml", "--output", folder / "out.zip")
    assert done.exit_code == 0, done.output
    with zipfile.ZipFile(folder / "out.zip") as bundle:
        return {name: bundle.read(name).decode() for name in bundle.namelist()}


@pytest.mark.parametrize(
    "lines",
    [
        "mqtt:\n  username: me\n  password: TYPED",
        "mqtt: {username: me, password: 'a, TYPED', port: 1}",
        "mqtt: {username: me, password: a}TYPED",
        "mqtt: {username: me, password:\n  TYPED}",
        "mqtt:\n  username: me\n  Password: |\n    TYPED\n\n    TYPED",
        "mqtt:\n  username: me\n  password: {env: TYPED}",
        "mqtt:\n  username: me\n  password:\n    file: TYPED",
        "mqtt:\n  username: me\n  password: *TYPED",
        "mqtt:\n  username: me\n  password:TYPED",
        "mqtt:\n  username: me\n  password = TYPED",
        "mqtt:\n  username: me\n  password TYPED",
        'mqtt:\n  username: me\n  password: "TYPED',
        "mqtt:\n  kennwort: TYPED",
        "mqtt:\n  host: mqtt://me:TYPED@broker",
        "mqtt:\n  host: broker  # the password is TYPED",
        "openadr:\n  a: {url: 'https://vtn.example/x?code=TYPED', ven_name: a}",
        "openadr:\n  a: {url: 'https://vtn.example/token=TYPED/OpenADR2', ven_name: a}",
        "web: [\ntoken: TYPED",
        "-----BEGIN PRIVATE KEY-----\nTYPED\n-----END PRIVATE KEY-----",
    ],
)
def test_a_secret_typed_into_the_file_stays_out(tmp_path, lines):
    text = SITE + lines.replace("TYPED", TYPED) + "\n"
    parts = diagnose(tmp_path, text)
    assert [name for name, part in parts.items() if TYPED in part] == []
    assert parts["site.yaml"].startswith(SITE)
    assert parts["site.yaml"].count("\n") == text.count("\n")


def test_a_named_secret_keeps_its_place_and_is_scrubbed_from_the_log(tmp_path, monkeypatch):
    (tmp_path / "broker").write_text(f"{TYPED}\n")
    monkeypatch.setenv("LOGGED", TYPED)
    text = SITE + "mqtt: {password: {file: broker}, username: me}\n"
    parts = diagnose(tmp_path, text)
    assert parts["site.yaml"] == text
    assert parts["service.log"] == "--unit=shedline [redacted]\n"
    assert "never run" in json.loads(parts["missing.json"])["events.json"]
    assert not (tmp_path / "kept").exists()


def test_the_store_is_read_even_when_the_file_has_been_broken(tmp_path):
    site_file = tmp_path / "site.yaml"
    site_file.write_text(SITE)
    assert shedline("zone", "opt-in", site_file, "sign").exit_code == 0
    assert 'zone-opt-in name="sign"' in shedline("audit", site_file).output
    [entry] = json.loads(shedline("audit", site_file, "--json").stdout)["audit"]
    assert entry["who"].startswith("user ")
    parts = diagnose(tmp_path, SITE + "mqtt: [\n")
    assert json.loads(parts["audit.json"]) == [entry]
    assert json.loads(parts["status.json"]) == {"running": False}
    assert json.loads(parts["check.json"])["errors"]


def test_bad_arguments_overwrite_nothing(tmp_path):
    site_file = tmp_path / "site.yaml"
    assert shedline("diagnose", site_file, "--output", tmp_path / "a.zip").exit_code == 2
    site_file.write_text(SITE)
    assert shedline("diagnose", site_file, "--output", site_file).exit_code == 2
    assert site_file.read_text() == SITE


def test_events_and_overrides_left_by_a_power_cut_are_included(tmp_path):
    with open_store(tmp_path / "kept") as store:
        store.book.put(event(0, 60, level=1))
        store.journal.keep("sign", "switch", Override(True, False, (False,)))
        asyncio.run(store.journal.save())
    parts = diagnose(tmp_path, SITE)
    assert [each["id"] for each in json.loads(parts["events.json"])] == ["e1"]
    assert json.loads(parts["overrides.json"])["sign"]["switch"]["original"] is True
