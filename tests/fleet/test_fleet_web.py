"""The dispatcher's page and its routes."""

from datetime import timedelta

import aiohttp
import pytest

from gateway.errors import ShedlineError
from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.settings import Fleet
from gateway.fleet.web.server import serving_page
from gateway.web.password import stored_password

EVENT = {"kind": "kw", "value": 30, "total": True, "start": "+10m", "duration": "1h"}


@pytest.fixture
async def dispatcher(request, tmp_path, monkeypatch, unused_tcp_port):
    monkeypatch.setenv("GYM", "gym-0123456789abcdef")
    fleet = {
        "fleet": {"name": "campus", "timezone": "UTC", "data_dir": tmp_path, "port": 0},
        "web": {"port": unused_tcp_port, **getattr(request, "param", {})},
        "sites": {"gym": {"token": {"env": "GYM"}}},
    }
    async with Dispatcher(Fleet.model_validate(fleet)) as dispatcher, serving_page(dispatcher):
        yield dispatcher


@pytest.fixture
async def browser(dispatcher):
    jar = aiohttp.CookieJar(unsafe=True)  # keeps the cookies of a bare address
    async with aiohttp.ClientSession(dispatcher.fleet.web.url, cookie_jar=jar) as session:
        yield session


async def call(browser, path, body=None, headers=None):
    method = "GET" if body is None else "POST"
    async with browser.request(method, path, json=body, headers=headers) as reply:
        return reply.status, await reply.json()


async def log_in(browser, dispatcher):
    password = stored_password(dispatcher.fleet.fleet.data_dir)
    assert (await call(browser, "/api/login", {"password": password}))[0] == 200


async def test_fleet_page_is_served_with_the_gateways_files(browser):
    for path in ("/", "/fleet/page.js", "/static/base.css", "/static/login.js"):
        async with browser.get(path) as reply:
            assert reply.status == 200
            assert "script-src 'self'" in reply.headers["Content-Security-Policy"]


async def test_fleet_changes_need_the_login(browser, dispatcher):
    for path in ("/api/events", "/api/events/modify", "/api/events/cancel"):
        assert (await call(browser, path, EVENT))[0] == 401
    assert dispatcher.events() == []


@pytest.mark.parametrize("dispatcher", [{"names": "fleet.example"}], indirect=True)
async def test_fleet_reading_needs_the_login_once_exposed(browser, dispatcher):
    for path in ("/api/fleet", "/api/signals"):
        assert (await call(browser, path))[0] == 401
    await log_in(browser, dispatcher)
    assert (await call(browser, "/api/fleet"))[0] == 200


async def test_fleet_event_is_created_modified_and_cancelled_on_the_page(browser, dispatcher):
    await log_in(browser, dispatcher)
    _, created = await call(browser, "/api/events", EVENT)
    await call(browser, "/api/events/modify", {"id": created["id"], "value": 20, "duration": "2h"})
    (event,) = dispatcher.events()
    assert (event.value, event.total, event.duration) == (20, True, timedelta(hours=2))
    await call(browser, "/api/events/cancel", {"id": event.id})
    _, shown = await call(browser, "/api/fleet")
    assert [event["stage"] for event in shown["events"]] == ["cancelled"]
    assert [site["name"] for site in shown["sites"]["rows"]] == ["gym"]
    _, log = await call(browser, "/api/signals?find=Password+on+the+web")
    assert log["count"] == 3
    assert "gym-0123456789abcdef" not in str([shown, log])


async def test_fleet_total_from_the_page_is_divided_before_the_reply(browser, dispatcher):
    seen = []
    dispatcher.hooks.append(lambda _: seen.extend(dispatcher.events()))
    await log_in(browser, dispatcher)
    _, created = await call(browser, "/api/events", EVENT)
    assert seen[0].id == created["id"]


async def test_fleet_page_refuses_other_origins_and_a_sites_token(browser, dispatcher):
    token = {"Authorization": "Bearer gym-0123456789abcdef"}
    assert (await call(browser, "/api/events", EVENT, token))[0] == 401
    await log_in(browser, dispatcher)
    assert (await call(browser, "/api/events", EVENT, {"Origin": "http://other.example"}))[0] == 403
    assert dispatcher.events() == []


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"start": "soonish"}, "soonish"),
        ({"duration": "ages"}, "ages"),
        ({"to": ["pool"]}, "pool"),
        ({"value": "much"}, "value"),
        ({"kind": "heat"}, "kind"),
        ({"programme": "peak"}, "peak"),
    ],
)
async def test_fleet_page_names_what_is_wrong_with_an_event(browser, dispatcher, fault, named):
    await log_in(browser, dispatcher)
    status, reply = await call(browser, "/api/events", EVENT | fault)
    assert status == 400
    assert named in reply["error"]
    assert dispatcher.events() == []


async def test_fleet_page_says_when_its_port_is_taken(dispatcher):
    with pytest.raises(ShedlineError, match=r"web: cannot serve .* in use"):
        async with serving_page(dispatcher):
            pass
