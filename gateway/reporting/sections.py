"""The words, tables and charts of each kind of report."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import groupby

from gateway.measurement.savings.pieces import BASELINES
from gateway.reporting.layout import (
    Cell,
    Chart,
    Document,
    Notes,
    Section,
    Table,
    Tile,
    Trace,
    figure,
    thinned,
)

_FIGURES = (  # label, path in the document, decimals
    ("Baseline, kW", "baseline_kw", 1),
    ("Mean shed, kW", "mean_kw", 1),
    ("Peak shed, kW", "peak_kw", 1),
    ("Shed, % of baseline", "percent", 1),
    ("Shed, W/ft²", "w_per_ft2", 2),
    ("Asked for, kW", "asked_kw", 1),
    ("Delivered, % of request", "delivered_percent", 0),
    ("Energy shed, kWh", "kwh", 1),
    ("Extra use beforehand, kWh", "before_kwh", 1),
    ("Rebound, kWh", "rebound_kwh", 1),
    ("Rebound peak, kW", "rebound_peak_kw", 1),
    ("Net energy saved, kWh", "net_kwh", 1),
    ("Energy charges saved", "money.energy", 2),
    ("Charges saved before and after", "money.shifted", 2),
    ("Demand charges saved", "money.demand", 2),
    ("Minimum charge", "money.minimum", 2),
    ("Money saved", "money.total", 2),
    ("Fit: days tested", "fit.days", 0),
    ("Fit: hourly error, CV(RMSE) %", "fit.cv_rmse_percent", 1),
    ("Fit: bias, %", "fit.bias_percent", 1),
)


def sections(report: Document) -> list[Section]:
    if report["kind"] == "event":
        return [_event(report)]
    if report["kind"] == "measure":
        return [_measure(report)]
    events = report["events"]
    details = [_event(event) for event in events] if report["from"] == report["to"] else []
    return details if len(details) == 1 else [_period(report), *details]


def pick(document: Document, path: str) -> float | None:
    """The figure at a dotted path; None if any part of the way is missing."""
    *parents, key = path.split(".")
    for parent in parents:
        document = document.get(parent) or {}
    return document.get(key)


def _event(event: Document) -> Section:
    start, end = _times(event)
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{_day(end)}, {end:%H:%M}"
    facts = [f"{_day(start)}, {start:%H:%M} to {until} ({event['timezone']})"]
    if event["id"]:
        facts += [f"from {event['source']}", event["status"], f"asked for {event['asked']}"]
    blocks: list[Table | Chart | Notes] = [
        Notes("Please note", event["notes"]),
        _load_chart(event),
        _side_by_side(event),
        _hours(event),
        _zones(event["zones"]),
        Notes("How this was measured", [*_baseline_notes(event), *_money_notes(event)]),
    ]
    title = f"Event {event['id']}" if event["id"] else "Load in a window"
    return Section(title, " · ".join(facts), _tiles(event), blocks)


def _tiles(report: Document) -> list[Tile]:
    """The programme's figures, with our own estimate beneath where that is another."""
    one = report["programme"] == report["auto"] or report["auto"]["kwh"] is None
    main = "auto" if report["programme"]["kwh"] is None else "programme"
    wanted = (
        ("Mean shed", "mean_kw", "kW", 1),
        ("Of the baseline", "percent", "%", 1),
        ("Energy shed", "kwh", "kWh", 1),
        ("Of the request", "delivered_percent", "%", 0),
        ("Money saved", "money.total", "", 2),
    )
    tiles = []
    for label, path, unit, decimals in wanted:
        value, own = (figure(pick(report[side], path), decimals) for side in (main, "auto"))
        detail = f"{own} {unit} by auto" if own and not one and main != "auto" else ""
        if value or path == "mean_kw":
            tiles.append(Tile(label, value, unit, detail))
    return tiles


def _side_by_side(report: Document) -> Table:
    sides = [report[side] for side in BASELINES]
    rows: list[Sequence[Cell]] = [("Metered load, kW", *[figure(report["actual_kw"])] * 2)]
    for label, path, decimals in _FIGURES:
        values = [pick(side, path) for side in sides]
        if any(values) or path != "money.minimum":
            rows.append((label, *(figure(value, decimals) for value in values)))
        if path == "kwh":
            rows.append(("Its 80% interval, kWh", *map(_band, sides)))
    headings = ("", f"Programme ({sides[0]['method']})", "Best estimate (auto)")
    return Table("Savings", headings, [row for row in rows if any(row[1:])])


