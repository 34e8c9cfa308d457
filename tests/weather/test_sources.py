import asyncio
import gzip
import logging
import math
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from aiohttp import web

from gateway.measurement.series import Span
from gateway.runtime.board import Board
from gateway.store.history import OUTDOOR, History
from gateway.weather import series
from gateway.weather.follower import Follower
from gateway.weather.median import outdoor_temperature
from gateway.weather.settings import Source, WeatherSettings
from tests.peers.weather import HOUR, WeatherServer
from tests.plans import celsius, event, fahrenheit
from tests.runtime.rig import Rig, Unit
from tests.support import eventually

NOON = datetime(2025, 7, 30, 12, tzinfo=UTC)
DAY = timedelta(days=1)
PLACE = {"latitude": 37.87159, "longitude": -122.27271}
FORMATS = ["open-meteo", "nws"]


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path)) as history:
        yield history


@pytest.fixture
async def server():
    async with WeatherServer(NOON + HOUR / 6) as server:
        yield server


@pytest.fixture
def follow(server, history):
    """Returns a function that fetches once, and gives the source's health."""

    def make(kind="open-meteo", **keys):
        source, board = Source(format=kind, url=server.url, **PLACE, **keys), Board()
        clock = SimpleNamespace(now=lambda: server.now)
        follower = Follower("sky", source, 120 * DAY, history, clock, board)

        async def update():
            await follower.update()
            return board.documents["weather", "sky"]

        return update

    return make


def hour_c(history, start):
    span = Span.between(start, start + HOUR)
    known = outdoor_temperature(history, span)
    return None if known is None else round(known.mean(span), 2)


def answering(*arguments, **keys):
    async def handler(_):
        return web.Response(*arguments, **keys)

    return handler


@pytest.mark.parametrize("kind", FORMATS)
async def test_the_past_and_the_forecast_arrive_in_celsius(follow, history, kind):
    health = await follow(kind)()
    assert (health["ok"], health["observed_until"]) == (True, NOON.isoformat())
    moments = (NOON - 6 * DAY, NOON - HOUR, NOON, NOON + 4 * HOUR, NOON + DAY)
    assert [hour_c(history, moment) for moment in moments] == [22.5, 21.5, 22.5, 26.5, 22.5]
    assert hour_c(history, NOON.replace(hour=3)) == 13  # a null, bridged from 02:00 to 04:00
    assert hour_c(history, NOON - 100 * DAY) is None


async def test_an_observation_that_failed_quality_control_is_left_out(follow, history):
    await follow("nws", station="koak")()
    assert hour_c(history, NOON.replace(hour=6)) == 16


async def test_the_archive_fills_the_look_back_once(follow, server, history):
    update = follow(archive_url=f"{server.url}/v1/archive")
    await update()
    assert {hour_c(history, NOON - days * DAY) for days in range(120)} == {22.5}
    server.requests.clear()
    await update()
    assert [url.query.get("past_days") for url in server.requests] == [None, "0"]


async def test_a_failed_back_fill_keeps_the_forecast_and_is_made_up(follow, server, history):
    async def no_archive(request):
        return web.Response(status=503) if request.path == "/v1/archive" else None

    update, server.instead = follow(archive_url=server.url), no_archive
    assert (await update())["error"] == "history: the server answered HTTP 503"
    assert hour_c(history, NOON + HOUR) == 23.5
    server.instead = None
    await update()
    assert hour_c(history, NOON - 100 * DAY) == 22.5


async def test_a_newer_forecast_replaces_the_older_and_yields_to_observation(
    follow, server, history
):
    update = follow("nws")
    await update()
    server.warmer_c = 5
    await update()
    assert hour_c(history, NOON + HOUR) == 28.5
    server.now += 2 * HOUR
    await update()
    assert hour_c(history, NOON + HOUR) == 23.5


