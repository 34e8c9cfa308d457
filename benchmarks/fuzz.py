"""Fuzzes our parsers for longer than the test suite does. Exits with 1 if any input fails."""

import argparse
import json
import sys

from tests.fuzz.trials import fuzz, targets


def main() -> int:
    known = targets()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PARSER", help=f"of {', '.join(known)}")
    parser.add_argument("--times", type=int, default=10, help="the suite's number of inputs")
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no parser called {min(unknown)}")
    tallies = {}
    for name in options.names or known:
        tally = tallies[name] = fuzz(name, known[name].quick * options.times, options.seed)
        if not options.json:
            print(
                f"{name:24} {tally['results']:7} results {tally['refusals']:7} refusals "
                f"{len(tally['failures']):4} failures; slowest {tally['slowest_s']:.3f} s",
                *tally["failures"][:5],
                sep="\n",
                flush=True,
            )
    if options.json:
        print(json.dumps(tallies))
    return int(any(tally["failures"] for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main())