def _band(side: Document) -> Cell:
    band_kwh = side.get("band_kwh")
    return f"{figure(band_kwh[0])} to {figure(band_kwh[1])}" if band_kwh else None


def _hours(event: Document) -> Table:
    columns = {
        "Baseline kW": ("programme.baseline_kw", 1),
        "Metered kW": ("actual_kw", 1),
        "Shed kW": ("programme.mean_kw", 1),
        "Asked kW": ("programme.asked_kw", 1),
        "Delivered %": ("programme.delivered_percent", 0),
        "Shed kW, auto": ("auto.mean_kw", 1),
        "Time metered %": ("metered_percent", 0),
    }
    rows = [
        (
            "{:%H:%M} to {:%H:%M}".format(*_times(hour)),
            hour["asked"],
            *(figure(pick(hour, path), decimals) for path, decimals in columns.values()),
        )
        for hour in event["hours"]
    ]
    return Table("Hour by hour", ("Hour", "Request", *columns), rows, text_columns=2)


def _zones(zones: Sequence[Document]) -> Table:
    keys = ("first", "last", "lowest", "mean", "highest")
    rows = [(zone["name"], *(f"{zone[key]:.1f} {zone['unit']}" for key in keys)) for zone in zones]
    return Table("Zone temperatures", ("Zone", *map(str.capitalize, keys)), rows)


def _load_chart(event: Document) -> Chart:
    rows = event["intervals"]
    starts = [_times(row)[0] for row in rows]
    marks = [at for at in starts if not at.minute and not at.second] or starts[:1]
    form = "%a %H:%M" if len(marks) > 24 else "%H:%M"
    lows, highs = zip(*(row["band_kw"] for row in rows), strict=True)
    traces = [
        Trace("80% interval", "band", highs, lows),
        Trace("Auto baseline", "auto", [row["baseline_kw"]["auto"] for row in rows]),
        Trace("Programme's baseline", "programme", [r["baseline_kw"]["programme"] for r in rows]),
        Trace("Target", "target", [row["target_kw"]["programme"] for row in rows]),
        Trace("Metered", "actual", [row["actual_kw"] for row in rows]),
    ]
    if event["programme"]["method"] == "auto" and traces[1].values == traces[2].values:
        del traces[2]
    start, end = _times(event)
    return Chart(
        "Load and baseline",
        "kW",
        edges=[at.timestamp() for at in (*starts, _times(rows[-1])[1])],
        ticks=thinned([(at.timestamp(), f"{at:{form}}") for at in marks]),
        traces=traces,
        shaded=(start.timestamp(), end.timestamp()),
    )


def _baseline_notes(event: Document) -> Iterator[str]:
    lines = []
    for side in (event[name] for name in BASELINES):
        days = side["days_used"]
        listed = ", ".join(days) if len(days) <= 10 else f"{len(days)} from {min(days)} on"
        facts = [*side["notes"], *([f"days used: {listed}"] if days else [])]
        lines.append(f"{side['method']}: {'; '.join(facts)}.")
    yield from dict.fromkeys(lines)
    if any(event[name]["fit"] for name in BASELINES):
        yield "Fit is the error of the same method, at the same hours, on recent ordinary days."


def _money_notes(report: Document) -> Iterator[str]:
    if tariff := report["tariff"]:
        yield f"Money is by the tariff {tariff['name']}, in its currency, without any incentive."
        if tariff["unpriced"]:
            yield f"Not priced: {', '.join(tariff['unpriced'])}."
        sides = [report.get(name, report) for name in BASELINES]
        notes = dict.fromkeys(n for s in sides if s["money"] for n in s["money"]["notes"])
        yield from (f"{note[:1].upper()}{note[1:]}." for note in notes)


