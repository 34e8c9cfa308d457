import json
import subprocess
import sys
from datetime import date, timedelta

import pytest

from gateway.errors import InputError
from gateway.measurement.tariffs.reader import MOST_BYTES, read_tariff

SHOP = {
    "name": "Café",
    "startdate": 1798790400,
    "demandwindow": 30,
    "energyratestructure": [[{"rate": 0.1, "max": 5, "unit": "kWh daily"}, {"rate": 0.2}]],
}
TEXT = json.dumps(SHOP, indent=1, ensure_ascii=False)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "tariff.json"
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tariff(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        [SHOP],
        {"items": [SHOP]},
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.upper().replace("CAFÉ", "Café"),
        TEXT.replace("0.2", '" 0.2"'),
        SHOP | {"startdate": "2027-01-01T00:00:00.000Z", "enddate": None},
        SHOP | {"startdate": 1798790400000},
    ],
)
def test_every_way_of_saving_it_gives_the_same_tariff(read, saved):
    tariff = read(saved)
    assert tariff == read(TEXT)
    version = tariff.version_on(date(2027, 6, 1))
    assert (version.first_day, version.demand_window) == (date(2027, 1, 1), timedelta(minutes=30))


def test_whatever_may_cost_money_and_is_not_priced_is_named(read):
    extras = {
        "lookbackpercent": 0.8,
        "coincidentratestructure": [[{"rate": 3}]],
        "demandratchetpercentage": [0] * 12,
        "mincharge": 100,
        "minchargeunits": "$/year",
        "dgrules": "Buy All Sell All",
        "energyratestructure": [[{"rate": 0.1, "tax": 0.01}]],
        "new\x1b[2Jfee": 1,
        "energycomments": "Words",
    }
    assert read(SHOP | extras).unpriced == (
        *("coincidentratestructure", "dgrules", "energyratestructure.tax", "lookbackpercent"),
        *("mincharge", "new[2jfee"),
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (TEXT.replace("30,", "30"), "line 5: not JSON"),
        (TEXT.replace("0.2", '"0,2"'), r"line 13: tariff.energyratestructure\[0\]\[1\].rate"),
        (TEXT.replace("0.2", "NaN"), "line 13: .* should be a number"),
        (TEXT.replace("0.2", '0.2, "RATE": 3'), "line 13: .* given twice"),
        (TEXT.replace("0.2", '0.2, "max": 4'), "line 13: .* below the max"),
        (TEXT.replace('"max": 5,', ""), "line 13: .* never reached"),
        (TEXT.replace("kWh daily", "therms"), "line 10: .* one of kWh"),
        (TEXT.replace("1798790400", '"01/02/2027"'), "line 3: .* a date such as"),
        (SHOP | {"energyweekdayschedule": [[0] * 24] * 11}, "11 entries where 12"),
        (SHOP | {"energyweekdayschedule": [[1] * 24] * 12}, "period 1, which has no rate"),
        (SHOP | {"energyweekdayschedule": "1" * 287}, "288 digits"),
        (SHOP | {"energyweekdayschedule": "1" * 288}, "lacks energyweekendschedule"),
        ([SHOP, SHOP | {"name": "Other", "startdate": "2027-03-01"}], "at the same time"),
        ({"items": []}, "lists 0 tariffs"),
        ({"error": {"code": "API_KEY_MISSING"}}, "is this OpenEI's JSON"),
        pytest.param("[" * 100_000, "line 1: nested more than 20 deep", id="deep"),
        pytest.param(" " * (MOST_BYTES + 1), "at most 4 MiB", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"tariff.json.*{message}"):
        read(content)


def test_a_tier_without_a_rate_is_not_free_in_silence(read):
    assert "has no rate" in read(TEXT.replace("0.2", "null")).warnings[0]


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read the tariff"):
        read_tariff(tmp_path / "absent.json")
    with pytest.raises(InputError, match="is not a file"):
        read_tariff(tmp_path)


def test_what_the_daemon_imports_needs_no_numpy():
    code = (
        "import sys, gateway.measurement.tariffs.reader, gateway.mqtt.services;"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_endless_list_is_refused_before_it_is_read(tmp_path):
    (path := tmp_path / "tariff.json").write_text(
        json.dumps({"energyratestructure": [0] * 100_001})
    )
    with pytest.raises(InputError, match="more than 100,000 entries"):
        read_tariff(path)
