"""The child's side of `worker.in_child_process`."""

import gc
import os
import pickle
import sys
from contextlib import redirect_stdout

from gateway.errors import InputError, ShedlineError

_NICENESS = 5  # behind the control cycle, yet not starved on a busy machine


def main() -> None:
    os.nice(_NICENESS)
    with redirect_stdout(sys.stderr):  # a stray print must not garble the reply
        try:
            outcome = pickle.load(sys.stdin.buffer).run()
        except ShedlineError as error:
            # Unpickling a subclass would import its module, and so numpy, into the daemon.
            outcome = (InputError if isinstance(error, InputError) else ShedlineError)(str(error))
    pickle.dump(outcome, sys.stdout.buffer)
    gc.freeze()  # or the daemon would wait while every module's classes are collected


if __name__ == "__main__":
    main()
