"""Every speed target, and the contenders, in one run: python -m benchmarks.speed"""

import sys

from benchmarks import contenders, rules, startup, storage, sweeps
from benchmarks.measure import Results, ndtr_seconds

if __name__ == "__main__":
    results, unit = Results(), ndtr_seconds()
    print(f"One unit is an element of scipy.special.ndtr: {unit * 1e9:.1f} ns of CPU time.\n")
    single_arm = sweeps.measure(results, unit)
    rules.measure(results, unit)
    startup.measure(results)
    storage.measure(unit)
    contenders.measure(unit, single_arm)
    sys.exit(results.missed > 0)
