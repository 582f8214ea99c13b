"""Percentiles of one call's time.

Two threads each allocate 4,000 blocks of 16 to 4095 bytes, exchange a quarter, and free all at
random. After 20 such rounds, every call of 100 more is timed. The empty call shows the clock's
cost, and the percentile at which interrupts take over.
"""

import statistics
from dataclasses import replace
from typing import Any

from .. import allocators, figures, plots
from ..runner import Runner, ours_among

FLOOR = "empty call"
# The probe's keys, which count a percentile's nines.
PERCENTILES = {"0.30103": "p50", "2": "p99", "3": "p99.9", "4": "p99.99", "5": "p99.999"}


def print_percentiles(runner: Runner, runs: dict[str, list[Any]]) -> plots.Lines:
    """Gives each one's median time, by the number of nines."""
    samples = {name: {nines: [float(one["nines"][nines]) for one in every]
                      for nines in every[0]["nines"]} for name, every in runs.items()}
    runner.table(
        "Time of one call in ns, with one reading of the clock: median ± spread of "
        f"{len(runs[FLOOR])} runs of {runs[FLOOR][0]['calls']:,} calls on two threads. The empty "
        "call shows what the machine adds.",
        ["allocator", *PERCENTILES.values()],
        [[name, *(figures.with_spread(row[nines]) for nines in PERCENTILES)]
         for name, row in samples.items()])
    return {name: {float(nines): statistics.median(times) for nines, times in row.items()}
            for name, row in samples.items()}


def run(runner: Runner) -> None:
    floor = replace(allocators.named("glibc", runner.options.build), name=FLOOR, is_peer=False)
    entrants = [*runner.without_drop_in(), floor]
    runs: dict[str, list[Any]] = {each.name: [] for each in entrants}
    for _ in runner.repeat(9):
        for each in runner.shuffled(entrants):
            runs[each.name].append(runner.measure("latency", each, {
                "calls": "empty" if each is floor else "real", "count": 4000,
                "rounds": 2 if runner.options.smoke else 100}))
    runner.keep(runs)

    lines = print_percentiles(runner, runs)
    ours = ours_among(entrants[:-1])
    peers = [each.name for each in entrants if each.is_peer]
    if ours and peers:
        leads = [figures.quotient(min(lines[name][nines] for name in peers), lines[ours][nines])
                 for nines in (2, 3, 4, 5)]
        runner.say(f"The best peer's time over that of {ours}, at p99, p99.9, p99.99 and p99.999: "
                   f"{', '.join(map(figures.ratio, leads))}.")
        runner.note_absent_peers()
    if runner.options.plots:
        runner.show(plots.latency(runner.options, lines))
