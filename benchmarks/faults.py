"""The fault campaign: the real daemon, one fault a trial, judged by the devices' own records.

Exits with 1 if any trial ends with a violation. Needs Linux.
"""

import argparse
import gc
import json
import os
import pkgutil
import sys
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.campaign.faults import KINDS
from benchmarks.campaign.inside import MUTANTS
from benchmarks.campaign.trial import Outcome, Trial, run_trial
from benchmarks.campaign.world import write_site_file
from gateway.config import load_site

_ANYWHERE = {
    "utility": "http://127.0.0.1:1/",
    **{name: f"127.0.0.1:{n}" for n, name in enumerate(("dining", "kitchen", "roof"), start=1)},
    "lights": 1,
    "heater": 2,
    "sign": "/nowhere/1",
    "fountain": "/nowhere/2",
}
# What the daemon would import after each fork.
_PRELOADED = (
    *(f"drivers.{name}" for name in ("bacnet", "modbus", "mqtt", "relay")),
    *(f"gateway.{name}" for name in ("mqtt", "openadr.v2", "runtime")),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", action="append", choices=KINDS, metavar="KIND", help="%(choices)s"
    )
    parser.add_argument("--trials", type=int, help="of each kind (by default, the whole campaign)")
    parser.add_argument("--seed", type=int, default=0, help="of each kind's first trial")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="trials at a time")
    parser.add_argument("--mutant", choices=MUTANTS, help="remove a safeguard, to see it missed")
    parser.add_argument("--story", action="store_true", help="print each trial's log and record")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    if options.jobs < 1 or (options.trials is not None and options.trials < 1):
        parser.error("--jobs and --trials must be at least 1")
    counts = {kind: options.trials or KINDS[kind].trials for kind in options.only or KINDS}
    trials = [
        Trial(kind, options.seed + n, options.mutant)
        for kind in counts
        for n in range(counts[kind])
    ]
    began_s = time.monotonic()
    failures: dict[str, dict[int, list[str]]] = {kind: {} for kind in counts}
    left = Counter(counts)
    for outcome in _run_all(trials, options.jobs):
        kind = outcome.trial.kind
        left[kind] -= 1
        if outcome.violations:
            failures[kind][outcome.trial.seed] = outcome.violations
        if not options.json:
            _show(outcome, options.story)
            if not left[kind]:
                print(
                    f"{kind:16} {counts[kind]:4} trials {len(failures[kind]):4} failed", flush=True
                )
    if options.json:
        print(json.dumps({it: {"trials": counts[it], "failed": failures[it]} for it in counts}))
    else:
        print(f"{len(trials)} trials in {time.monotonic() - began_s:.0f} s")
    return int(any(failures.values()))


def _show(outcome: Outcome, story: bool) -> None:
    trial = outcome.trial
    if story:
        print(*outcome.story, sep="\n")
    if outcome.violations:
        replay = f"--only {trial.kind} --seed {trial.seed} --trials 1 --story"
        print(f"FAILED: {replay}", *outcome.violations, sep="\n    ", flush=True)


def _run_all(trials: list[Trial], jobs: int) -> Iterator[Outcome]:
    _preload()
    context, waiting = get_context("fork"), trials[::-1]
    running: dict[Any, Any] = {}
    while waiting or running:
        while waiting and len(running) < jobs:
            near, far = context.Pipe(duplex=False)
            running[near] = context.Process(target=_run_one, args=(waiting.pop(), far))
            with far:
                running[near].start()
        for ended in wait(running):
            assert isinstance(ended, Connection)
            with ended:
                yield ended.recv()
            running.pop(ended).join()


def _run_one(trial: Trial, results: Connection) -> None:
    with TemporaryDirectory(prefix="shedline-trial-") as folder:
        try:
            outcome = run_trial(trial, Path(folder))
        except Exception:  # a daemon that hangs ends up here too
            outcome = Outcome(trial, [f"the trial broke down: {traceback.format_exc()}"], [])
    results.send(outcome)
    os._exit(0)  # its servers were never closed


def _preload() -> None:
    for package in map(import_module, _PRELOADED):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    templates = import_module("openleadr.messaging").TEMPLATES
    for name in templates.list_templates():
        templates.get_template(name)
    with TemporaryDirectory() as folder:  # fills the caches that reading a site file needs
        load_site(write_site_file(Path(folder), _ANYWHERE))
    gc.freeze()


if __name__ == "__main__":
    sys.exit(main())
