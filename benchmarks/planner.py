"""`shedline fleet plan` on 10,000 dwellings: start-up, reading and writing included.

Exits 1 if a plan falls short or the target is missed.
"""

import json
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

DWELLINGS = 10_000
TARGET_WATTS = 5_000_000
MOST_S = 5


def fleet(*arguments: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "gateway", "fleet", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def models(folder: Path) -> list[Path]:
    """The same dwellings as one XML file, one YAML file, and a YAML file each."""
    xml, yaml, files = folder / "homes.xml", folder / "homes.yaml", folder / "yaml-files"
    for path in (xml, yaml):
        fleet("generate", path, "--dwellings", DWELLINGS)
    files.mkdir()
    for number, unit in enumerate(yaml.read_text().split("    - ")[1:]):
        (files / f"{number}.yaml").write_text(f"residential_unit:\n      {unit}")
    return [xml, yaml, files]


def main() -> int:
    passed = True
    with TemporaryDirectory() as folder:
        output = Path(folder, "plan.json")
        for model, engine in product(models(Path(folder)), ("random", "priority", "preferences")):
            options = ("--engine", engine, "--at", "2027-07-19T17:00", "--output", output)
            seconds = fleet("plan", model, "--target-watts", TARGET_WATTS, *options)
            plans = json.loads(output.read_text())["plans"]
            watts = sum(plan["watts"] for plan in plans)
            print(
                f"{model.name}, {engine}: {len(plans):,} dwellings, {watts:,.0f} W, {seconds:.2f} s"
            )
            passed &= seconds < MOST_S and len(plans) == DWELLINGS and watts >= TARGET_WATTS
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
