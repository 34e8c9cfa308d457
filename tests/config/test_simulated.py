"""The guards of a simulated site. Every refusal comes before anything is opened."""

import os

import pytest
from click.testing import CliRunner

from drivers.base import DeviceSettings
from drivers.relay.settings import RelayDevice
from gateway.cli import main
from gateway.config import SiteFileError, load_site

SITE = """\
site: {name: lab, timezone: America/Phoenix, units: F, meter: main.power, simulated: true}
openadr:
  utility: {url: "http://localhost:1/OpenADR2/Simple/2.0b", ven_name: lab}
mqtt: {host: "::1"}
web: {host: 127.0.0.1}
bacnet: {address: "127.0.0.2/8:47900", device_id: 599}
weather:
  sources:
    sky: {format: open-meteo, url: "http://127.0.0.3:1", latitude: 33, longitude: -112}
devices:
  main: {driver: modbus, host: 127.0.0.4, profile: eastron-sdm630}
  hall:
    driver: bacnet
    address: "127.0.0.5:47901"
    points: {cooling_setpoint: {object: "analog-value:1", unit: F}}
  sign: {driver: relay, board: lcus, port: relay, normal: {switch: on}}
strategy:
  levels: {1: {hall: {cooling_offset: 2}}}
"""
REAL = SITE.replace(", simulated: true", "")
COMMANDS = ("status", "release", "report", "event list", "check", "simulate", "import")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "meter.csv").write_text(
        "timestamp,kw\n" + "".join(f"2017-07-01T0{hour}:00,20\n" for hour in range(9))
    )
    (tmp_path / "site.yaml").write_text(SITE)
    return tmp_path / "site.yaml"


def shedline(words, file, *options):
    extra = [str(file.with_name("meter.csv"))] if words == "import" else []
    return CliRunner().invoke(main, [*words.split(), str(file), *extra, *options])


def faults(file):
    with pytest.raises(SiteFileError) as refusal:
        load_site(file)
    return [(finding.line, finding.where) for finding in refusal.value.findings]


def test_everything_beyond_loopback_is_named_with_its_line(file):
    text = SITE.replace("127.0.0.", "192.0.2.").replace("::1", "broker.invalid")
    file.write_text(text.replace("localhost", "localhost.invalid"))
    assert faults(file) == [
        (3, "openadr.utility.url"),
        (4, "mqtt.host"),
        (5, "web.host"),
        (6, "bacnet.address"),
        (9, "weather.sources.sky.url"),
        (11, "devices.main.host"),
        (14, "devices.hall.address"),
    ]


def test_a_serial_port_must_lead_to_a_pseudo_terminal(file):
    link = file.with_name("relay")
    assert "pseudo-terminal" in load_site(file).warnings[0]
    link.symlink_to("meter.csv")
    assert faults(file) == [(16, "devices.sign.port")]
    link.unlink()
    ends = os.openpty()
    link.symlink_to(os.ttyname(ends[1]))
    assert not load_site(file).warnings
    for end in ends:
        os.close(end)


def test_a_driver_is_refused_unless_it_says_what_it_reaches(file, monkeypatch):
    monkeypatch.setattr(RelayDevice, "reaches", DeviceSettings.reaches)
    assert faults(file) == [(16, "devices.sign.driver")]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (REAL, ["--speed", "60"], "simulated: true"),
        (REAL, ["--clock", "2017-07-19T10:00"], "simulated: true"),
        (SITE, ["--speed", "nan"], "--speed"),
        (SITE, ["--speed", "0"], "--speed"),
        (SITE, ["--clock", "noon"], "--clock"),
        (SITE, ["--speed", "60"], "start the simulator first"),
    ],
    ids=range(6),
)
def test_run_refuses_before_it_creates_anything(file, monkeypatch, text, options, cause):
    monkeypatch.setattr("gateway.cli.run.Daemon", None)  # so that a miss starts nothing
    file.write_text(text)
    result = shedline("run", file, *options)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert not file.with_name("data").exists()


@pytest.mark.parametrize(("first", "then"), [(SITE, REAL), (REAL, SITE)], ids=["sim", "real"])
def test_simulated_and_real_data_never_share_a_folder(file, first, then):
    file.write_text(first)
    assert shedline("import", file).exit_code == 0
    file.write_text(then)
    assert faults(file) == [(1, "site")]
    for words in COMMANDS:
        result = shedline(words, file)
        assert (result.exit_code, "another data_dir" in result.stderr) == (2, True), words


@pytest.mark.parametrize("words", ["status", "event list", "import"])
def test_whichever_command_comes_first_marks_the_folder(file, words):
    shedline(words, file)
    assert file.with_name("data").joinpath("simulated").exists()
    assert shedline("import", file).exit_code == 0


def test_a_report_makes_no_folder_to_mark(file):
    shedline("report", file)
    assert not file.with_name("data").exists()
    assert shedline("import", file).exit_code == 0
