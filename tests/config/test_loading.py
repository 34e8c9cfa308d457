import subprocess
import sys
from datetime import timedelta

import holidays
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gateway.config import SiteFileError, load_site
from gateway.config.calendars import holiday_region
from tests.support import ROOT


def errors(path):
    with pytest.raises(SiteFileError) as raised:
        load_site(path)
    return [line.removeprefix(f"{path}:") for line in str(raised.value).splitlines()]


def test_a_valid_file(site_file, tmp_path, monkeypatch):
    path = site_file()
    monkeypatch.chdir(tmp_path)
    site = load_site(path.relative_to(tmp_path))
    assert site.site.data_dir == tmp_path / "data"
    assert site.site.timezone.key == "Europe/Berlin"
    assert site.meter == ("main", "power")
    assert site.sections == {"bacnet": site.bacnet}
    assert site.preferences["dining"].max_cooling_setpoint == pytest.approx(25)
    assert site.strategy.recovery == timedelta(minutes=30)
    assert site.plan.zones["sign"].equipment.normal == {"switch": True}
    assert site.plan.zones["sign"].columns["main"].rows[6]["switch"].steps[0][1].value is False
    assert (site.mqtt, site.web, site.warnings) == (None, None, ())


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_example_sites_are_valid(path):
    assert load_site(path).warnings == ()


MISTAKES = [
    ("name: cafe", "name: my/cafe", 2, "write my_cafe"),
    ("Europe/Berlin", "los angeles", 3, "did you mean 'America/Los_Angeles'"),
    ("units: F", "units: K", 4, "must be C or F"),
    ("main.power", "mian.power", 5, "did you mean 'main'"),
    ("  utility:", "  local:", 7, "kept for events added at the site"),
    ("ven_name", "ven_nmae", 9, "did you mean 'ven_name'"),
    ("level: 3", "level: 12", 10, "at most 9"),
    ("priority: 10", "priority: 3", 11, "7 to 16"),
    ("driver: modbus", "driver: modbsu", 13, "did you mean 'modbus'"),
    ("    driver: bacnet", "\tdriver: bacnet", 15, "tab"),
    ("{switch: on}", "{switch: maybe}", 20, "on or off"),
    ("setpoint: 77", "setpoint: 25", 22, "looks like °C"),
    ("lead: 1h", "lead: 60", 24, "has no unit"),
    ("1: {dining", "1: {dinning", 26, "did you mean 'dining'"),
    ("cooling_offset: 2", "cooling_ofset: 2", 27, "did you mean 'cooling_offset'"),
    ("recovery: 30m", "recovery: 30", 29, "has no unit"),
]
MORE_MISTAKES = [
    ("  units: F\n", "", 1, "units is missing"),
    ("  name: cafe", "  name: “cafe”", 2, "curly"),
    ("  name: cafe", "  name: !env NAME", 2, "tags"),
    ("Europe/Berlin", "../../etc/hostname", 3, "unknown time zone"),
    ("Europe/Berlin", "Europe", 3, "unknown time zone"),
    ("main.power", "main", 5, "like main.power"),
    ("main.power", "main.powr", 5, "did you mean 'power'"),
    ("main.power", "dining.temperature", 5, "does not measure power"),
    ("main.power", "main.power\n  holidays: Germany", 6, "did you mean 'DE'"),
    ("main.power", "main.power\n  holidays: US-XX", 6, "no region 'XX'"),
    ("main.power", "main.power\n  units: F", 6, "duplicate key; it is also on line 4"),
    ("device_id: 599", "device_id: x", 11, "a whole number"),
    ("device_id: 599", "device_id:599", 11, "space after the colon"),
    ("devices:", "devcies:", 12, "did you mean 'devices'"),
    ("driver: modbus", "drivr: modbus", 13, "did you mean 'driver'"),
    ("driver: modbus, ", "", 13, "driver is missing"),
    ("port: 5020", "poll: 1ms", 13, "at least 100ms"),
    ("port: 5020", "poll: [1s]", 13, "a single value, not a list"),
    ("sdm630}", "sdm630", 13, "not closed"),
    ('"127.0.0.1:47809"', "*nowhere", 16, "needs an &nowhere"),
    ('"127.0.0.1:47809"', "", 16, "has no value"),
    ("    points:", "   points:", 17, "indentation"),
    ("unit: F", "units: F", 18, "did you mean 'unit'"),
    ("{switch: on}", "{switch: on, swich: on}", 20, "did you mean 'switch'"),
    ("  levels:", "levels:", 29, "indentation"),
    ("  levels:", "  levles:", 25, "did you mean 'levels'"),
    ("cooling_offset: 2", "cooling_offset: 0.5", 27, "sheds less"),
    ("    6:", "    03:", 28, "duplicate key"),
    ("    6:", "    10:", 28, "at most 9"),
    ("30m", "2d", 29, "at most 12h"),
    ("  recovery", "recovery", 29, "belongs under strategy"),
    ("30m\n", "30m\nmqtt: mqtt://me:secret@host", 30, "not a URL"),
    ("30m\n", "30m\n---\nsite: {}", 30, "second document"),
]


