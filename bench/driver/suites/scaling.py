"""Writes to shared cache lines and CAS retries, and a model of 64 cores made from them."""

import statistics
from dataclasses import asdict, dataclass, replace

from .. import allocators, figures, timing
from ..allocators import Allocator
from ..runner import CORES, Runner
from ..workloads import SMALL_BLOCKS, Workload

MODEL_CORES = 64
MOVES = 2  # a contended line is fetched to be read, and again to be swapped
PAIRS = 4_000_000  # about how many are counted in one run
POOL = {"pool": "uncached"}


@dataclass(frozen=True)
class Counts:
    calls: int
    shared_stores: int
    swaps: int
    shared_swaps: int
    retries: int
    busiest: int


@dataclass(frozen=True)
class Row:
    label: str
    call_ns: float  # one thread's time for a call, in the ordinary build
    here: Counts
    wide: Counts  # with as many threads and stacks as on MODEL_CORES


def count(runner: Runner, workload: Workload, ours: Allocator, source: str,
          processors: int) -> Counts:
    watched = replace(ours, library=str(runner.options.build / "bench/libbench_watched.so"))
    pairs = PAIRS // 200 if runner.options.smoke else PAIRS
    rounds = max(1, pairs // (workload.count * workload.threads)) if workload.effort else 1
    return Counts(**runner.measure(f"sharing{source}", watched, {
        **workload.arguments(), "rounds": rounds, "cores": CORES,
        "processors": processors, **POOL}))


def measure(runner: Runner, label: str, workload: Workload, ours: Allocator,
            source: str = "") -> Row:
    """`source` ends the programs' names: nothing for fb_malloc, or _pool."""
    runner.progress(label)
    seconds = timing.run_length(runner, 0.1)
    pair_ns = statistics.median(
        timing.pair_ns(runner, f"speed{source}", ours, {**workload.arguments(), **POOL}, seconds)
        if source else timing.once(runner, workload, ours, seconds)[0]
        for _ in range(runner.repetitions(3)))
    # The large sets shrink, so that 64 of them fit in memory.
    blocks = workload.count // 16 if workload.count > 4096 else workload.count
    wide = workload.varied(MODEL_CORES, workload.size, blocks)
    return Row(label, pair_ns * min(workload.threads, CORES) / 2,
               count(runner, workload, ours, source, CORES),
               count(runner, wide, ours, source, MODEL_CORES))


def per_thousand(events: int, counts: Counts) -> str:
    return figures.number(1000 * events / counts.calls)


def print_counts(runner: Runner, rows: list[Row]) -> None:
    runner.table(
        "Counted per 1,000 calls, on each workload's own threads. A swap is a CAS or another "
        "read-modify-write. A write is shared if another thread had the line in its cache.",
        ["workload", "shared stores", "swaps", "shared swaps", "CAS retries"],
        [[row.label, *(per_thousand(events, row.here) for events in (
            row.here.shared_stores, row.here.swaps, row.here.shared_swaps, row.here.retries))]
         for row in rows])


def print_model(runner: Runner, rows: list[Row], transfer_ns: float) -> None:
    def saturation(row: Row, swaps: int) -> str:
        cores = figures.quotient(row.call_ns * row.wide.calls, swaps * MOVES * transfer_ns)
        return "over 10,000" if cores is None or cores > 10_000 else f"{max(cores, 1):,.0f}"

    runner.table(
        f"**A model, not a measurement.** Swaps per 1,000 calls are counted with {MODEL_CORES} "
        f"threads, and the stacks that the library makes for {MODEL_CORES} processors. A line "
        f"takes {figures.number(transfer_ns)} ns to change cores here, and a swap is taken to move "
        f"it {MOVES} times. The last two columns give the cores at which the busiest shared line "
        "would be moving all the time, and the same if every swap fell on one line.",
        ["workload", "ns per call", "swaps", "on the busiest line", "saturates at", "on one line"],
        [[row.label, figures.number(row.call_ns), per_thousand(row.wide.swaps, row.wide),
          per_thousand(row.wide.busiest, row.wide), saturation(row, row.wide.busiest),
          saturation(row, row.wide.swaps)] for row in rows])


def run(runner: Runner) -> None:
    ours = allocators.named(allocators.OURS, runner.options.build)
    workloads = timing.chosen(runner, list(SMALL_BLOCKS))
    rows = [measure(runner, each.name, each, ours) for each in workloads]
    rows += [measure(runner, f"{each.name}, pool without magazines", each, ours, "_pool")
             for each in workloads if each.code == "burst"]
    print_counts(runner, rows)

    transfer_ns = None
    if CORES > 1:
        transfer_ns = statistics.median(float(runner.measure("transfer", ours, {}))
                                        for _ in range(runner.repetitions(9)))
        print_model(runner, rows, transfer_ns)
    else:
        runner.say("There is no model: timing a cache line's transfer needs two cores.")
    runner.keep({"transfer_ns": transfer_ns, "workloads": [asdict(row) for row in rows]})
