"""Each layout on a small case worked out by hand, and the public files against their own rows."""

import csv
import io
import re
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from gateway.errors import InputError
from gateway.measurement.readers import Hints, read_meter_file
from tests.support import public_data

ZONE = ZoneInfo("America/Los_Angeles")
T = int(datetime(2016, 7, 19, 21, tzinfo=UTC).timestamp())
LOAD = [(T, 900, 2), (T + 900, 900, -1)]
A, B, C = "2016-07-19 14:00", "2016-07-19 14:15", "2016-07-19 14:30"
OPOWER = "Name,A Shop\nAccount Number,1234567890\n\nTYPE,DATE,START TIME,END TIME,"
FIRST, SECOND = "Electric usage,7/19/16,14:00,14:14,", "Electric usage,7/19/16,14:15,14:29,"


@pytest.fixture
def read(tmp_path):
    def read(contents, **hints):
        path = tmp_path / "download"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return read_meter_file(path, ZONE, Hints(**hints))

    return read


def kwh(file):
    return sum(kw * length_s for _, length_s, kw in file.load + file.unplaced_load) / 3600


def feed(*channels):
    """Each channel is its ReadingType's fields, its values, and perhaps their length and meter."""

    def entries(number, fields, values, length_s=900, meter=1):
        own = f"UsagePoint/{meter}/MeterReading/{number}"
        kind = "".join(f"<e:{k}>{v}</e:{k}>" for k, v in ({"uom": 72} | fields).items())
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>{length_s}</e:duration><e:start>"
            f"{T + n * length_s}</e:start></e:timePeriod><e:value>{v}</e:value></e:IntervalReading>"
            for n, v in enumerate(values)
        )
        return (
            f'<entry><link rel="self" href="{own}/IntervalBlock/1"/>'
            f"<content><e:IntervalBlock>{readings}</e:IntervalBlock></content></entry>\n"
            f'<entry><link rel="self" href="{own}"/><link rel="related" href="Type/{number}"/>'
            "<content><e:MeterReading/></content></entry>\n"
            f'<entry><content><e:ReadingType>{kind}</e:ReadingType></content><link rel="self" '
            f'href="Type/{number}"/></entry>\n'
        )

    body = "".join(entries(number, *channel) for number, channel in enumerate(channels))
    return f'<?xml version="1.0" encoding="UTF-8"?><feed xmlns:e="urn:espi">\n{body}</feed>'


def workbook(*rows):
    book = Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Readings")
    for row in rows:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def archive(name, size):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as parts:
        parts.writestr(name, b" " * size)
    return saved.getvalue()


SAME_LOAD = {
    "PG&E solar": f"{OPOWER}IMPORT (kWh),EXPORT (kWh),COST\n{FIRST}.75,.25,$1\n{SECOND}0,.25,$0",
    "ConEd": f"{OPOWER}USAGE,UNITS,COST,NOTES\n{FIRST}0.5,kWh,,\n{SECOND}-0.25,kWh,,estimated\n"
    "Natural gas usage,7/19/16,0:00,23:59,3,therms",
    "joined exports": f"{OPOWER}USAGE (kWh)\n{FIRST}0.5\n{OPOWER}USAGE (kWh)\n{SECOND}-0.25",
    "SCE": "".join(
        f"Data for period starting: {A}\nEnergy {way} time period,Usage(in kilowatt-hours)\n"
        f"{A}\xa0to {B},{first}\n{B} to {C},{second}\n\n"
        for way, first, second in (("Delivered", 0.5, 0), ("Received", 0, 0.25))
    ),
    "SDG&E": "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
    "1,7/19/2016,2:00 PM,15,0.5,,0.5\n1,7/19/2016,2:15 PM,15,0,0.25,-0.25",
    "UtilityAPI": "interval_start,interval_end,interval_kWh,net_kWh,interval_timezone\n"
    "7/19/16 17:15,7/19/16 17:30,-0.25,,US/Eastern\n7/19/16 17:00,7/19/16 17:15,0.5,,US/Eastern",
    "LBNL": f"{B}:00,2\n{C}:00,-1\n",
    "ends": f"Interval End,Energy (Wh)\n{B},500\n{C},-250\nTotal,250",
    "watts in UTC": "Time (UTC),Power [W]\n2016-07-19 21:00,2000\n2016-07-19 21:15,-1000",
    "parted unit": f"Time,Usage (K Wh)\n{A},0.5 kWh\n{B},-0.25kWh",
    "units below": f"Time,Power\n,kW\n{A},2\n{B},-1",
    "energy before demand": f"Time,Peak kW,kWh,kVARh\n{A},9,0.5,1\n{B},9,-0.25,1",
    "two meters": f"Meter,Time,kW\na,{A},1.5\na,{B},1\nb,{A},0.5\nb,{B},-2",
    "other words": "Zeit;Leistung kW\n19.07.16 14:00;2,000\n19.07.16 14:15;-1,000",
    "time ranges": "Day,Period,kW\n20160719,14:00-14:15,2\n20160719,14:15-14:30,-1",
    "formatted epoch": f"time;kw\n{T:,};2\n{T + 900:.9E};-1",
    "day numbers": "time,kw\n42570.583333,2\n42570.59375,-1",
    "xlsx": workbook(
        ["Main meter"],
        ["Date", "Time", "kWh"],
        [datetime(2016, 7, 19), time(14), 0.5],
        [datetime(2016, 7, 19), time(14, 14, 59, 999000), -0.25],
    ),
    "multiplier": feed(({"powerOfTenMultiplier": -3}, [500_000, -250_000])),
    "UTF-16 feed": feed(({}, [500, -250])).encode("utf-16"),
    "directions": feed(({"flowDirection": 1}, [600, 0]), ({"flowDirection": 19}, [100, 250])),
    "net and its part": feed(({"flowDirection": 1}, [600, 0]), ({"flowDirection": 4}, [500, -250])),
    "other reading types": feed(
        ({"uom": 169}, [7, 7]), ({}, [250], 86400), ({"uom": 38}, [9, 9]), ({}, [500, -250])
    ),
    "two usage points": feed(({}, [100, 0]), ({}, [400, -250], 900, 2)),
}


