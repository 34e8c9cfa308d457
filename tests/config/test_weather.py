"""`weather`, `site.area` and `site.tariff`. No server here is ever asked."""

import json

import pytest
from click.testing import CliRunner

from gateway.cli.check import command
from gateway.config import SiteFileError, load_site

SOURCE = "weather:\n  sources:\n    sky: {latitude: 52.5, longitude: 13.4, %s}\n"
METEO = SOURCE % "format: open-meteo, url: 'http://127.0.0.1:8090', %s"


def in_site(line):
    return "  units: F\n", f"  units: F\n  {line}\n"


def test_no_server_is_asked_by_default(site_file):
    assert load_site(site_file()).weather.sources == {}


@pytest.mark.parametrize(
    ("text", "ft2"), [("2400 ft2", 2400), ("2,400 Sq. Ft.", 2400), ("100m²", 1076.39)]
)
def test_an_area_is_read_in_either_unit(site_file, text, ft2):
    site = load_site(site_file(in_site(f"area: {text}")))
    assert site.site.area_ft2 == pytest.approx(ft2, abs=0.01)


@pytest.mark.parametrize("text", ["2400", "0 m2", "2.400 m2", "22,5 m2", "2 acres", "[1]"])
def test_a_doubtful_area_is_refused(site_file, text):
    with pytest.raises(SiteFileError, match=r":5: site\.area: write the floor area with its unit"):
        load_site(site_file(in_site(f"area: {text}")))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("weather: {points: [dinning.temperature]}", "did you mean 'dining'"),
        ("weather: {points: main.power}", "does not measure a temperature"),
        ("weather: {points: [dining.cooling_setpoint]}", "does not measure a temperature"),
        ("weather: {points: [dining]}", "name the device and its point"),
        ("weather: {sources: [a]}", "weather.sources: this takes keys and values"),
        (SOURCE % "format: nws", "url is missing"),
        (SOURCE % "format: nws, url: 'http://127.0.0.1/?apikey=s3cret'", "with no ? or key"),
        (METEO % "api_key: s3cret", "write {file: PATH} or {env: NAME}"),
        (METEO % "api_key_env: $KEY", "without a $"),
        (METEO % "station: KOAK", "takes no station"),
        (METEO % "api_key_env: KEY, archive_url: 'http://weather.invalid'", "only to an https"),
        (METEO.replace("sky", "a/b") % "", "a name is 1 to 64"),
    ],
)
def test_faults_in_weather_are_named_once(site_file, section, message):
    with pytest.raises(SiteFileError) as caught:
        load_site(site_file(extra=section))
    assert message in str(caught.value)
    assert "s3cret" not in str(caught.value)
    assert len(caught.value.findings) == 1


def test_check_warns_of_a_missing_key(site_file):
    result = CliRunner().invoke(
        command, [str(site_file(extra=METEO % "api_key_file: k")), "--json"]
    )
    [warning] = json.loads(result.stdout)["warnings"]
    assert "weather.sources.sky: the secret file" in warning
    assert "k is missing" in warning


def test_check_reads_the_tariff_but_a_bad_one_stops_no_daemon(site_file, tmp_path):
    path, hours = site_file(in_site("tariff: rate.json")), [[0] * 24] * 12
    (tmp_path / "rate.json").write_text("{")
    assert load_site(path).site.tariff == tmp_path / "rate.json"
    error = CliRunner().invoke(command, [str(path)]).exception
    assert ":5: site.tariff: " in str(error)
    tariff = {"energyratestructure": [[{"rate": 0.2}]], "name": "Flat"}
    tariff |= {"energyweekdayschedule": hours, "energyweekendschedule": hours}
    (tmp_path / "rate.json").write_text(json.dumps(tariff))
    assert CliRunner().invoke(command, [str(path)]).exit_code == 0
