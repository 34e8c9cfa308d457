"""What the API shows and does, and what it says to bad input."""

import asyncio
import csv
import io
from contextlib import AsyncExitStack, closing
from datetime import timedelta

from gateway.analysis.jobs import EVENT_RESULTS
from gateway.runtime.results import SUMMARIES
from gateway.store.history import LOAD, History
from gateway.web.stream import MOST_STREAMS
from strategies.forecast import Forecast
from tests.plans import MINUTE, NOON
from tests.support import eventually

MARKUP = '=1+1,"<img src=x onerror=alert(1)>"'


async def test_an_event_is_added_left_rejoined_and_released(page):
    added = await page.add(test=True)
    assert (added["status"], added["test"], added["warning"]) == ("active", True, None)
    await eventually(lambda: page.dining["cooling_setpoint"] > 23)
    assert (await page.get("/api/table"))["active"]["row"] == "5"
    assert (await page.post("/api/events/opt-out"))["status"] == "opted out"
    await eventually(lambda: page.dining["cooling_setpoint"] == 23)
    assert (await page.get("/api/table"))["active"] is None
    assert (await page.post("/api/events/opt-in", id=added["id"]))["status"] == "active"
    assert (await page.post("/api/release"))["opted_out"] == [added["id"]]
    entries = (await page.get("/api/audit"))["entries"]
    assert [entry["action"] for entry in entries] == ["release", "opt-in", "opt-out", "add"]


async def test_a_coming_event_is_cancelled_and_a_zone_left_out(page):
    added = await page.add(start="+2h", duration=None, end="+3h")
    assert (await page.post("/api/events/cancel", id=added["id"]))["status"] == "cancelled"
    assert not (await page.get("/api/events"))["events"][0]["has_report"]
    assert (await page.post("/api/zones/opt-out", name="dining", until="+1h"))["zone_opt_outs"]
    assert not (await page.post("/api/zones/opt-in", name="dining"))["zone_opt_outs"]


async def test_a_preference_is_changed_and_reset(page):
    def limit(document):
        return document["zones"]["dining"]["limits"]["max_cooling_setpoint"]["value"]

    await page.post("/api/preferences", name="dining", changes={"max_cooling_setpoint": 75})
    assert limit(await page.get("/api/preferences")) == 75
    assert limit(await page.post("/api/preferences/reset", name="dining")) == 85


async def test_the_chart_joins_history_the_present_and_the_forecast(page):
    with closing(History(page.site.site.data_dir)) as history:
        history.add_readings([(LOAD, int(NOON.timestamp()) - 900, 600, 31.0)])
    page.baseline = Forecast(NOON, 30 * MINUTE, (40.0,) * 4, "test", (36.0,) * 4, (44.0,) * 4)
    await page.add(request={"shed_percent": 10}, start="+30m")

    async def forecast():
        series = await page.get("/api/series?hours=1")
        return series if any(series["baseline_kw"]) else None

    series = await eventually(forecast)

    def at(minutes, *columns):
        index = series["time"].index((NOON + minutes * MINUTE).timestamp())
        return [series[f"{column}_kw"][index] for column in columns]

    assert [at(m, "load") for m in (-16, -15, -6, -5, 0, 45)] == [
        [None],
        [31],
        [31],
        [None],
        [20],
        [None],
    ]
    assert at(10, "baseline", "target") == [40, None]
    assert at(45, "baseline_low", "baseline", "baseline_high", "target") == [36, 40, 44, 36]


async def test_the_stream_brings_changes_and_has_room_for_so_many(page):
    async with AsyncExitStack() as stack:
        url = page.url + "/api/stream"
        streams = [
            await stack.enter_async_context(page.client.get(url)) for _ in range(MOST_STREAMS)
        ]
        assert (await page.news(streams[0], "state"))["phase"] == "idle"
        await page.add(id=MARKUP)
        assert (await page.news(streams[0], "events"))["id"] == MARKUP
        assert (await page.ask("GET", "/api/stream"))[0] == 429
        streams[1].close()

        async def admitted():
            async with page.client.get(url) as stream:
                return stream.status == 200

        await eventually(admitted)


async def test_markup_stays_text_in_json_csv_and_html(page):
    await page.add(id=MARKUP)
    page.clock.ahead = timedelta(hours=2)
    [event] = (await page.get("/api/events"))["events"]
    assert (event["id"], event["has_report"]) == (MARKUP, True)
    assert page.headers["Content-Type"].startswith("application/json")
    assert page.headers["X-Content-Type-Options"] == "nosniff"

    async def export(path, **query):
        async with page.client.get(page.url + path, params=query) as response:
            assert response.status == 200
            assert not set("<>") & set(response.headers["Content-Disposition"])
            return await response.text()

    for path, query in (("/api/report", {"event": event["key"]}), ("/api/savings", {})):
        rows = csv.DictReader(io.StringIO(await export(path, format="csv", **query)))
        assert {row["id"] for row in rows} == {f"'{MARKUP}"}
        html = await export(path, format="html", **query)
        assert "&lt;img" in html
        assert "<img" not in html
    assert (await page.get("/api/savings"))["events"][0]["id"] == MARKUP
    assert (await page.get("/api/savings?format=sections"))["sections"][0]["tiles"]


async def test_an_event_that_the_site_has_forgotten_keeps_its_report(page):
    await page.add(id="old")
    page.clock.ahead = timedelta(hours=2)
    report = await page.get("/api/report?event=old")
    with closing(History(page.site.site.data_dir)) as history:
        history.results.put(EVENT_RESULTS, "local:old", report)
        history.results.put(SUMMARIES, "local:old", {"result": report})
    page.control.store.book.forget(*page.control.store.book)
    [event] = (await page.get("/api/events"))["events"]
    assert (event["key"], event["status"], event["has_report"]) == ("local:old", "completed", True)
    assert await page.get("/api/report?event=local:old") == report


