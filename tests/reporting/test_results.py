"""The daemon's service, on a leaping clock, with the jobs run in place."""

import asyncio
import subprocess
import sys
from contextlib import asynccontextmanager
from datetime import timedelta
from types import SimpleNamespace

from gateway.analysis.jobs import EVENT_RESULTS, PRICED_MONTHS, EventJob, Premises, TotalsJob
from gateway.analysis.worker import in_child_process
from gateway.config import load_site
from gateway.errors import ShedlineError
from gateway.measurement.savings.occasion import Occasion
from gateway.runtime.board import Board
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.results import Results
from gateway.runtime.supervision import supervised
from gateway.store.history import OUTDOOR, History
from gateway.store.state import open_store
from tests.reporting.shop import HOUR, event, july
from tests.runtime.rig import leaping


@asynccontextmanager
async def running(shop, start):
    clock, board = SimulatedClock(start), Board()
    seen = SimpleNamespace(jobs=[], board=board.documents, fault=None)
    seen.until = lambda moment: clock.sleep(moment - clock.now())

    async def compute(job):
        seen.jobs.append(type(job).__name__)
        await asyncio.sleep(1)
        if seen.fault:
            raise ShedlineError(seen.fault)
        return job.run()

    with open_store(shop.folder / "data") as store, shop.history() as history:
        results = Results(load_site(shop.file), store, history, board, clock, lambda: True, compute)
        async with supervised({"results": results.run}):
            yield seen


@leaping
async def test_a_result_comes_at_the_end_and_after_the_rebound_and_totals_daily(shop):
    shop.save(event())
    async with running(shop, july(19, 13)) as seen:
        await seen.until(july(19, 15.9))
        assert (seen.jobs, seen.board) == ([], {})
        await seen.until(july(19, 16.1))
        result = seen.board["results", "hot"]
        assert (result["programme"]["kwh"], result["final"]) == (9, False)
        await seen.until(july(19, 18.1))
        result = seen.board["results", "hot"]
        assert (result["programme"]["rebound_kwh"], result["final"]) == (2, True)
        await seen.until(july(20, 1))
        assert seen.jobs == ["EventJob", "TotalsJob"] * 2 + ["TotalsJob"]
        assert seen.board["savings",]["programme"]["net_kwh"] == 7


@leaping
async def test_a_restart_catches_up_once_and_results_outlive_their_events(shop):
    shop.save(event("old", july(6, 14)), event())
    for jobs in (["EventJob", "EventJob", "TotalsJob"], []):
        async with running(shop, july(21)) as seen:
            await seen.until(july(21, 1))
        assert seen.jobs == jobs
        assert set(seen.board) == {("results", "hot"), ("savings",)}
        assert seen.board["savings",]["event_count"] == 2
    with open_store(shop.folder / "data") as store:
        store.book.forget(*store.book)
    assert shop.report("--event", "hot")["programme"]["kwh"] == 9
    assert shop.report("--from", "2016-07-01")["programme"]["kwh"] == 9


@leaping
async def test_a_failure_is_logged_once_and_an_import_mends_a_gap(shop, caplog):
    shop.draws(july(19, 15), 1, None)
    shop.save(event())
    async with running(shop, july(21)) as seen:
        seen.fault = "out of memory"
        await seen.until(july(21, 1.25))
        assert (len(seen.jobs), len(caplog.records)) == (3, 1)
        seen.fault = None
        await seen.until(july(21, 2))
        assert seen.board["savings",]["programme"]["kwh"] == 5
        shop.draws(july(19, 15), 1, 16.0)
        shop.save()
        await seen.until(july(21, 3))
        assert seen.board["savings",]["programme"]["kwh"] == 9


@leaping
async def test_fetched_weather_does_not_have_a_gap_measured_again(shop):
    shop.draws(july(19, 15), 1, None)
    shop.save(event())
    async with running(shop, july(21)) as seen:
        await seen.until(july(21, 0.1))
        with shop.history() as history:
            history.add_fetched(OUTDOOR, [(int(july(21).timestamp()), 3600, 20.0)])
        await seen.until(july(21, 0.2))
    assert seen.jobs == ["EventJob", "TotalsJob"]


@leaping
async def test_the_daemon_keeps_the_money_of_a_month_that_is_over(shop):
    shop.save(event())
    async with running(shop, july(40)) as seen:
        await seen.until(july(40, 0.1))
    with shop.history() as history:
        assert list(history.results.all(PRICED_MONTHS)) == ["2016-07-01"]


def test_the_totals_price_a_past_month_again_only_when_it_changes(shop, monkeypatch):
    shop.save()
    premises, start, now = Premises.of(load_site(shop.file), frozenset()), july(19, 14), july(40)
    report = EventJob(premises, Occasion.ad_hoc(start, start + 2 * HOUR), now).run()
    with shop.history() as history:
        history.results.put(EVENT_RESULTS, "hot", report)

    def money():
        totals, months = TotalsJob(premises, now).run()
        with shop.history() as history:
            for key, month in months.items():
                history.results.put(PRICED_MONTHS, key, month)
        return totals["programme"]["money"]

    first = money()
    assert (first["energy"], first["demand"]) == (2.25, -20)
    with monkeypatch.context() as patch:
        patch.delattr(History, "readings")
        assert money() == first
    shop.draws(july(25, 14), 1, 50.0)  # the month's peak is no longer the rebound
    shop.save()
    assert money()["demand"] == 0
    premises.tariff.write_text(premises.tariff.read_text().replace("0.25", "0.5"))
    assert money()["energy"] == 4.5


@leaping
async def test_many_months_are_worked_out_in_several_jobs(shop, monkeypatch):
    monkeypatch.setattr("gateway.analysis.report._MONTHS_A_JOB", 1)
    shop.save(event("june", july(-1, 14)), event())
    async with running(shop, july(40)) as seen:
        await seen.until(july(40, 0.1))
    assert seen.jobs == ["EventJob"] * 2 + ["TotalsJob"] * 3
    assert (seen.board["savings",]["event_count"], seen.board["savings",]["programme"]["kwh"]) == (
        2,
        9,
    )


def test_the_totals_count_an_event_across_two_months_once(shop):
    shop.draws(july(31, 23), 1, 17.0)
    shop.draws(july(32, 0), 1, 14.0)
    shop.save()
    premises, now = Premises.of(load_site(shop.file), frozenset()), july(33)
    report = EventJob(premises, Occasion.ad_hoc(july(31, 23), july(32, 1)), now).run()
    with shop.history() as history:
        for key in ("one", "the same again"):
            history.results.put(EVENT_RESULTS, key, report)
    totals, months = TotalsJob(premises, now).run()
    assert (totals["event_count"], totals["event_hours"], list(months)) == (2, 2, ["2016-07-01"])
    assert (totals["programme"]["kwh"], totals["programme"]["peak_kw"]) == (9, 6)
    assert totals["programme"].items() <= report["programme"].items()


async def test_a_real_child_answers_in_plain_data(shop):
    shop.save()
    start = july(19, 14)
    premises = Premises.of(load_site(shop.file), frozenset())
    job = EventJob(premises, Occasion.ad_hoc(start, start + 2 * HOUR), start + timedelta(1))
    report = await in_child_process(job)
    assert report["programme"]["kwh"] == 9
    assert "np." not in repr(report)


def test_the_service_loads_no_numpy():
    code = "import sys, gateway.runtime.results; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
