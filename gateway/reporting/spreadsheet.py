"""A report as CSV: a row for each hour of an event, event of a period, or day of a measure."""

import csv
import io
from collections.abc import Iterable

from gateway.measurement.savings.pieces import BASELINES
from gateway.reporting.layout import Document
from gateway.reporting.sections import pick

_SHED = ("baseline_kw", "mean_kw", "peak_kw", "percent", "kwh", "asked_kw", "delivered_percent")
_WHOLE = ("method", *_SHED, "w_per_ft2", "before_kwh", "rebound_kwh", "net_kwh", "money.total")
_METER = ("start", "end", "asked", "metered_percent", "actual_kw", "actual_kwh")
_DAY = ("date", "hours", "baseline_kwh", "actual_kwh", "kwh", "cumulative_kwh", "left_out")


def table(report: Document) -> str:
    if report["kind"] == "event":
        rows = [hour | {"id": report["id"]} for hour in report["hours"]]
        paths = ["id", *_METER, *_both(*_SHED)]
    elif report["kind"] == "period":
        rows = report["events"]
        paths = ["id", "source", "status", *_METER, *_both(*_WHOLE, "fit.cv_rmse_percent")]
    else:
        rows, paths = report["days"], list(_DAY)
    headings = (path.replace(".", "_") for path in paths)
    return as_csv(headings, ([pick(row, path) for path in paths] for row in rows))


def as_csv(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _both(*paths: str) -> list[str]:
    return [f"{side}.{path}" for side in BASELINES for path in paths]


def _inert(cell: object) -> object:
    """Text that no spreadsheet takes for a formula, even one that splits cells at semicolons."""
    if not isinstance(cell, str):
        return cell
    parts = "".join(c if c.isprintable() else " " for c in cell).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(tuple("=+-@")) else p for p in parts)
