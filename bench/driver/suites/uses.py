"""Programs that use their blocks, on each malloc, a growing pool and classes of one's own."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

from .. import figures, subjects, timing
from ..runner import Runner
from ..subjects import Subject
from ..workloads import USES, Workload

ONE_SIZE = ["trees", "rebuild", "aged"]
SMALL = [*ONE_SIZE, "messages", "requests"]
RUNS = {"preloaded": list(USES), "classes": SMALL, "pool": ONE_SIZE}


def once(runner: Runner, workload: Workload, subject: Subject) -> float:
    return timing.pair_ns(runner, f"uses_{subject.source}", subject.library,
                          workload.arguments(), 0)


def race(runner: Runner, workloads: Sequence[Workload],
         entrants: Sequence[Subject]) -> timing.Samples:
    samples: timing.Samples = {workload.name: {} for workload in workloads}
    for _ in runner.repeat(5):
        for workload in workloads:
            for each in runner.shuffled(entrants):
                if workload.code in RUNS[each.source]:
                    times = samples[workload.name].setdefault(each.name, [])
                    times.append(once(runner, workload, each))
    return samples


def print_leads(runner: Runner, samples: timing.Samples, ours: Sequence[str],
                peers: Sequence[str]) -> None:
    rows = []
    for workload, row in samples.items():
        fastest = min(peers, key={name: statistics.median(row[name]) for name in peers}.__getitem__)
        rows.append([workload, fastest, *(
            figures.with_range(timing.lead(row, name, peers)) if name in row else figures.NOTHING
            for name in ours)])
    runner.table(
        "The fastest peer's time over each one's, as the median of the ratios within a "
        "repetition: above 1, the peer is slower. In brackets, the range of those ratios.",
        ["workload", "least median time", *ours], rows)
    runner.note_absent_peers()


def print_means(runner: Runner, small: Sequence[dict[str, list[float]]], ours: Sequence[str],
                others: Sequence[str]) -> None:
    rows = []
    for name in ours:
        ran = [row for row in small if name in row]
        rows.append([name, str(len(ran)), *(
            figures.ratio(figures.geometric_mean(
                statistics.median(figures.paired(row[other], row[name])) for row in ran))
            for other in others)])
    runner.table(
        "Each column's time over each row's, in geometric mean over the workloads of small blocks "
        "that the row ran: above 1, the row is faster.", ["", "workloads", *others], rows)


def run(runner: Runner) -> None:
    usual = {name: replace(each, count=each.count // 32) if runner.options.smoke else each
             for name, each in USES.items()}
    workloads = timing.varied(runner, [usual[name] for name in runner.options.workloads or USES
                                       if name in USES])
    entrants = subjects.chosen(runner)
    samples = race(runner, workloads, entrants)
    runner.keep(samples)
    timing.print_times(runner, samples, [each.name for each in entrants])
    ours = [each.name for each in entrants if not each.library.is_peer]
    peers = [each.name for each in entrants if each.library.is_peer]
    mallocs = [each.name for each in entrants if each.source == "preloaded"]
    small = [samples[each.name] for each in workloads if each.code in SMALL]
    if ours and peers:
        print_leads(runner, samples, ours, peers)
    if ours and mallocs and small:
        print_means(runner, small, ours, mallocs)
