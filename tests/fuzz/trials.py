"""Feeds damaged inputs to one parser, in a process whose memory and time for each are capped.

Each module in `tests/fuzz/targets` has `TARGETS`, a mapping of names to `Target`.
"""

import gc
import json
import logging
import pkgutil
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from random import Random

from tests.fuzz.mutations import mutated

MEMORY_CAP_MIB = 256  # of address space, above what the parser's valid samples took
CPU_CAP_S = 5.0  # for one input
LONGEST_REFUSAL = 20_000  # characters

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Target:
    samples: Callable[[], Sequence[bytes]]  # valid inputs
    parse: Callable[[bytes], object]  # runs in a scratch folder, and asserts what must hold
    refusals: tuple[type[Exception], ...]
    damage: Callable[[bytes, Random], bytes] = mutated
    quick: int = 300  # inputs in the test suite


class _OverdueError(BaseException):
    """No `except Exception` in a parser can swallow this."""


class _Tracebacks(logging.Handler):
    """A fault that the product catches and logs is a failure all the same."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.errors = []

    def emit(self, record):
        if record.exc_info:
            self.errors.append(record.exc_info[1])

    @contextmanager
    def raised(self):
        self.errors.clear()
        try:
            yield
        finally:
            if self.errors:
                raise AssertionError("a traceback was logged") from self.errors[0]


def targets():
    modules = pkgutil.iter_modules([str(_HERE / "targets")])
    found = (import_module(f"tests.fuzz.targets.{module.name}").TARGETS for module in modules)
    return {name: target for each in found for name, target in each.items()}


def fuzz(name, inputs, first_seed=0):
    """Counts of results and refusals, the slowest input's CPU time, and every failure."""
    with tempfile.TemporaryDirectory() as scratch:
        line = [sys.executable, "-m", "tests.fuzz.trials", name, str(first_seed), str(inputs)]
        done = subprocess.run(line, cwd=scratch, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{name} ended with {done.returncode}: {done.stderr[-2000:]}"
    return json.loads(done.stdout.splitlines()[-1])


def input_for(target, samples, seed):
    random = Random(seed)
    return target.damage(random.choice(samples), random)


def _main(name, first_seed, inputs):
    gc.disable()  # imports leave no garbage, and take most of a short run
    target = targets()[name]
    samples = target.samples()
    for sample in samples:
        target.parse(sample)
    gc.freeze()
    gc.enable()
    _impose_caps()
    logging.root.addHandler(tracebacks := _Tracebacks())
    tally = {"results": 0, "refusals": 0, "slowest_s": 0.0, "failures": []}
    for seed in range(int(first_seed), int(first_seed) + int(inputs)):
        data = input_for(target, samples, seed)
        began = time.process_time()
        try:
            with tracebacks.raised():
                outcome = _outcome(target, data)
            tally[outcome] += 1
        except (Exception, _OverdueError):
            tally["failures"].append(f"seed {seed}: {traceback.format_exc(-3)[-1200:]}")
        tally["slowest_s"] = max(tally["slowest_s"], time.process_time() - began)
    print(json.dumps(tally))


def _outcome(target, data):
    signal.setitimer(signal.ITIMER_PROF, CPU_CAP_S)
    try:
        target.parse(data)
    except target.refusals as refusal:
        assert 0 < len(str(refusal)) <= LONGEST_REFUSAL, "a refusal that is empty or endless"
        return "refusals"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "results"


def _impose_caps():
    def overdue(*_):
        raise _OverdueError(f"over {CPU_CAP_S} s")

    signal.signal(signal.SIGPROF, overdue)
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    cap = in_use + MEMORY_CAP_MIB * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


if __name__ == "__main__":
    _main(*sys.argv[1:])
