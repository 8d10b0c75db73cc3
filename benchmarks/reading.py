"""Time and memory of reading 100,000 against 1 million simulated snapshot rows.   python benchmarks/reading.py"""

import tracemalloc

import numpy as np
from common import print_machine, seconds

from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.reading import read_defaults


def snapshots(rows):
    """Ten year-ends for each obligor, of whom one in fifty defaults in the fifth year."""
    lines = (
        f"K{row // 10},{2010 + row % 10}-12-31,G{row // 10 % 17},{int(row // 10 % 50 == 0 and row % 10 > 4)}"
        for row in range(rows)
    )
    return "\n".join(["obligor_id,snapshot_date,grade,default_status", *lines]).encode()


def measure(rows):
    content, updates = snapshots(rows), []

    def read():
        histories = read_defaults(read_grid(content, progress=updates.append), ReadOptions()).histories
        assert sum(history.total_defaults for history in histories.values()) == rows // 500

    time = seconds(read, repeats=3)
    tracemalloc.start()
    read()
    memory = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{rows:,} rows: {time:.2f} s, {memory:.0f} MB, {len(updates) // 4} progress updates")
    return np.array([time, memory])


print_machine()
small = measure(100_000)
print("ten times the rows: {:.1f} times the time, {:.1f} times the memory".format(*measure(1_000_000) / small))