async def test_only_the_latest_of_many_reports_are_listed_but_all_count(page, monkeypatch):
    for module in ("jobs", "reports"):
        monkeypatch.setattr(f"gateway.web.{module}.MOST_LISTED", 2)
    await page.add(id="old")
    page.clock.ahead = timedelta(hours=2)
    report = await page.get("/api/report?event=old")
    page.control.store.book.forget(*page.control.store.book)
    with closing(History(page.site.site.data_dir)) as history:
        for year, name in enumerate("cba", 2001):
            copy = report | {"id": name, "start": f"{year}{report['start'][4:]}"}
            history.results.put(EVENT_RESULTS, f"local:{name}", copy)
            history.results.put(SUMMARIES, f"local:{name}", {"result": copy})
    savings = await page.get("/api/savings")
    assert (savings["event_count"], savings["from"][:4]) == (3, "2001")
    assert "The latest 2 are listed" in savings["notes"][-1]
    for listing in (savings, await page.get("/api/events")):
        assert [event["id"] for event in listing["events"]] == ["b", "a"]
    assert (await page.get("/api/report?event=c"))["id"] == "c"
    async with page.client.get(f"{page.url}/api/savings?format=csv") as table:
        assert [row["id"] for row in csv.DictReader(io.StringIO(await table.text()))] == [*"cba"]
    monkeypatch.setattr("gateway.web.jobs._MOST_LISTED_S", 60)
    assert [event["id"] for event in (await page.get("/api/savings"))["events"]] == ["a"]


async def test_the_table_and_a_rehearsal_follow_edited_preferences(page):
    await page.post("/api/preferences", name="dining", changes={"protected": ["daily all day"]})
    assert "all day" in (await page.get("/api/table"))["preferences"]["dining"]
    rehearsal = await page.post("/api/rehearsal", request={"level": 1}, duration="10m")
    assert rehearsal["timeline"] == []


async def test_a_refusal_does_not_repeat_an_endless_value(page):
    status, answer = await page.ask("POST", "/api/rehearsal", json={"duration": "x" * 9000})
    assert status == 400
    assert len(answer["error"]) < 400


async def test_a_rehearsal_touches_no_device(page):
    rehearsal = await page.post("/api/rehearsal", request={"level": 1}, duration="10m")
    assert (rehearsal["asks"], rehearsal["restored"]) == ("level 1", True)
    assert rehearsal["timeline"]
    assert not page.dining.writes


async def test_heavy_requests_are_rationed(page):
    statuses = [(await page.ask("GET", "/api/savings"))[0] for _ in range(21)]
    assert statuses == [200] * 20 + [429]


async def test_bad_input_gets_a_sentence_and_changes_nothing(page):
    good = {"request": {"level": 5}, "duration": "1h"}
    faults = {
        "request": [
            None,
            5,
            {},
            {"level": 10},
            {"level": 1, "price": 1},
            {"shed_kw": float("nan")},
        ],
        "duration": [None, 5, "", "-1h", "0m", "8d", "9" * 400 + "d", [], 1e400],
        "start": [None, "", "soon", "+999999999d", "0001-01-01T00:00+14:00", "-", "\0", "25:00"],
        "id": [5, "x" * 101, "a\nb", "\ud800"],
        "test": ["yes"],
        "end": ["+1h"],
        "colour": ["red"],
    }
    asked = [("POST", "/api/events", {"json": good | {k: v}}) for k in faults for v in faults[k]]
    headers = {"Content-Type": "application/json"}
    for body in (b"{", b"[]", b"null", b"\xff\xfe", b"[" * 9000):
        asked.append(("POST", "/api/release", {"data": body, "headers": headers}))
    for changes in ({}, [], {"priority": {}}, {"protected": [5]}, {"max_temperature": 10**400}):
        asked.append(("POST", "/api/preferences", {"json": {"name": "dining", "changes": changes}}))
    asked += [("POST", "/api/zones/opt-out", {"json": {"name": "nowhere"}})]
    queries = ("series?hours=nan", "series?hours=49", "audit?limit=0", "report", "savings?format=x")
    asked += [("GET", f"/api/{query}", {}) for query in (*queries, "series?hours=%ff")]
    for method, path, options in asked:
        status, answer = await page.ask(method, path, **options)
        assert (status, list(answer)) == (400, ["error"]), (path, options)
    assert (await page.ask("POST", "/api/events", json={"id": "x" * 20_000}))[0] == 413
    assert (await page.ask("GET", "/api/report?event=none"))[0] == 404
    assert (await page.ask("GET", "/api/release"))[0] == 405
    assert (await page.ask("GET", "/static/..%2Fserver.py"))[0] == 404
    assert (await page.get("/api/events"))["events"] == []


async def test_the_page_and_the_metrics_are_served(page):
    async with page.client.get(page.url) as response:
        assert (response.status, response.content_type) == (200, "text/html")
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        assert "unsafe" not in response.headers["Content-Security-Policy"]
    async with page.client.get(page.url + "/metrics") as response:
        assert "shedline_" in await response.text()


async def test_idle_connections_make_way_for_new_ones(page):
    async with AsyncExitStack() as stack:
        readers = []
        for _ in range(120):
            reader, writer = await asyncio.open_connection("127.0.0.1", page.site.web.port)
            stack.enter_context(closing(writer))
            readers.append(reader)
        await eventually(readers[0].at_eof)
        assert await eventually(page.answers)
