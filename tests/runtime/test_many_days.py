"""A few days of the simulated year of benchmarks/year.py."""

from benchmarks.restaurant.days import in_this_process, live
from tests.runtime.rig import leaping


@leaping
async def test_days_of_events_leave_no_task_file_or_setting_behind(tmp_path):
    days = [midnight async for midnight in live(tmp_path, 3, 2, in_this_process)]
    assert [(it.events, it.reports) for it in days] == [(1, 1), (2, 2), (2, 2)]
    assert all(it.all_normal for it in days)
    assert days[-1].tasks == days[0].tasks
    assert days[-1].open_files <= days[0].open_files
    assert days[-1].written_bytes - days[-2].written_bytes < 6e6
