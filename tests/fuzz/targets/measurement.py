"""Meter files, tariffs, requests to the services and the planner's models."""

import io
import json
import math
import zipfile
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway.errors import InputError, ShedlineError
from tests.fuzz.mutations import mutated
from tests.fuzz.trials import Target

ZONE = ZoneInfo("America/Los_Angeles")
EVE = datetime(2016, 11, 6, 6, tzinfo=UTC)  # three hours before the clocks go back
EVE_S = int(EVE.timestamp())
HALF_HOURS = [(EVE + timedelta(minutes=30 * n)).astimezone(ZONE) for n in range(14)]


def _saved(name, data):
    (path := Path(name)).write_bytes(data)
    return path


def _tables():
    layouts = {
        "timestamp,kw,temp_c": "{at:%Y-%m-%d %H:%M},{n}.5,1{n}",
        "Zeitstempel;Energy (kWh)": "{at:%d.%m.%Y %H:%M};{n},25",
        "Interval end\tImport W\tExport W": "{at:%Y-%m-%dT%H:%M:%S%z}\t{n}00\t40",
        "Name,Shop\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS": (
            "Electric usage,{at:%m/%d/%y,%H:%M},{last:%H:%M},0.{n},kWh"
        ),
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net": (
            '"07",{at:%m/%d/%Y,%I:%M %p},30,{n},1,{n}'
        ),
        "Energy consumption time period,Usage(kWh)": (
            "{at:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M}:59,{n}"
        ),
        "time,timezone,kw": "{at:%d %b %Y %H:%M},US/Pacific,{n}",
        "": "{epoch},15{n}.0",
    }
    cells = [
        {"n": n % 9, "at": at, "last": at + timedelta(minutes=29), "epoch": int(at.timestamp())}
        for n, at in enumerate(HALF_HOURS)
    ]
    return ["\n".join([top, *map(row.format_map, cells)]).encode() for top, row in layouts.items()]


def _feeds():
    def channel(number, direction, length_s):
        own = f"UsagePoint/1/MeterReading/{number}"
        readings = "".join(
            f"<IntervalReading><timePeriod><duration>{length_s}</duration><start>"
            f"{EVE_S + n * length_s}</start></timePeriod><value>{n % 3}5</value>"
            "</IntervalReading>\n"
            for n in range(5)
        )
        return f"""
            <entry><link rel="self" href="{own}"/><link rel="related" href="Type/{number}"/>
            <MeterReading/></entry>
            <entry><link rel="self" href="Type/{number}"/><ReadingType><uom>72</uom>
            <flowDirection>{direction}</flowDirection><intervalLength>{length_s}</intervalLength>
            <powerOfTenMultiplier>1</powerOfTenMultiplier></ReadingType></entry>
            <entry><link rel="self" href="{own}/IntervalBlock/1"/>
            <IntervalBlock>{readings}</IntervalBlock></entry>"""

    pairs = (channel(1, 1, 900) + channel(2, *other) for other in ((19, 900), (1, 3600)))
    return [f"<feed>{pair}</feed>".encode() for pair in pairs]


def _workbooks():
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Date", "Time", "kWh"])
    for n, at in enumerate(HALF_HOURS):
        book.active.append([at.date(), at.time(), n % 5 + 0.5])
    book.save(saved := io.BytesIO())
    return [saved.getvalue()]


def _damage_a_part(data, random):
    """Damage to the archive itself would nearly always stop at a checksum."""
    if random.random() < 0.1:
        return mutated(data, random)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * len(parts)])
    parts[name] = mutated(parts[name], random)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return saved.getvalue()


def _read_meter(data):
    from gateway.measurement.readers import read_meter_file

    file = read_meter_file(_saved("meter", data), ZONE)
    assert file.step_s > 0
    assert all(note.isprintable() for note in file.notes)
    for rows in (file.load, file.temperature):
        assert all(0 < length_s <= 4500 and math.isfinite(mean) for _, length_s, mean in rows)
        assert all(a[0] + a[1] <= b[0] for a, b in pairwise(rows)), "readings overlap"


