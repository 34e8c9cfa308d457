"""The words, tables and charts of a portfolio report."""

from collections.abc import Iterator
from datetime import datetime

from gateway.fleet.portfolio.results import WHOLES
from gateway.reporting.layout import (
    Cell,
    Chart,
    Document,
    Notes,
    Section,
    Table,
    Trace,
    figure,
    thinned,
)

LABELS = dict(zip(WHOLES, ("Sum of baselines", "Baseline of the sum"), strict=True))
_DELIVERY = {  # heading: key in the document
    "Baseline kW": "baseline_kw",
    "Load kW": "actual_kw",
    "Shed kW": "delivered_kw",
    "Shed %": "percent_of_baseline",
    "Nominated kW": "nominated_kw",
    "% of it": "percent_of_nominated",
}
_SPREAD = {
    "Mean shed kW": "mean_delivered_kw",
    "Least": "least_delivered_kw",
    "Most": "most_delivered_kw",
}


def sections(report: Document) -> list[Section]:
    return [*map(_event, report["events"]), _summary(report)]


def _event(event: Document) -> Section:
    start, end = (datetime.fromisoformat(event[key]) for key in ("start", "end"))
    until = f"{end:%H:%M %z}" if end.date() == start.date() else f"{end:%-d %b, %H:%M %z}"
    facts = [
        event["id"],
        event["asked"],
        f"baseline {event['method']}",
        event["adjustment"] and f"{event['adjustment']} adjustment",
        f"{event['sites_counted']} of {len(event['sites'])} sites counted",
    ]
    whole = [(label, *_figures(event[key], _DELIVERY)) for key, label in LABELS.items()]
    blocks: list[Table | Chart | Notes] = [
        Table("The whole", ("", *_DELIVERY), whole),
        _chart(event),
        _hours(event),
        _sites(event),
        Notes("Please note", [*event["notes"], *_baseline_notes(event)]),
    ]
    title = f"{start:%a %-d %b %Y, %H:%M} to {until}"
    return Section(title, " · ".join(filter(None, facts)), (), blocks)


def _sites(event: Document) -> Table:
    sites, columns = event["sites"], dict(_DELIVERY)
    if any(site["reported_delivered_kw"] is not None for site in sites):
        columns["Own figure kW"] = "reported_delivered_kw"
    rows = [
        (
            site["site"] + (" (opted out)" if site["opted_out"] else ""),
            *_figures(site, columns),
            figure(site["coincident_days"], 0),
        )
        for site in sites
    ]
    return Table("Each site", ("Site", *columns, "Days shared"), rows)


def _hours(event: Document) -> Table:
    rows = [
        (label, figure(summed["actual_kw"]), *(figure(h["delivered_kw"]) for h in (summed, pooled)))
        for (_, label), summed, pooled in zip(
            _starts(event), *(event[whole]["hours"] for whole in WHOLES), strict=True
        )
    ]
    sheds = (f"Shed kW, {label.lower()}" for label in LABELS.values())
    return Table("Hour by hour", ("From", "Load kW", *sheds), rows)


def _chart(event: Document) -> Chart:
    def trace(label: str, style: str, whole: str, key: str) -> Trace:
        return Trace(label, style, [hour[key] for hour in event[whole]["hours"]])

    starts, (summed, pooled) = _starts(event), WHOLES
    return Chart(
        "Load and baselines",
        "kW",
        edges=[*(at_s for at_s, _ in starts), datetime.fromisoformat(event["end"]).timestamp()],
        ticks=thinned(starts),
        traces=[
            trace(LABELS[pooled], "auto", pooled, "baseline_kw"),
            trace(LABELS[summed], "programme", summed, "baseline_kw"),
            trace("Metered", "actual", summed, "actual_kw"),
        ],
    )


def _starts(event: Document) -> list[tuple[float, str]]:
    starts = [datetime.fromisoformat(hour["start"]) for hour in event[WHOLES[0]]["hours"]]
    form = "%H:%M" if starts[0].date() == starts[-1].date() else "%a %H:%M"
    return [(start.timestamp(), f"{start:{form}}") for start in starts]


def _baseline_notes(event: Document) -> Iterator[str]:
    """Those of a site that is left out have been given already, as the reason."""
    named = [(site["site"], site) for site in event["sites"] if site["counted"]]
    for name, row in [("The sum", event["baseline_of_sum"]), *named]:
        if row["notes"]:
            yield f"{name}: {'; '.join(row['notes'])}."


def _summary(report: Document) -> Section:
    loads = [
        (
            site["site"],
            figure(site["peak_kw"]),
            _rated(site["weather_sensitivity"], site["weather_sensitive"]),
            _rated(site["variability"], site["highly_variable"]),
        )
        for site in report["sites"]
    ]
    blocks: list[Table | Chart | Notes] = [
        Table("Their loads", ("Site", "Peak kW", "Weather sensitivity", "Variability"), loads)
    ]
    if len(report["events"]) > 1:
        named = [(label, report[key]) for key, label in LABELS.items()]
        named += [(site["site"], site) for site in report["sites"]]
        rows = [(name, str(row["events_measured"]), *_figures(row, _SPREAD)) for name, row in named]
        blocks.append(Table("Over all the events", ("", "Events", *_SPREAD), rows))
    if all(site["weather_sensitivity"] is None for site in report["sites"]):
        advice = "Weather sensitivity needs five working days of load and outdoor temperature."
        blocks.append(Notes("Please note", [advice]))
    return Section("The sites", "Rated on ordinary working days, noon to 20:00", (), blocks)


def _figures(row: Document, columns: dict[str, str]) -> list[Cell]:
    return [figure(row[key]) for key in columns.values()]


def _rated(value: float | None, high: bool) -> Cell:
    return None if value is None else f"{figure(value, 2)} {'high' if high else 'low'}"