@pytest.mark.parametrize(("old", "new", "line", "cause"), MISTAKES + MORE_MISTAKES)
def test_one_mistake_is_one_error(site_file, old, new, line, cause):
    (error,) = errors(site_file((old, new)))
    assert error.startswith(f"{line}: ")
    assert cause in error


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sets(st.sampled_from(MISTAKES), min_size=2))
def test_no_mistake_hides_another(site_file, mistakes):
    found = errors(site_file(*(mistake[:2] for mistake in mistakes)))
    assert [int(error.partition(":")[0]) for error in found] == sorted(m[2] for m in mistakes)


def test_a_bad_lead_does_not_hide_its_table(site_file):
    first, second = errors(site_file(("1h, set: {dining", "1, set: {dinning")))
    assert "no unit" in first
    assert "unknown device" in second


def test_bad_units_do_not_spoil_celsius_temperatures(site_file):
    assert len(errors(site_file(("units: F", "unit: X"), ("77", "25"), (": 70", ": 21")))) == 1


def test_two_devices_cannot_share_an_output(site_file):
    twin = "  lamp: {driver: relay, board: lcus, port: relay, normal: {switch: off}}\npreferences:"
    (error,) = errors(site_file(("preferences:", twin)))
    assert error.startswith("21: devices.lamp: channel 1")
    assert error.endswith("already written by sign")


def test_a_percentage_with_no_meter_is_a_warning(site_file):
    (warning,) = load_site(site_file(("  meter: main.power\n", ""))).warnings
    assert ":9: openadr.utility.signals.SIMPLE.2.shed_percent: with no site.meter" in warning


def test_merge_keys_keep_their_lines_and_yield_to_own_keys(site_file):
    def edits(channel):
        anchor = f"x-board: &board\n  driver: relay\n  channel: {channel}\n  port: other\nsite:"
        return ("site:", anchor), ("driver: relay, board", "<<: *board, board")

    sign = load_site(site_file(*edits(2))).devices["sign"]
    assert (sign.channel, sign.port.name) == (2, "relay")
    assert errors(site_file(*edits(99)))[0].startswith("3: devices.sign.channel: ")


def test_what_has_one_meaning_is_accepted(site_file):
    names = ("name: cafe", "name: 007"), ("  sign:", "  101:"), ("{sign:", "{101:")
    spellings = ("units: F", "units: °f"), ("lcus", "LCUS"), ("recovery: ", "recovery:\t")
    pasted = ("  timezone: ", "\u00a0\u00a0timezone:\u00a0")
    site = load_site(site_file(*names, *spellings, pasted, extra="web:\n\t\n"))
    assert (site.site.name, site.site.units, site.web) == ("007", "F", None)
    assert site.plan.zones["101"].controlled == {"switch"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(site_file, encoding, newline):
    assert load_site(site_file(encoding=encoding, newline=newline)) == load_site(site_file())
    assert errors(site_file(("30m", "30"), encoding=encoding, newline=newline))[0][:3] == "29:"


def test_a_guessed_code_page_is_a_warning_where_it_matters(site_file):
    site = load_site(site_file(("name: cafe", "name: café"), encoding="cp1252"))
    assert site.site.name == "café"
    assert ":2: this line was read as Windows-1252" in site.warnings[0]


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("# nothing yet\n", "empty"),
        ("timestamp,kw\n", "not a site file"),
        ("PK\3\4\0\0\0\0", "not plain text"),
        ("#" * 300_000, "at most 256 KiB"),
        ("a: " + "[" * 100_000, "nested more than 20"),
        (LAUGHS, "50,000"),
        ("devices:\n" + "".join(f"  d{n}:\n" for n in range(2001)), "at most 2,000 devices"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_files_that_are_refused_whole(tmp_path, content, cause):
    (path := tmp_path / "site.yaml").write_text(content)
    (error,) = errors(path)
    assert cause in error


def test_a_path_that_is_no_file(tmp_path):
    assert "No such file" in errors(tmp_path / "absent.yaml")[0]
    assert "not a file" in errors(tmp_path)[0]


def test_messages_hold_nothing_that_a_terminal_obeys(site_file):
    (error,) = errors(site_file(extra='"\\e[2J\\n": 1'))
    assert error.isprintable()


@pytest.mark.parametrize("country", ["US", "CA", "DE", "GB", "AU", "JP", "FR", "IN", "CH"])
def test_holiday_regions_agree_with_the_library(country):
    regions = holidays.country_holidays(country).subdivisions
    assert holiday_region(country.lower()) == country
    for region in regions[:1] + regions[-1:]:
        assert holiday_region(f"{country}-{region}".lower()) == f"{country}-{region}"
    with pytest.raises(ValueError, match="no region"):
        holiday_region(f"{country}-QQ")


def test_loading_imports_no_heavy_library(site_file):
    path = site_file(("units: F", "units: F\n  holidays: US-CA"))
    script = (
        "import sys, pathlib, gateway.config as c; c.load_site(pathlib.Path(sys.argv[1]));"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert not {"holidays", "numpy", "rich", "bacpypes3", "pymodbus", "aiohttp"} & set(loaded)


def test_a_number_in_quotes_is_told_to_lose_them(site_file):
    (error,) = errors(site_file(extra='  fallback_level: "4"\n'))
    assert error.endswith("write 4 without quotation marks")
