"""A slice of the fault campaign. Its trials fork and replace `time`, so it gets a process."""

import json
import subprocess
import sys

import pytest

from benchmarks.campaign.faults import KINDS
from benchmarks.campaign.inside import EVENT_STEPS, WRITE_STEPS
from benchmarks.campaign.trial import Trial
from benchmarks.campaign.world import SPECS
from tests.support import ROOT

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the campaign needs Linux"),
    pytest.mark.timeout(600),
]


def failures(kinds, *, seed, trials=1, mutant=None):
    flags = [f"--only={kind}" for kind in kinds] + [f"--mutant={mutant}"] * bool(mutant)
    script = ROOT / "benchmarks" / "faults.py"
    command = [sys.executable, script, *flags, f"--seed={seed}", f"--trials={trials}", "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert not run.stderr
    tallies = json.loads(run.stdout)
    assert {kind: it["trials"] for kind, it in tallies.items()} == dict.fromkeys(kinds, trials)
    found = [line for it in tallies.values() for lines in it["failed"].values() for line in lines]
    assert run.returncode == bool(found)
    return found


def test_a_kill_at_each_step_does_no_harm():
    assert failures(["kill"], seed=0, trials=11) == []


def test_no_other_fault_does_harm():
    assert failures([kind for kind in KINDS if kind != "kill"], seed=2) == []


def test_an_event_that_a_fast_clock_began_early_still_runs_to_its_true_end():
    assert failures(["clock-forward"], seed=9) == []


def test_without_the_journals_commit_a_kill_leaves_the_kitchen_warm():
    found = failures(["kill"], seed=2, mutant="no-commit")
    assert any(line.startswith("kitchen.cooling_setpoint") for line in found)


def test_without_the_read_back_an_ignored_release_leaves_the_heater_off():
    assert failures(["ignored-write"], seed=5) == []
    found = failures(["ignored-write"], seed=5, mutant="no-read-back")
    assert any(line.startswith("heater.switch was not normal") for line in found)


def test_the_campaign_kills_at_every_step_of_every_device():
    steps = [Trial("kill", seed).step for seed in range(KINDS["kill"].trials)]
    met = {(step.name, step.device, step.releasing) for step in steps if step}
    assert met >= {(n, d, r) for n in WRITE_STEPS for d in SPECS for r in (False, True)}
    assert {name for name, _, _ in met} >= set(EVENT_STEPS)
    assert None in steps
