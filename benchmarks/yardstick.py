"""What the benchmarks share: the yardstick that scales published costs to this machine."""

import time
from pathlib import Path

import numpy as np

SHARED = Path(__file__).parents[2] / "shared" / "data"
REFERENCE_NANOSECONDS = 14.0
"""One normal draw on the machine where the authors' programs were timed."""


def cpu_seconds(work, repeats=5):
    """The least CPU time that `work()` takes on this thread."""
    times = []
    for _ in range(repeats):
        began = time.thread_time()
        work()
        times.append(time.thread_time() - began)
    return min(times)


def slowness():
    """How many times slower this machine is: multiply the authors' costs by it."""
    rng = np.random.default_rng(0)
    return 1e3 * cpu_seconds(lambda: rng.standard_normal(1_000_000)) / REFERENCE_NANOSECONDS


def print_table(rows):
    """Print dicts of equal keys as a Markdown table."""
    print("| " + " | ".join(rows[0]) + " |\n|" + "---|" * len(rows[0]))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("| " + " | ".join(cells) + " |")
    print()
