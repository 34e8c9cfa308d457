"""The parts of the fault campaign, which `benchmarks/faults.py` runs."""
