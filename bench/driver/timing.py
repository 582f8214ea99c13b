"""Times workloads on allocators, in turns."""

import itertools
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

from . import figures
from .allocators import Allocator
from .runner import Runner
from .workloads import WORKLOADS, Workload

Samples = dict[str, dict[str, list[float]]]  # ns a pair, by workload and then by allocator
Heat = tuple[Workload, Sequence[Allocator]]

CAPTION = "Wall time in ns per allocation and free, over all threads: median ± spread."
GLIBC_UNTRIMMED = f"glibc.malloc.trim_threshold={1 << 30}"
GLIBC_DEFAULT = "glibc, default trim"


def chosen(runner: Runner, usual: Sequence[str], threads: Sequence[int] = ()) -> list[Workload]:
    """The workloads that the options ask for."""
    bases = [WORKLOADS[name] for name in runner.options.workloads or usual if name in WORKLOADS]
    if runner.options.smoke:
        bases = [replace(each, count=each.count // 16) if each.count > 4096 else each
                 for each in bases]
    return varied(runner, bases, threads)


def varied(runner: Runner, bases: Sequence[Workload],
           threads: Sequence[int] = ()) -> list[Workload]:
    """Each in every combination of the options' threads, sizes and counts."""
    options = runner.options
    found = {}
    for base in bases:
        for team, size, count in itertools.product(
                options.threads or threads or [base.threads], options.sizes, options.counts):
            workload = base.varied(team, size.of(base.size), count.of(base.count))
            found[workload.name] = workload
    return list(found.values())


def run_length(runner: Runner, usual: float) -> float:
    return runner.options.seconds or (0.002 if runner.options.smoke else usual)


def timed(runner: Runner, program: str, allocator: Allocator, arguments: Mapping[str, object],
          seconds: float) -> tuple[float, float]:
    """The ns of a pair, and the peak of resident bytes."""
    run = runner.measure(program, allocator, {
        **arguments, "--benchmark_format": "json",
        "--benchmark_min_time": max(seconds, 1e-9)})["benchmarks"][0]
    return float(run["real_time"] / run["pairs"]), float(run["peak"])


def pair_ns(runner: Runner, program: str, allocator: Allocator, arguments: Mapping[str, object],
            seconds: float) -> float:
    return timed(runner, program, allocator, arguments, seconds)[0]


def once(runner: Runner, workload: Workload, allocator: Allocator,
         seconds: float) -> tuple[float, float]:
    if workload.code == "interleaved" and allocator.name == "glibc":
        allocator = replace(allocator, tunables=GLIBC_UNTRIMMED)
    if workload.effort == 0:  # a page fault's cost depends on what the last process left behind
        timed(runner, "speed", allocator, workload.arguments(), 0)
    return timed(runner, "speed", allocator, workload.arguments(), seconds * workload.effort)


def race(runner: Runner, heats: Sequence[Heat], repetitions: int,
         seconds: float) -> tuple[Samples, Samples]:
    """Gives the times and the peaks. Repetitions are the outer loop, so that a slow spell costs
    each cell one sample at most."""
    seconds = run_length(runner, seconds)
    samples: Samples = {}
    peaks: Samples = {}
    for table in (samples, peaks):
        table.update({workload.name: {each.name: [] for each in entrants}
                      for workload, entrants in heats})
    for _ in runner.repeat(repetitions):
        for workload, entrants in heats:
            for each in runner.shuffled(entrants):
                time, peak = once(runner, workload, each, seconds)
                samples[workload.name][each.name].append(time)
                peaks[workload.name][each.name].append(peak)
    runner.keep(samples)
    return samples, peaks


def lead(row: Mapping[str, Sequence[float]], ours: str, peers: Sequence[str]) -> list[float]:
    """The paired ratios against the peer that does best by their median; none without a peer."""
    return min((figures.paired(row[peer], row[ours]) for peer in peers), key=statistics.median,
               default=[])


def medians(samples: Samples) -> dict[str, dict[str, float]]:
    return {workload: {name: statistics.median(times) for name, times in row.items()}
            for workload, row in samples.items()}


def print_times(runner: Runner, samples: Samples, names: Sequence[str]) -> None:
    runner.table(
        CAPTION, ["workload", *names],
        [[workload, *(figures.with_spread(row.get(name)) for name in names)]
         for workload, row in samples.items()])
