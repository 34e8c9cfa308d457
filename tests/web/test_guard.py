"""Who may read and change, from where, and how often they may guess."""

import logging
import socket
import ssl
from datetime import timedelta

import pytest

from gateway.web.logins import Logins, Visitors
from gateway.web.password import renew_password, stored_password
from gateway.web.refusals import Ration, RefusalError
from gateway.web.settings import WebSettings
from tests.peers.pki import Pki
from tests.support import eventually

EVENT = {"request": {"level": 5}, "duration": "1h"}
CHANGES = (
    *("events", "events/cancel", "events/opt-out", "events/opt-in", "release", "rehearsal"),
    *("zones/opt-out", "zones/opt-in", "preferences", "preferences/reset"),
)
READINGS = ("status", "stream", "series", "table", "preferences", "events", "report", "savings")


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


async def test_on_loopback_anyone_reads_and_nobody_changes_without_a_login(serve):
    page = await serve()
    for path in CHANGES:
        assert (await page.ask("POST", f"/api/{path}", json=EVENT))[0] == 401, path
    assert (await page.ask("GET", "/api/audit"))[0] == 401
    assert (await page.get("/api/events"))["events"] == []


async def test_where_others_can_reach_it_reading_needs_a_login_too(serve):
    page = await serve(names="gateway.example")
    for path in ("/metrics", *(f"/api/{name}" for name in READINGS)):
        assert (await page.ask("GET", path))[0] == 401, path
    assert await page.get("/healthz") == {"healthy": True}
    assert (await page.get("/api/session"))["login_to_read"]
    await page.log_in()
    assert (await page.get("/api/status"))["site"] == "test"
    assert "reason" in await page.get("/healthz")


async def test_another_origin_is_refused_even_with_a_login(page):
    strangers = ("https://other.example", "null", "http://127.0.0.1:1", page.url + ".other.example")
    for headers in [*({"Origin": it} for it in strangers), {"Sec-Fetch-Site": "cross-site"}]:
        assert (await page.ask("POST", "/api/events", json=EVENT, headers=headers))[0] == 403
    assert (await page.ask("POST", "/api/release", data={"a": "form"}))[0] == 415
    assert (await page.get("/api/audit"))["entries"] == []
    assert (await page.ask("POST", "/api/events", json=EVENT, headers={"Origin": page.url}))[
        0
    ] == 200


async def test_only_its_own_names_are_answered(serve):
    page = await serve(names=["Gateway.example"])
    hosts = {"localhost:1": 200, "[::1]:80": 200, "gateway.example.": 200, "other.example": 403}
    for host, status in (hosts | {"127.0.0.1.other.example": 403, "a:b:c": 403}).items():
        assert (await page.ask("GET", "/api/session", headers={"Host": host}))[0] == status, host


async def test_a_session_ends_with_time_a_logout_or_a_new_password(page):
    async def logged_in():
        return (await page.get("/api/session"))["logged_in"]

    cookie = page.headers["Set-Cookie"]
    assert all(part in cookie for part in ("HttpOnly", "SameSite=Strict", "Max-Age=43200"))
    assert await logged_in()
    await page.post("/api/logout")
    old = {"Cookie": cookie.partition(";")[0]}
    assert (await page.ask("GET", "/api/audit", headers=old))[0] == 401
    await page.log_in()
    renew_password(page.site.site.data_dir)
    assert not await logged_in()
    await page.log_in()
    page.clock.ahead = timedelta(hours=12)
    assert not await logged_in()


async def test_guesses_at_the_password_and_the_token_are_throttled_together(serve, secret, caplog):
    caplog.set_level(logging.DEBUG)
    page = await serve(password=secret("p", "right-päss"), token=secret("t", "right-token"))

    async def tries(password, token):
        login = await page.ask("POST", "/api/login", json={"password": password})
        return login[0], (await page.ask("GET", "/api/audit", headers=bearer(token)))[0]

    assert await tries("right-token", "right-pass") == (401, 401)
    assert await tries("", "") == (401, 401)
    assert await tries("right-guess", "right-guess") == (401, 429)
    assert await tries("right-päss", "right-token") == (429, 429)
    assert 0 < int(page.headers["Retry-After"]) <= 300
    page.clock.ahead = timedelta(minutes=5)
    assert await tries("right-päss", "right-token") == (200, 200)
    assert "right-" not in caplog.text


