"""Ranges, profiles and secrets."""

import json
import subprocess
import sys
from importlib.resources import files
from typing import get_args

import pytest
from pydantic import ValidationError

from drivers.profiles import Profile, shipped
from gateway.config import SiteFileError, load_site
from gateway.config.devices import driver_model
from tests.support import ROOT
from vocabulary.secrets import Secret, SecretError

METER = files("drivers.profiles").joinpath("eastron-sdm630.yaml").read_text()
OWN_PROFILE = ("profile: eastron-sdm630", "profile: maps/meter.yaml")
EXAMPLES = sorted((ROOT / "config").glob("*.yaml"))


def errors(path):
    with pytest.raises(SiteFileError) as raised:
        load_site(path)
    return str(raised.value).replace(f"{path.parent}/", "").splitlines()


def vrf(groups, more=""):
    entry = f"driver: bacnet, address: 127.0.0.2, profile: mitsubishi-city-multi{more}"
    return "devices:\n", f"devices:\n  vrf: {{{entry},\n    groups: {groups}}}\n"


@pytest.mark.parametrize("groups", ['"1-3, 15"', "[1-3, 15]", "[1, 2, 3, 15]", '"1 \u2013 3;15"'])
def test_a_range_is_devices_and_a_group_of_them(site_file, groups):
    site = load_site(
        site_file(
            vrf(groups),
            ("6: {sign", "6: {vrf: {cooling_offset: 2}, sign"),
            ("preferences:\n", "preferences:\n  vrf: {max_cooling_setpoint: 77}\n"),
            extra="groups: {all: [dining, vrf]}\n",
        )
    )
    members = ("vrf-1", "vrf-2", "vrf-3", "vrf-15")
    assert site.plan.groups == {"vrf": members, "all": ("dining", *members)}
    assert [site.devices[name].group for name in members] == [1, 2, 3, 15]
    assert site.plan.zones["vrf-15"].controlled == {"cooling_setpoint"}
    assert site.plan.zones["vrf-15"].preference.max_cooling_setpoint == pytest.approx(25)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ("9-1", "write 1-9"),
        ("[1-5, 5]", "5 is in this list twice"),
        ("all", "like 1-12, 15"),
        ("[]", "like 1-12, 15"),
        ("1-999999999", "at most 2,000 devices"),
        ("0-3", "at least 1"),
    ],
)
def test_a_bad_range_is_one_error(site_file, groups, cause):
    (error,) = errors(site_file(vrf(groups), ("6: {sign", "6: {vrf: {cooling_offset: 2}, sign")))
    assert error.startswith("site.yaml:14: devices.vrf.group")
    assert cause in error


def test_a_fault_in_a_range_is_told_once_and_not_for_each_member(site_file):
    (error,) = errors(site_file(vrf("1-50", ", pol: 3s")))
    assert error == "site.yaml:13: devices.vrf.pol: unknown key; did you mean 'poll'?"


@pytest.mark.parametrize("name", sorted(shipped()))
def test_every_shipped_profile_is_valid_and_says_what_it_was_checked_against(name):
    annotation = driver_model(shipped()[name]["driver"]).model_fields["profile"].annotation
    while not isinstance(annotation, type):
        annotation = get_args(annotation)[0]
    profile = annotation.model_validate(shipped()[name])
    assert isinstance(profile, Profile)
    assert len(profile.checked_against.split()) > 3


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "maps").mkdir()
    return tmp_path / "maps" / "meter.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_profile_of_the_users_own(site_file, profile, encoding):
    expected = load_site(site_file()).devices["main"].profile
    profile.write_text(METER, encoding=encoding, newline="\r\n")
    assert load_site(site_file(OWN_PROFILE)).devices["main"].profile == expected


def test_a_fault_in_a_profile_names_its_own_line(site_file, profile):
    profile.write_text(METER.replace("model:", "modle:"))
    line = 1 + METER[: METER.index("model:")].count("\n")
    found = errors(site_file(OWN_PROFILE))
    assert found[0].startswith("site.yaml:13: devices.main.profile: meter.yaml cannot be used")
    assert found[1:] == [f"maps/meter.yaml:{line}: modle: unknown key; did you mean 'model'?"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot read the profile"),
        ("", "this is not a profile"),
        ("#" * 300_000, "at most 256 KiB"),
        ("points: " + "[" * 99, "nested more than"),
        ("driver: modbus", "model is missing"),
        (METER.replace("driver: modbus", "driver: bacnet"), "for the bacnet driver"),
    ],
    ids=["absent", "empty", "large", "deep", "incomplete", "foreign"],
)
def test_a_profile_that_cannot_be_used(site_file, profile, text, cause):
    if text is not None:
        profile.write_text(text)
    assert cause in "\n".join(errors(site_file(OWN_PROFILE)))


def test_an_entry_outlives_its_profile_file(site_file, profile):
    profile.write_text(files("drivers.profiles").joinpath("mitsubishi-city-multi.yaml").read_text())
    site = load_site(site_file(vrf("1-2"), ("mitsubishi-city-multi", "maps/meter.yaml")))
    profile.unlink()
    rebuilt = site.entries["vrf-2"].rebuild()
    assert (rebuilt.device, rebuilt.sections) == (site.devices["vrf-2"], site.sections)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_is_read_at_each_use_and_never_shown(tmp_path, encoding):
    secret = Secret(file=tmp_path / "password")
    with pytest.raises(SecretError, match="is missing"):
        secret.reveal()
    secret.file.write_text("sésame 1\r\n", encoding=encoding)
    assert secret.reveal() == "sésame 1"
    assert "sésame" not in repr(secret) + secret.model_dump_json()


def test_a_secret_from_the_environment(monkeypatch):
    with pytest.raises(SecretError, match="BROKER_PASSWORD"):
        Secret(env="BROKER_PASSWORD").reveal()
    monkeypatch.setenv("BROKER_PASSWORD", "sesame")
    assert Secret(env="BROKER_PASSWORD").reveal() == "sesame"


def test_a_secret_typed_in_place_is_refused_and_not_repeated():
    with pytest.raises(ValidationError, match="file: PATH") as raised:
        Secret.model_validate("sesame")
    assert "sesame" not in str(raised.value)


def test_the_examples_use_every_driver():
    devices = [device for path in EXAMPLES for device in load_site(path).devices.values()]
    drivers = {"bacnet", "modbus", "mqtt", "relay", "zigbee", "zwave", "jbd", "sunspec-storage"}
    assert {device.driver for device in devices} == drivers


def test_an_example_passes_check_without_its_extra_or_its_secret():
    program = "import sys; sys.modules['zigpy'] = None; from gateway.cli import main; main()"
    line = [sys.executable, "-c", program, "check", ROOT / "config" / "clinic.yaml", "--json"]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    warnings = "\n".join(json.loads(done.stdout)["warnings"])
    assert "pip install" in warnings
    assert "mqtt-password is missing" in warnings


def test_ranges_cannot_multiply_a_file_past_its_limit(site_file):
    many = ", ".join(f"g{number}: [vrf]" for number in range(100))
    found = errors(site_file(vrf("1-1000"), extra=f"groups: {{{many}}}\n"))
    assert "the ranges pass 50,000 values" in found[0]