def _tariffs():
    hours = [[0] * 12 + [1] * 12] * 12
    tiers = [{"rate": 0.1, "max": 9, "unit": "kWh daily", "sell": 0.05}, {"rate": 0.2, "adj": 0.01}]
    modern = {
        "name": "A-10",
        "startdate": 1451606400,
        "energyratestructure": [tiers, [{"rate": 0.3, "max": 2, "unit": "kWh/kW"}, {"rate": 1}]],
        "energyweekdayschedule": hours,
        "energyweekendschedule": hours,
        "flatdemandstructure": [[{"rate": 10, "max": 5}, {"rate": 8}]],
        "flatdemandunit": "hp",
        "demandwindow": 30,
        "pdp_charge_energy": [0.9] * 24,
    }
    flat = {
        "energyratestructure/period1/tier1rate": "0.12",
        "demandratestructure/period1/tier1rate": 4,
        "demandweekdayschedule": "1" * 288,
        "demandweekendschedule": "1" * 288,
        "flatdemandmonth11": 3,
    }
    plain = {"name": "B", "flatratebuy": 0.2, "dgrules": "Net Metering", "mincharge": 30}
    fixed = {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day", "startdate": "2016-11-06"}
    documents = ({"items": [modern]}, flat, [plain | {"enddate": "2016-11-05"}, plain | fixed])
    return [json.dumps(each).replace(', "', ',\n"').encode() for each in documents]


def _price(data):
    import numpy as np

    from gateway.measurement.series import Series, Span
    from gateway.measurement.tariffs.bill import saving
    from gateway.measurement.tariffs.reader import read_tariff

    tariff = read_tariff(_saved("tariff.json", data))
    load = Series(EVE_S, 3600, np.array([20, -3, math.nan, 0, 55.5] * 4))
    baseline, event = Series(EVE_S, 3600, load.values + 5), [Span(EVE_S, EVE_S + 7200)]
    saved = saving(tariff, load, baseline, event, ZONE, event)
    assert math.isfinite(saved.energy + saved.demand + saved.minimum)


def _requests():
    hours = [EVE_S + day * 7 * 86400 + n * 3600 for day in (0, 1) for n in range(6)]
    request = {
        "load_data": [[at_s, 20 + n % 4] for n, at_s in enumerate(hours)],
        "temp_data": [[at_s * 1000, 60 + n] for n, at_s in enumerate(hours)],
        "timezone": "US/Pacific",
        "start_at": "2016-11-13 00:00:00",
        "end_at": hours[-1],
        "sq_ft": 5000,
        "weighting_days": 14,
        "modeling_interval": 3600,
        "step_size": 900,
        "exclusions": [[hours[-3], hours[-1]]],
    }
    return [json.dumps(request).replace(', "', ',\n"').encode()]


def _answer(data):
    from gateway.analysis.jobs import SERVICES, ServiceJob

    for service in SERVICES:
        assert json.loads(ServiceJob(service, "id", data, ZONE.key, None).run())


def _models(layout):
    from gateway.fleet.planner import population

    aliased = b"""\
residential_unit:
  volts: 230
  five_amp_subpanels: {number: 2, subpanel: [&a {device: [TV, fan], amperage: 1}, {<<: *a}]}
  twenty_amp_subpanels:
    subpanel: {device: {type: AC, watts: 900, set_point: 22, warming_per_hour: 2}}
  count: {tv: 1}
  protected: {fan: [Mon-Fri 18:00-22:00]}
  comfort: {ac: {max_temperature: 26, max_off: 90m}}
"""
    made = getattr(population, f"population_{layout}")(2, seed=1).encode()
    return [made, aliased] if layout == "yaml" else [made]


def _plan(layout, data):
    from gateway.fleet.planner.engines import Request, make_plan
    from gateway.fleet.planner.reading import read_dwellings
    from gateway.fleet.planner.results import whole_plan

    dwellings = read_dwellings([_saved(f"homes.{layout}", data)])
    plan = make_plan(dwellings, Request(2000, HALF_HOURS[0], timedelta(hours=1)))
    assert not any(choice.breaks for choice in plan.chosen)
    json.dumps(whole_plan(plan), allow_nan=False)


TARGETS = {
    "meter-csv": Target(_tables, _read_meter, (InputError,)),
    "meter-green-button": Target(_feeds, _read_meter, (InputError,), quick=200),
    "meter-xlsx": Target(_workbooks, _read_meter, (InputError,), _damage_a_part, quick=60),
    "tariff": Target(_tariffs, _price, (InputError,), quick=150),
    "service-request": Target(_requests, _answer, (ShedlineError,), quick=50),
    **{
        f"service-model-{layout}": Target(
            partial(_models, layout), partial(_plan, layout), (InputError,), quick=150
        )
        for layout in ("xml", "yaml")
    },
}