def test_many_addresses_share_one_allowance_and_one_cannot_spend_it():
    ration = Ration("guesses", each=2, together=4, period_s=60, ticks=lambda: 0)
    for client in "aabc":
        ration.use(client)
        if client == "b":
            with pytest.raises(RefusalError):
                ration.use("a")
    with pytest.raises(RefusalError, match="try again in 60 s"):
        ration.use("d")


def status_of(attempt, secret, client):
    try:
        attempt(secret, client)
    except RefusalError as refusal:
        return refusal.status
    return 200


def spend_the_shared_allowance(logins):
    for number in range(60):
        status_of(logins.log_in, "wrong", f"192.0.2.{number}")


def test_strangers_lock_out_neither_this_machine_nor_one_that_was_let_in(tmp_path, secret):
    logins = Logins(WebSettings(password=secret("p", "right")), tmp_path, Visitors(lambda: 0))
    logins.log_in("right", "198.51.100.1")
    spend_the_shared_allowance(logins)
    for client, status in {"198.51.100.1": 200, "127.0.0.1": 200, "198.51.100.2": 429}.items():
        assert status_of(logins.log_in, "right", client) == status, client
    guesses = [status_of(logins.log_in, str(n), "198.51.100.1") for n in range(6)]
    assert guesses == [401] * 5 + [429]


def test_strangers_lock_nobody_out_of_a_generated_password(tmp_path):
    logins = Logins(WebSettings(), tmp_path, Visitors(lambda: 0))
    spend_the_shared_allowance(logins)
    assert status_of(logins.log_in, stored_password(tmp_path), "198.51.100.2") == 200


def test_a_program_with_an_old_token_is_one_wrong_guess(tmp_path, secret, caplog):
    logins = Logins(WebSettings(token=secret("t", "new")), tmp_path, Visitors(lambda: 0))
    assert {status_of(logins.verify_token, "old", "127.0.0.1") for _ in range(20)} == {401}
    assert status_of(logins.verify_token, "new", "127.0.0.1") == 200
    assert caplog.text.count("A wrong web token") == 1


async def test_a_token_alone_makes_no_password_and_is_named_in_the_trail(serve, secret):
    page = await serve(token=secret("t", "abc"))
    assert not (await page.get("/api/session"))["password_login"]
    assert (await page.ask("POST", "/api/login", json={"password": "abc"}))[0] == 401
    assert (await page.ask("POST", "/api/events", json=EVENT, headers=bearer("abc")))[0] == 200
    _, trail = await page.ask("GET", "/api/audit", headers=bearer("abc"))
    assert trail["entries"][0]["who"] == "token on the web from 127.0.0.1"
    assert not (page.site.site.data_dir / "web-password").exists()


async def test_a_secret_that_cannot_be_read_lets_nobody_in(serve, tmp_path, caplog):
    page = await serve(password={"file": tmp_path / "absent"})
    status, answer = await page.ask("POST", "/api/login", json={"password": ""})
    assert (status, "cannot be read" in answer["error"]) == (401, True)
    assert caplog.text.count("absent is missing") == 1


async def test_the_generated_password_is_private_and_in_no_log_or_answer(serve, caplog):
    caplog.set_level(logging.DEBUG)
    page = await (await serve()).log_in()
    folder = page.site.site.data_dir
    assert (folder / "web-password").stat().st_mode & 0o777 == 0o600
    password = stored_password(folder)
    said = [await page.ask("POST", "/api/login", json={"password": [password]})]
    said += [await page.get(f"/api/{path}") for path in ("status", "audit", "session")]
    assert password not in f"{said}{caplog.text}"


async def test_tls_is_served_and_makes_the_cookie_secure(serve, tmp_path):
    pki = Pki(tmp_path)
    trust = ssl.create_default_context(cafile=pki.ca.certificate)
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    page = await (await serve(trust, tls=pki.vtn.files)).log_in()
    assert page.url.startswith("https://")
    assert "Secure" in page.headers["Set-Cookie"]


async def test_a_taken_port_is_logged_once_and_retried_while_control_goes_on(serve, caplog):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        page = await serve(wait=False, port=squatter.getsockname()[1])
        await eventually(lambda: "cannot be served yet" in caplog.text)
        now = page.clock.now()
        await page.daemon.operator.add(str(now), str(now + timedelta(hours=1)), {"level": 5}, None)
        await eventually(lambda: page.dining["cooling_setpoint"] > 23)
    await eventually(page.answers, within=45)
    assert caplog.text.count("cannot be served yet") == 1
