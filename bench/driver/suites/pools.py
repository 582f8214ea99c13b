"""libfbmt's pools and size classes beside other pools."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .. import allocators, figures, timing
from ..allocators import Allocator
from ..contenders import COMPARISONS, CONTENDERS, Contender
from ..runner import Runner
from ..workloads import GROUP, POOL_WORKLOADS, TURNS, Workload


@dataclass(frozen=True)
class Entrant:
    contender: Contender
    library: Allocator  # what is preloaded; it bears the entrant's name

    @property
    def name(self) -> str:
        return self.library.name


def entrants_of(runner: Runner) -> list[Entrant]:
    build = runner.options.build
    found = []
    for each in (CONTENDERS[name] for name in runner.options.pools):
        library = allocators.named(allocators.OURS if each.uses_shared_library else "glibc", build)
        found.append(Entrant(each, replace(library, name=each.name)))
        if each.suits_other_builds:
            found += [Entrant(each, replace(other, name=f"{each.name} ({other.name})"))
                      for other in runner.other_builds()]
    return found


def workloads_of(runner: Runner) -> list[Workload]:
    """Counts are rounded up to whole groups, so that single and bulk calls do the same work."""
    options = runner.options
    found = {}
    for base in (POOL_WORKLOADS[name] for name in options.workloads or POOL_WORKLOADS
                 if name in POOL_WORKLOADS):
        for team, size, count in itertools.product(
                options.threads or [base.threads], options.sizes, options.counts):
            groups = -(-count.of(base.count) // GROUP)
            workload = base.varied(team, size.of(base.size), groups * GROUP)
            found[workload.name] = workload
    return list(found.values())


def race(runner: Runner, workloads: Sequence[Workload],
         entrants: Sequence[Entrant]) -> timing.Samples:
    seconds = timing.run_length(runner, 0.1)
    samples: timing.Samples = {workload.name: {each.name: [] for each in entrants}
                               for workload in workloads}
    for _ in runner.repeat(9):
        for workload in workloads:
            for each in runner.shuffled(entrants):
                arguments = workload.arguments(each.contender.face) | {"pool": each.contender.pool}
                samples[workload.name][each.name].append(timing.pair_ns(
                    runner, f"speed_{each.contender.source}", each.library, arguments, seconds))
    return samples


def print_ratios(runner: Runner, samples: timing.Samples, entrants: Sequence[Entrant]) -> None:
    names = {each.name for each in entrants}
    comparisons = [pair for pair in COMPARISONS if names.issuperset(pair)]
    comparisons += [(each.contender.name, each.name) for each in entrants
                    if each.name != each.contender.name]
    rows = []
    for ours, other in comparisons:
        ratios = [figures.paired(row[other], row[ours]) for row in samples.values()]
        mean = figures.geometric_mean(map(statistics.median, ratios))
        rows.append([f"{ours} against {other}", *map(figures.with_range, ratios),
                     figures.ratio(mean)])
    if rows:
        runner.table(
            "The second one's time over the first one's: above 1, the first is faster. Each is the "
            "median of the ratios within a repetition, with their range, or with two ranges and "
            "their counts where they fall into two groups.",
            ["comparison", *samples, "geometric mean"], rows)


def speed(runner: Runner, entrants: Sequence[Entrant]) -> timing.Samples:
    workloads = workloads_of(runner)
    if not workloads:
        runner.say(f"Skipped: pools run only {', '.join(POOL_WORKLOADS)}.")
        return {}
    samples = race(runner, workloads, entrants)
    runner.table(timing.CAPTION, ["pool", *samples],
                 [[each.name, *(figures.with_spread(row[each.name]) for row in samples.values())]
                  for each in entrants])
    print_ratios(runner, samples, entrants)
    return samples


def turns(runner: Runner, entrants: Sequence[Entrant]) -> timing.Samples:
    able = [each for each in entrants if each.contender.takes_turns]
    samples = race(runner, [TURNS], able) if able else {}
    if able:
        runner.table(
            f"Nanoseconds a pair, on one thread that takes turns among {TURNS.count} pools.",
            ["pool", TURNS.name],
            [[name, figures.with_spread(row)] for name, row in samples[TURNS.name].items()])
    return samples


def run(runner: Runner) -> None:
    entrants = entrants_of(runner)
    parts = {"speed": speed, "turns": turns}
    runner.keep({name: part(runner, entrants) for name, part in parts.items()
                 if runner.options.wants(name)})
