from dataclasses import replace

import pytest

from gateway.openadr.document import find_all, parse
from gateway.openadr.telemetry_settings import Topic
from gateway.openadr.v2.report_offers import offers_for
from gateway.openadr.v2.report_requests import read_request
from gateway.openadr.wire import RefusalError
from tests.openadr.report_script import create, request
from tests.openadr.scripted import NOON

NOON_S, DAY_S = int(NOON.timestamp()), 86400


def read(now_s=NOON_S, **terms):
    (element,) = find_all(parse(create(request(**terms)).encode()), "oadrReportRequest")
    return read_request(element, offers_for(frozenset(Topic), metered=True), now_s)


@pytest.mark.parametrize("asked_s", [NOON_S - DAY_S, NOON_S + 300 * DAY_S])
def test_a_series_resumes_when_a_clock_that_ran_ahead_is_put_right(asked_s):
    ahead = replace(read(asked_s), cursor_s=NOON_S + 365 * DAY_S)
    assert ahead.rewound(NOON_S + 5).owed(NOON_S + 60) == [(NOON_S, NOON_S + 60)]


def test_a_small_step_back_and_a_later_start_are_waited_out():
    stepped, later = replace(read(), cursor_s=NOON_S + 600), read(period=("20:00:00", "PT1H"))
    assert [each.rewound(NOON_S) for each in (stepped, later)] == [stepped, later]


def test_one_message_holds_at_most_a_month_of_readings():
    assert len(read(step="P1D", back="P1D").owed(NOON_S + 200 * DAY_S)) == 31
    with pytest.raises(RefusalError, match="at most"):
        read(step="P1Y", back="P1Y")
