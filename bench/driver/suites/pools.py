"""Pools, their bulk calls and a mutex-guarded free-list, beside fb_malloc."""

from dataclasses import replace

from .. import allocators, figures, timing
from ..allocators import Allocator
from ..runner import Runner

ONE_SIZE = ["pair", "burst", "handoff"]
BASE = "fb_malloc"
# A column's face, its kind of pool, and its target: fb_malloc's time over its own.
KINDS = {
    "growing": ("pool", "growing", 1.0),
    "bounded": ("pool", "bounded", 1.0),
    "growing bulk": ("bulk", "growing", 2.0),
    "bounded bulk": ("bulk", "bounded", 2.0),
    "no magazines": ("pool", "uncached", None),
}


def columns(runner: Runner) -> list[Allocator]:
    build = runner.options.build
    ours = allocators.named(allocators.OURS, build)
    builds = [allocators.other_build(*each) for each in runner.options.compare]
    others = [each for each in builds if each.prefix]  # a drop-in is measured for its malloc
    found = [replace(ours, name=BASE)]
    for kind, (face, pool, _) in KINDS.items():
        found.append(replace(ours, name=kind, face=face, pool=pool))
        found += [replace(each, name=f"{kind} ({each.name})", face=face, pool=pool)
                  for each in others]
    mutex_list = str(build / "bench/libbench_mutex_list.so")
    return [*found, Allocator("mutex list", mutex_list, "list_", "pool")]


def run(runner: Runner) -> None:
    workloads = [each for each in timing.chosen(runner, ONE_SIZE) if each.code in ONE_SIZE]
    if not workloads:
        runner.say(f"Skipped: pools run only {', '.join(ONE_SIZE)}.")
        return
    entrants = columns(runner)
    heats = [(workload, [each for each in entrants
                         if each.face != "bulk" or workload.code != "pair"])
             for workload in workloads]
    samples = timing.race(runner, heats, repetitions=7, seconds=0.13)
    names = [each.name for each in entrants]
    timing.print_times(runner, samples, names)

    def cell(row: dict[str, float], name: str) -> str:
        value = figures.quotient(row[BASE], row.get(name))
        target = KINDS[name][2] if name in KINDS else None
        judged = f" ({figures.at_least(value, target)})" if value and target else ""
        return figures.ratio(value) + judged

    runner.table(
        "fb_malloc's time over each one's, with the target: above 1, the pool is faster.",
        ["workload", *names[1:]],
        [[workload, *(cell(row, name) for name in names[1:])]
         for workload, row in timing.medians(samples).items()])
