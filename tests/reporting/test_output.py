"""The command's formats, and what it says to bad input."""

import csv
import io
import json
import os

import pytest
from lxml import html

from tests.reporting.shop import event, july

AWKWARD = '=1+1;@A1 <script>"&\x1b[31m'
KINDS = ["", "--day 2016-07-19", "--to 2016-07-31", "--since 2016-07-12 --to 2016-07-30"]


@pytest.mark.parametrize("options", KINDS)
def test_each_kind_of_report_comes_in_each_format_and_text_stays_text(shop, options):
    shop.save(event(AWKWARD))
    path = shop.folder / "report.html"
    text = shop.run(*options.split(), "--csv", "--html", path).stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    page = html.parse(path).getroot()
    assert page.xpath("//svg/path[contains(@class, 'auto')]")
    assert not page.xpath("//script | //b | //*[@src]")
    assert page.xpath("//@href") == ["data:,"]
    assert "Flat <b>rate</b>" in page.text_content()
    terminal = shop.run(*options.split()).stdout
    assert "Not priced: demandreactivepowercharge" in terminal
    if "since" in options:
        assert len(rows) == 19
    else:
        assert rows[0]["id"].startswith("'=1+1;'@A1 <script>")
        assert sum(float(row["programme_kwh"]) for row in rows) == 9
        assert "\\x1b[31m" in terminal


def test_a_gap_breaks_the_charts_line(shop):
    shop.draws(july(19, 15), 0.5, None)
    shop.save(event())
    shop.run("--html", path := shop.folder / "report.html")
    assert html.parse(path).xpath("//path[@class='line actual']/@d")[0].count("M") == 2


def test_a_failed_write_leaves_the_old_page(shop, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    shop.save(event())
    (folder := shop.folder / "pages").mkdir()
    (path := folder / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    result = shop.run("--html", path)
    assert result.exit_code == 2 and "No space left" in result.stderr
    assert [file.read_text() for file in folder.iterdir()] == ["old"]


def test_a_site_that_has_never_run_gets_no_data_folder(shop):
    shop.file.write_text(json.dumps(shop.settings))
    result = shop.run("--day", "2016-07-19")
    assert result.exit_code == 1 and "no history yet" in result.stderr
    assert not (shop.folder / "data").exists()


def test_a_freezer_is_not_the_warmest_zone(shop):
    shop.settings["devices"]["freezer"] = shop.settings["devices"]["dining"] | {
        "address": "127.0.0.1:47810"
    }
    shop.save(event())
    at_s = int(july(19, 14).timestamp())
    with shop.history() as history:
        history.add_readings(
            (f"{zone}.temperature", at_s, 300, c) for zone, c in (("dining", 25), ("freezer", -25))
        )
    assert "77.0 °F" in shop.run("--from", "2016-07-01").stdout


@pytest.mark.parametrize("name", ["state.db", "history.db"])
def test_a_damaged_store_is_left_for_the_daemon(shop, name):
    shop.save()
    (path := shop.folder / "data" / name).write_text("not a database" * 100)
    result = shop.run()
    assert result.exit_code == 1 and name in result.stderr
    assert path.read_text().startswith("not a database")


def test_a_broken_tariff_costs_only_the_money(shop):
    shop.save(event())
    (shop.folder / "tariff.json").write_text("{")
    report = shop.report()
    assert (report["programme"]["kwh"], report["programme"]["money"]) == (9, None)
    assert "tariff.json" in report["notes"][0]


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--event hott", 2, "no event 'hott'"),
        ("--event twin", 2, "'local:twin', 'utility:twin'"),
        ("--event off", 2, "has not run"),
        ("--event hot --day 2016-07-19", 2, "--event and --day"),
        ("--json --csv", 2, "--json and --csv"),
        ("--html tariff.json", 2, "must end in .html"),
        ("--day 7/19/2016", 2, "write it like"),
        ("--since 0001-01-01", 2, "the year must be"),
        ("--from 2016-07-19 --to 2016-07-01", 2, "before it begins"),
        ("--method best", 2, "--method"),
        ("--window 2016-07-19", 2, "--window"),
        ("--since 2016-06-15", 1, "5 ordinary days"),
    ],
)
def test_bad_input_gets_its_cause(shop, options, status, cause):
    twins = (event("twin", source=source) for source in ("local", "utility"))
    shop.save(event(), event("off", cancelled_at=july(18)), *twins)
    result = shop.run(*options.split())
    assert result.exit_code == status and cause in result.stderr
