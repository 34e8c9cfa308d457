"""The fleet demo, as a user runs it."""

import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from gateway.cli.fleet.demo import command
from gateway.errors import InputError


@pytest.mark.long
@pytest.mark.timeout(600)
def test_fleet_demo_delivers_the_total_although_a_site_opts_out(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "gateway", "fleet", "demo", "--json"],
        capture_output=True,
        text=True,
        env={**os.environ, "TMPDIR": str(tmp_path), "TZ": "Asia/Kolkata"},
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Alert" not in run.stderr
    result = json.loads(run.stdout)
    assert result["delivered_kw"] == pytest.approx(result["asked_kw"], rel=0.05)
    assert result["below_twin_kw"] == pytest.approx(result["asked_kw"], rel=0.1)
    assert result["opted_out"] == ["shop"]
    shop = result["sites"].pop("shop")
    assert shop["share_at_opt_out_kw"] > shop["final_share_kw"] == 0
    others = result["sites"].values()
    assert [site["delivered_kw"] > 1 for site in others] == [True] * 4
    assert sum(s["final_share_kw"] for s in others) > sum(s["share_at_opt_out_kw"] for s in others)
    assert result["restored"] is True
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kw", ["0", "-3", "nan", "inf"])
def test_fleet_demo_refuses_a_senseless_total(kw):
    assert isinstance(CliRunner().invoke(command, ["--kw", kw]).exception, InputError)
