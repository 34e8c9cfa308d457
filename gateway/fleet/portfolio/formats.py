"""A portfolio report as CSV, and as a page that asks nothing of any server."""

from gateway.fleet.portfolio.results import WHOLES
from gateway.fleet.portfolio.sections import sections
from gateway.reporting.html import page_of
from gateway.reporting.layout import Document
from gateway.reporting.spreadsheet import as_csv

_COLUMNS = (
    *("id", "start", "end", "method", "scope", "site", "counted", "opted_out"),
    *("baseline_kw", "actual_kw", "delivered_kw", "delivered_kwh", "percent_of_baseline"),
    *("nominated_kw", "percent_of_nominated", "reported_delivered_kw", "coincident_days"),
    *("peak_kw", "weather_sensitivity", "variability"),
)


def table(report: Document) -> str:
    """For each event, two rows for the whole and one for each site."""
    sites = {site["site"]: site for site in report["sites"]}
    rows = []
    for event in report["events"]:
        rows += [event | event[whole] | {"scope": whole} for whole in WHOLES]
        rows += [event | sites[site["site"]] | site | {"scope": "site"} for site in event["sites"]]
    return as_csv(_COLUMNS, (map(row.get, _COLUMNS) for row in rows))


def page(report: Document, name: str) -> str:
    return page_of(name, "Portfolio report", sections(report))
