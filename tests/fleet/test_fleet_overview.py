"""What the dispatcher's page adds up, picks out and leaves off."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from gateway.fleet.records import Event, Kind, SiteStatus
from gateway.fleet.web.overview import Show, chosen_sites, listed_events, one_page, totals

NOW, HOUR = datetime(2027, 7, 19, 14, tzinfo=UTC), timedelta(hours=1)
EVENT = Event(id="hot", kind=Kind.KW, value=10, start=NOW, duration=HOUR, sites=(), created=NOW)
CALLED = {"event": "hot", "asked_kw": 10}
SITES = [
    SiteStatus("Library", **CALLED, opt="optIn", load_kw=40, capacity_kw=12, delivered_kw=11),
    SiteStatus("gym", **CALLED, opt="optIn", load_kw=-5, delivered_kw=4),
    SiteStatus("cafe", **CALLED, opt="optOut", load_kw=20, delivered_kw=1),
    SiteStatus("depot", **CALLED, silent=True, load_kw=99, capacity_kw=99, delivered_kw=99),
    SiteStatus("shed"),
]


def test_fleet_totals_count_no_silent_or_opted_out_site_as_delivering():
    assert totals(SITES, [EVENT], NOW) == {
        "sites": 5,
        "in_touch": 4,
        "opted_out": 1,
        "load": {"kw": 55, "sites": 3},
        "capacity": {"kw": 12, "sites": 1},
        "asked": {"kw": 30, "sites": 3},
        "delivered": {"kw": 15, "sites": 2},
    }


def test_fleet_totals_are_unknown_and_not_zero_before_an_event():
    before = totals(SITES, [EVENT], NOW - HOUR)
    assert before["asked"] == before["delivered"] == {"kw": None, "sites": 0}


@pytest.mark.parametrize(
    ("find", "show", "expected"),
    [
        (" LIB ", Show.ALL, ["Library"]),
        ("north", Show.ALL, ["gym", "cafe"]),
        ("north", Show.OPTED_OUT, ["cafe"]),
        ("", Show.SILENT, ["depot"]),
        ("", Show.UNANSWERED, ["depot"]),
        ("", Show.SHORT, ["gym"]),
    ],
)
def test_fleet_sites_are_found_by_name_group_and_state(find, show, expected):
    chosen = chosen_sites(SITES, {"North": ("cafe", "gym")}, find, show)
    assert [site.name for site in chosen] == expected


def test_fleet_pages_hold_every_site_once():
    sites = [SiteStatus(f"site-{number}") for number in range(60)]
    rows = [row for page in (1, 2, 3) for row in one_page(sites, page)["rows"]]
    assert [row["name"] for row in rows] == [site.name for site in sites]
    assert one_page(sites, 9) == one_page(sites, 3)
    assert one_page([], 2) == {"rows": [], "count": 0, "page": 1, "pages": 1}


def test_fleet_lists_coming_events_and_then_the_latest_others():
    events = [replace(EVENT, id=str(n), start=NOW + n * HOUR) for n in range(-30, 2)]
    listed = [event["id"] for event in listed_events(events, NOW)]
    assert listed == ["0", "1", *map(str, range(-1, -11, -1))]
