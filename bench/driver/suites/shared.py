"""Messages between two processes, through pools in shared memory.

Handles go in batches of 32 through a queue of 256, and each process has a core. The peer is
Boost.Interprocess's node_allocator, which takes a mutex and does not survive a death.
"""

import shutil

from .. import allocators, figures
from ..runner import Runner

POOLS = {"fbmt": "fbmt", "boost": "Boost.Interprocess", "none": "no allocator"}
SHAPES = [(64, 1 << 10), (64, 1 << 15), (64, 1 << 20), (1 << 16, 1 << 9), (1 << 16, 1 << 12)]


def run(runner: Runner) -> None:
    smoke = runner.options.smoke
    room = shutil.disk_usage("/dev/shm").free // 2
    shapes = [(size, capacity) for size, capacity in (SHAPES[:1] if smoke else SHAPES)
              if size * capacity < room]
    plain = allocators.named("glibc", runner.options.build)
    times: dict[str, dict[str, list[float]]] = {
        f"{size:,} bytes, capacity {capacity:,}": {pool: [] for pool in POOLS}
        for size, capacity in shapes}
    for _ in runner.repeat(9):
        for (size, capacity), row in zip(shapes, times.values()):
            for pool in runner.shuffled(list(POOLS)):
                row[pool].append(runner.measure("messages", plain, {
                    "pool": pool, "size": size, "capacity": capacity,
                    "count": 100 if smoke else 300_000}))
    runner.keep(times)
    runner.table(
        "Wall time in ns for one message between two processes: median ± spread. The last column "
        "is Boost's time over ours, within each repetition.",
        ["messages", *POOLS.values(), "ratio"],
        [[label, *map(figures.with_spread, row.values()),
          figures.with_range(figures.paired(row["boost"], row["fbmt"]))]
         for label, row in times.items()])