@pytest.mark.parametrize("layout", SAME_LOAD)
def test_every_layout_gives_the_same_load(read, layout):
    assert read(SAME_LOAD[layout]).load == LOAD


REFUSED = {
    "holds gas": f"{OPOWER}USAGE (therms)\n{FIRST}1",
    "gas readings": feed(({"commodity": 7}, [1, 2])),
    "has daily": feed(({"uom": 169}, [1, 2]), ({}, [1, 2], 86400)),
    "daily readings": f"{OPOWER}USAGE (kWh)\nElectric usage,7/19/16,0:00,23:59,9",
    "only exported": feed(({"flowDirection": 19}, [1, 2])),
    "running total": "time,kwh\n" + "".join(f"{T + n * 900},{80000 + n}\n" for n in range(20)),
    ":2: 'x' is not a number": feed(({}, [1, "x"])),
    ":1: 'off' is not a number": f"{A},off\n{B},2\n{C},1",
    ":2: 'noon' is not": "date,time,kw\n2016-07-19,noon,1\n2016-07-19,13:00,2",
    "DOCTYPE": '<!DOCTYPE feed [<!ENTITY a "1">]><feed>&a;</feed>',
    "not well-formed": feed(({}, [1, 2]))[:-30],
    "nests elements": "<a>" * 100,
    "no Green Button": "<a/>",
    "unpack it": archive("usage.csv", 10),
    "unpacks to more": archive("xl/workbook.xml", 33_000_000),
    "as a workbook": archive("xl/workbook.xml", 10),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_file_of_no_use_is_refused_with_the_reason(read, reason):
    with pytest.raises(InputError, match=reason):
        read(REFUSED[reason])


@pytest.mark.parametrize(
    ("contents", "hint", "value", "first"),
    [
        (f"time,usage\n{A},0.5\n{B},1", "load_unit", "kWh", LOAD[0]),
        (f"{T + 900},2\n{T + 1800},1", "load_unit", "kW", LOAD[0]),
        (f"time,temp\n{A},50\n{B},41", "temperature_unit", "F", (T, 900, 10)),
        (f'time,W\n{A},"2,000"\n{B},900', "decimal", "point", LOAD[0]),
        (f"time;W\n{A};2.000\n{B};900", "decimal", "comma", LOAD[0]),
        (f"time,East kW,West kW\n{A},1,2\n{B},1,2", "load_column", "west kw", LOAD[0]),
        ("time,kw\n7/8/16 14:00,2\n7/8/16 14:15,2", "date_order", "dmy", (T + 19 * 86400, 900, 2)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, contents, hint, value, first):
    with pytest.raises(InputError, match="--" + hint.replace("_", "-")):
        read(contents)
    file = read(contents, **{hint: value})
    assert (file.load or file.temperature)[0] == first


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%y", "%y-%m-%d", "%b %d %Y"])
def test_the_spacing_of_the_stamps_settles_the_date_order(read, spelling):
    stamps = [datetime(2016, 7, 2) + timedelta(hours=n) for n in range(48)]
    file = read("time,kw\n" + "".join(f"{at:{spelling} %H:%M},1\n" for at in stamps))
    assert [row[0] for row in file.load] == [at.replace(tzinfo=ZONE).timestamp() for at in stamps]


def test_hours_that_run_to_24_are_ends(read):
    file = read("Date,Hour,kWh\n" + "".join(f"2016-07-19,{n},{n}\n" for n in range(1, 25)))
    assert file.load[14] == (T, 3600, 15)


@pytest.mark.parametrize(
    ("day", "heading", "clocks", "half_hours"),
    [
        ("03-13", "end", "1:00 1:30 3:00 3:30", [0, 1, 2, 3]),
        ("03-13", "end", "1:00 1:30 2:00 3:30", [0, 1, 2, 3]),
        ("03-13", "end", "1:30 2:00 2:30 3:00 3:30", [0, 1, None, None, 2]),
        ("11-06", "end", "0:30 1:00 1:30 1:00 1:30 2:00", [0, 1, 2, 3, 4, 5]),
        ("11-06", "end", "0:30 1:00 1:30 2:00 1:30 2:00", [0, 1, 2, 3, 4, 5]),
        ("03-13", "start", "1:00 1:30 2:00 2:30 4:00", [0, 1, 2, 3, 4]),
        ("03-13", "start", "1:00 1:30 3:00 3:00 3:30", [0, 1, 2, None, 3]),
        ("03-13", "period", "1:00-1:30 1:30-3:00 3:00-3:30", [0, 1, 2]),
        ("11-06", "period", "0:30-1:00 1:00-1:30 1:30-1:00 1:00-1:30", [0, 1, 2, 3]),
    ],
)
def test_no_energy_is_lost_however_a_clock_change_is_shown(read, day, heading, clocks, half_hours):
    rows = [f"2016-{day},{clock},{n}\n" for n, clock in enumerate(clocks.split())]
    file = read(f"date,{heading},kwh\n" + "".join(rows))
    placed = {kw / 2: (at_s - file.load[0][0]) / 1800 for at_s, _, kw in file.load}
    assert [placed.get(n) for n in range(len(rows))] == half_hours
    assert kwh(file) == sum(range(len(rows)))


def test_a_24_hour_autumn_day_given_twice_counts_once(read):
    day = "time,kwh\n" + "".join(f"2016-11-06 {hour}:00,1\n" for hour in range(24))
    assert kwh(read(day + day)) == 24


@pytest.mark.parametrize(
    ("name", "column", "kwh_per_unit"),
    [
        ("formats/pge_15min.csv", 4, 1),
        ("formats/sce_15min_solar.csv", 1, 1),
        ("formats/sdge_15min.csv", 6, 1),
        ("formats/utilityapi_pge.csv", 11, 1),
        ("lbnl-46a/load.csv", 1, 0.25),
    ],
)
def test_a_public_csv_has_the_total_of_its_own_rows(name, column, kwh_per_unit):
    total, sign = 0, 1
    for row in csv.reader(public_data(name).read_text("utf-8-sig").splitlines()):
        if "time period" in row[0]:
            sign = -1 if "Received" in row[0] else 1
        elif len(row) > column and re.fullmatch(r"-?[\d.]+", row[column]):
            total += sign * float(row[column]) * kwh_per_unit
    assert kwh(read_meter_file(public_data(name), ZONE)) == pytest.approx(total)


@pytest.mark.parametrize("name", ["abridged_electric", "hourly_9days", "two_reading_types"])
def test_a_public_feed_has_the_total_of_its_own_readings(name):
    path = public_data(f"formats/gb_{name}.xml")
    wh = re.findall(r"<IntervalReading>.*?<value>(\d+)", path.read_text("utf-8"), re.S)
    assert kwh(read_meter_file(path, ZONE)) == pytest.approx(sum(map(int, wh)) / 1000)


def test_lbnl_temperatures_are_fahrenheit_by_epoch_milliseconds():
    file = read_meter_file(public_data("lbnl-46a/temperature.csv"), ZONE)
    assert file.temperature[0] == pytest.approx((1372662000, 3600, (63.3 - 32) / 1.8), abs=1e-6)
    assert not file.load
    assert "no header" in file.notes[0]


def test_a_gap_in_one_of_several_meters_is_no_shed(read):
    rows = (f"1,{A},2", f"1,{B},n/a", f"1,{C},2", f"2,{A},5", f"2,{B},5", f"2,{C},5")
    file = read("\n".join(["meter,time,kw", *rows, "2,2016-07-19 14:45,5"]))
    assert [(at_s - T, kw) for at_s, _, kw in file.load] == [(0, 7), (1800, 7), (2700, 5)]
    assert file.unplaced_load == [(T + 900, 900, 5)]


def test_a_feed_of_countless_meters_is_refused(read):
    with pytest.raises(InputError, match="more than 400 meters"):
        read(feed(*(({}, [1], 900, meter) for meter in range(401))))


def test_rows_in_other_units_are_told_of_or_refused(read):
    def rows(*units):
        lines = (f"{at},1,{unit}" for unit in units for at in (A, B))
        return "\n".join(["time,usage,units", *lines])

    file = read(rows("\uff4bWh", "kVARh"))
    assert (kwh(file), file.notes) == (2, ("the rows in 'kvarh' were left out",))
    with pytest.raises(InputError, match="no rows in kW"):
        read(rows("kVAh", "kVARh"))