def _period(report: Document) -> Section:
    events, dates = report["events"], _dates(report)
    if not events:
        return Section("No events", dates, (), ())
    columns = {
        "Shed kW": ("programme.mean_kw", 1),
        "Shed %": ("programme.percent", 1),
        "kWh": ("programme.kwh", 1),
        "Delivered %": ("programme.delivered_percent", 0),
        "kWh, auto": ("auto.kwh", 1),
        "Error %": ("programme.fit.cv_rmse_percent", 1),
    }
    rows = [
        (
            event["id"],
            "{:%Y-%m-%d %H:%M} to {:%H:%M}".format(*_times(event)),
            event["status"],
            *(figure(pick(event, path), decimals) for path, decimals in columns.values()),
            _warmest(event["zones"]),
        )
        for event in events
    ]
    chart = Chart(
        "Mean shed of each event",
        "kW",
        edges=range(len(events) + 1),
        ticks=thinned([(n + 0.5, f"{_times(e)[0]:%-d %b}") for n, e in enumerate(events)]),
        traces=[
            Trace(label, side, [event[side]["mean_kw"] for event in events])
            for side, label in zip(
                BASELINES, ("Programme's baseline", "Auto baseline"), strict=True
            )
        ],
        bars=True,
    )
    blocks: list[Table | Chart | Notes] = [
        Notes("Please note", report["notes"]),
        chart,
        _side_by_side(report),
        Table("Events", ("Event", "Time", "Status", *columns, "Warmest zone"), rows, 3),
        Notes("How this was measured", list(_money_notes(report))),
    ]
    title = f"{len(events)} event{'s' * (len(events) > 1)}"
    return Section(title, f"{dates} · {report['event_hours']:g} hours", _tiles(report), blocks)


def _warmest(zones: Sequence[Document]) -> Cell:
    zone = max(zones, key=lambda zone: zone["highest"], default=None)
    return f"{zone['highest']:.1f} {zone['unit']}" if zone else None


def _measure(report: Document) -> Section:
    days, fit = report["days"], report["fit"]
    tiles = [
        Tile("Energy saved", figure(report["kwh"], 0), "kWh"),
        Tile("Of the baseline", figure(report["percent"]), "%"),
        Tile("Mean saving", figure(report["mean_kw"], 2), "kW"),
        Tile("For the floor area", figure(report["w_per_ft2"], 2), "W/ft²"),
        Tile("Money saved", figure(pick(report, "money.total"), 2), ""),
    ]
    ticks = [(n + 0.5, f"{date.fromisoformat(d['date']):%-d %b %y}") for n, d in enumerate(days)]

    def chart(title: str, *traces: tuple[str, str, str]) -> Chart:
        lines = [Trace(label, style, [day[key] for day in days]) for label, style, key in traces]
        return Chart(title, "kWh", range(len(days) + 1), thinned(ticks), lines)

    method = (
        f"{report['method']}, trained on {fit['days']} days before {report['from']}. On those, its "
        f"hourly CV(RMSE) is {figure(fit['cv_rmse_percent'])}% and its bias "
        f"{figure(fit['bias_percent'])}%."
    )
    left_out = "Holidays, event days and time without readings count for nothing."
    blocks: list[Table | Chart | Notes] = [
        Notes("Please note", report["notes"]),
        chart("Cumulative saving (CuSum)", ("Saved so far", "auto", "cumulative_kwh")),
        chart(
            "Energy each day",
            ("Baseline", "programme", "baseline_kwh"),
            ("Metered", "actual", "actual_kwh"),
        ),
        _months(days),
        Notes("How this was measured", [method, left_out, *_money_notes(report)]),
    ]
    known = tiles[:1] + [tile for tile in tiles[1:] if tile.value]
    return Section("Savings since the measure", _dates(report), known, blocks)


def _months(days: Sequence[Document]) -> Table:
    rows = []
    for month, group in groupby(days, lambda day: day["date"][:7]):
        if not (known := [day for day in group if day["kwh"] is not None]):
            rows.append((month, "0", *[None] * 4))
            continue
        sums = (sum(day[key] for day in known) for key in ("baseline_kwh", "actual_kwh", "kwh"))
        totals = (figure(kwh, 0) for kwh in (*sums, known[-1]["cumulative_kwh"]))
        rows.append((month, str(len(known)), *totals))
    headings = ("Month", "Days", "Baseline kWh", "Metered kWh", "Saved kWh", "Cumulative kWh")
    return Table("Month by month", headings, rows)


def _times(row: Document) -> tuple[datetime, datetime]:
    return datetime.fromisoformat(row["start"]), datetime.fromisoformat(row["end"])


def _day(day: date) -> str:
    return f"{day:%a %-d %b %Y}"


def _dates(report: Document) -> str:
    days = (_day(date.fromisoformat(report[key])) for key in ("from", "to"))
    return " to ".join(dict.fromkeys(days))
