"""A portfolio report as CSV, and as a page that asks nothing of any server."""

import csv
import io
from importlib.resources import files
from xml.etree.ElementTree import tostring

from gateway.fleet.portfolio.results import WHOLES
from gateway.fleet.portfolio.sections import sections
from gateway.reporting.html import _POLICY, article
from gateway.reporting.layout import Document
from gateway.reporting.markup import tag
from gateway.reporting.spreadsheet import _inert

_COLUMNS = (
    *("id", "start", "end", "method", "scope", "site", "counted", "opted_out"),
    *("baseline_kw", "actual_kw", "delivered_kw", "delivered_kwh", "percent_of_baseline"),
    *("nominated_kw", "percent_of_nominated", "reported_delivered_kw", "coincident_days"),
    *("peak_kw", "weather_sensitivity", "variability"),
)


def table(report: Document) -> str:
    """For each event, two rows for the whole and one for each site."""
    sites = {site["site"]: site for site in report["sites"]}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for event in report["events"]:
        rows = [event[whole] | {"scope": whole} for whole in WHOLES]
        rows += [sites[site["site"]] | site | {"scope": "site"} for site in event["sites"]]
        writer.writerows([_inert((event | row).get(key)) for key in _COLUMNS] for row in rows)
    return text.getvalue()


def page(report: Document, name: str) -> str:
    style = tag("style")
    style.text = files("gateway.reporting").joinpath("report.css").read_text("utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{name}: portfolio report"),
        style,
    )
    banner = tag("header", tag("strong", name), tag("span", "Portfolio report"))
    body = tag("body", banner, tag("main", *map(article, sections(report))))
    html = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!doctype html>\n{html}\n"
