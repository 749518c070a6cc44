"""The speed targets and the contenders: python -m benchmarks.speed [PART ...]"""

import sys

from benchmarks import contenders, growth, rbest, rules, startup, storage, sweeps
from benchmarks.measure import Results, ndtr_seconds

PARTS = ("sweeps", "contenders", "rules", "growth", "commands", "storage")

if __name__ == "__main__":
    parts = sys.argv[1:] or PARTS
    if not set(parts) <= set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}.")
    results = Results()
    unit = ndtr_seconds()
    print(f"One unit is an element of scipy.special.ndtr: {unit * 1e9:.1f} ns of CPU time.\n")
    if "sweeps" in parts or "contenders" in parts:
        costs = sweeps.measure(results, unit)
    if "contenders" in parts:
        rbest.measure(unit, costs)
        contenders.measure(unit, costs["normal single arm"][0])
    if "rules" in parts:
        rules.measure(results, unit)
    if "growth" in parts:
        growth.measure(results)
    if "commands" in parts:
        startup.measure(results)
    if "storage" in parts:
        storage.measure(unit)
    sys.exit(results.missed > 0)
