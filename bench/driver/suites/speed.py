"""The speed tables: eight workloads of small blocks and eight other shapes of call."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

from .. import allocators, figures, plots, timing
from ..allocators import DROP_IN, OURS, Allocator
from ..figures import MIB
from ..runner import Runner, ours_among
from ..workloads import SHAPES, WORKLOADS, Workload


def columns(runner: Runner, shapes: bool) -> list[Allocator]:
    """Programs make the other calls through the drop-in, so by default it alone runs those."""
    if runner.options.allocators_given:
        return runner.allocators
    ours = allocators.named(DROP_IN if shapes else OURS, runner.options.build)
    return [ours, *(each for each in runner.allocators if each.name not in (OURS, DROP_IN))]


def entrants(runner: Runner, workload: Workload) -> list[Allocator]:
    return columns(runner, workload.code in SHAPES) + [
        replace(each, name=timing.GLIBC_DEFAULT) for each in runner.allocators
        if each.name == "glibc" and workload.code == "interleaved"]


def print_ratios(runner: Runner, samples: timing.Samples, among: Sequence[Allocator],
                 ours: str) -> None:
    others = [each.name for each in among if each.name != ours]
    peers = [each.name for each in among if each.is_peer]
    rows = []
    medians = []
    for workload, row in samples.items():
        ratios = [statistics.median(figures.paired(row[name], row[ours])) for name in others]
        lead = timing.lead(row, ours, peers)
        medians.append([*ratios, statistics.median(lead) if lead else None])
        rows.append([workload, *map(figures.ratio, ratios),
                     figures.with_range(lead) if lead else figures.NOTHING])
    means = [figures.ratio(figures.geometric_mean(column)) for column in zip(*medians)]
    runner.table(
        f"Their time over that of {ours}, as the median of the ratios within a repetition: above "
        f"1, {ours} is faster. In brackets, the range of those ratios.",
        ["workload", *others, "fastest peer"], [*rows, ["geometric mean", *means]])


def report(runner: Runner, samples: timing.Samples, among: Sequence[Allocator]) -> None:
    timing.print_times(runner, samples, [each.name for each in among])
    for workload, row in samples.items():
        if timing.GLIBC_DEFAULT in row:
            runner.say(f"On {workload}, glibc has a trim threshold of 1 GiB. With its default it "
                       f"takes {figures.with_spread(row[timing.GLIBC_DEFAULT])}.")
    ours = ours_among(among)
    if ours and len(among) > 1:
        print_ratios(runner, samples, among, ours)
        runner.note_absent_peers()


def run(runner: Runner) -> None:
    workloads = timing.chosen(runner, list(WORKLOADS))
    heats = [(each, entrants(runner, each)) for each in workloads]
    samples, peaks = timing.race(runner, heats, repetitions=7, seconds=0.1)
    for shapes in (False, True):
        names = [each.name for each in workloads if (each.code in SHAPES) == shapes]
        among = columns(runner, shapes)
        if names:
            report(runner, {name: samples[name] for name in names}, among)
        if names and shapes:
            runner.table(
                "Peak resident MiB, over what the process had before the workload.",
                ["workload", *(each.name for each in among)],
                [[name, *(figures.number(statistics.median(peaks[name][each.name]) / MIB)
                          for each in among)] for name in names])
    if runner.options.plots:
        runner.show(plots.speed(runner.options, {
            workload: {name: time for name, time in row.items() if name != timing.GLIBC_DEFAULT}
            for workload, row in timing.medians(samples).items()}))