def test_the_median_outvotes_a_sunlit_sensor_and_ignores_a_broken_one(history):
    at_s = int(NOON.timestamp())
    history.add_import({OUTDOOR: [(at_s, 3600, 20.0)]})
    for name, degrees in {"shade": 21, "sun": 35, "broken": -327}.items():
        series.enrol(history, name)
        history.add_readings([(series.observed(name), at_s, 3600, degrees)])
    assert hour_c(history, NOON) == 21
    later = outdoor_temperature(history, Span.between(NOON, NOON + 2 * HOUR))
    assert math.isnan(later.values[-1])


COLUMNS = '{"hourly_units": {"temperature_2m": "%s"}, "hourly": {"time": %s, "temperature_2m": %s}}'
PACKED = {"body": gzip.compress(b" " * 3_000_000), "headers": {"Content-Encoding": "gzip"}}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"status": 429}, "HTTP 429"),
        ({"text": "<html>Sign in</html>"}, "not in the format"),
        ({"text": "[" * 100_000}, "not in the format"),
        ({"text": COLUMNS % ("°C", [0, 1], [20])}, "not in the format"),
        ({"text": COLUMNS % ("K", [0], [290])}, "neither °C nor °F"),
        ({"text": COLUMNS % ("°C", [10**30, 10**30 + 1], [20, 20])}, "no temperatures"),
        ({"text": COLUMNS % ("°C", [], [])}, "no temperatures"),
        ({"body": b" " * 3_000_000}, "larger than 2 MiB"),
        (PACKED, "larger than 2 MiB"),
        ({"status": 302, "headers": {"Location": "/again"}}, "redirects too often"),
    ],
)
async def test_a_bad_reply_is_explained_and_stores_nothing(follow, server, history, reply, cause):
    server.instead = answering(**reply)
    health = await follow()()
    assert health["ok"] is False
    assert outdoor_temperature(history, Span.between(NOON - 120 * DAY, NOON + 3 * DAY)) is None
    assert cause in health["error"]


async def test_a_silent_server_is_given_up(follow, server, monkeypatch):
    monkeypatch.setattr("gateway.weather.client.REPLY_TIMEOUT_S", 0.05)
    done = asyncio.Event()

    async def stall(_):
        await done.wait()

    server.instead = stall
    assert "did not answer in time" in (await follow()())["error"]
    done.set()


async def test_a_redirect_to_another_server_is_not_followed(follow, server):
    async with WeatherServer(NOON) as other:
        server.instead = answering(status=301, headers={"Location": f"{other.url}/v1/forecast"})
        assert "not followed" in (await follow()())["error"]
    assert other.requests == []


@pytest.mark.parametrize("place", ["file", "env", "secret"])
async def test_the_key_is_sent_but_never_shown(
    follow, server, tmp_path, monkeypatch, caplog, place
):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "key").write_text("s3cret\r\n", encoding="utf-8-sig")
    monkeypatch.setenv("METEO_KEY", "s3cret")
    keys = {
        "file": {"api_key_file": tmp_path / "key"},
        "env": {"api_key_env": "METEO_KEY"},
        "secret": {"api_key": {"file": tmp_path / "key"}},
    }
    update = follow(**keys[place])
    server.instead = answering(status=400, text="s3cret is not a valid key")
    healths = [await update(), await update()]
    server.instead = None
    healths.append(await update())
    assert {url.query["apikey"] for url in server.requests} == {"s3cret"}
    assert "s3cret" not in caplog.text + str(healths)
    assert (caplog.text.count("has failed"), caplog.text.count("is back")) == (1, 1)


async def test_the_daemon_sheds_while_a_source_is_dead(tmp_path, server):
    zone, server.instead = Unit(cooling_setpoint=celsius(74)), answering(status=500)
    rig = Rig(tmp_path, {"levels": {1: {"zone": {"cooling_offset": 2}}}}, zone=zone)
    sources = {"sky": Source(format="nws", url=server.url, **PLACE)}
    rig.site = replace(rig.site, weather=WeatherSettings(sources=sources))
    rig.plant(event(0, 60, level=1))
    async with rig.running() as daemon:
        await eventually(lambda: daemon.board.section("weather").get("sky", {}).get("error"))
        await eventually(lambda: fahrenheit(zone["cooling_setpoint"]) == 76)
        assert (await daemon.operator.status())["weather"]["sky"]["ok"] is False
