"""Regions with and without an index, beside glibc: time, and the longest calls."""

from dataclasses import replace

from .. import allocators, cold, figures
from ..allocators import Allocator
from ..runner import Runner

KIB = [256, 16 << 10, 160 << 10]
KINDS = {"indexed": "indexed region", "plain": "plain region", "malloc": "glibc"}
MEAN_BLOCK = 765
MOST_SCANNED = 16 << 10  # KiB; a larger plain region would take minutes to get its holes


def entrant(runner: Runner, kind: str) -> Allocator:
    name = "glibc" if kind == "malloc" else allocators.OURS
    return replace(allocators.named(name, runner.options.build), name=KINDS[kind])


def arguments(runner: Runner, kind: str, kib: int) -> dict[str, object]:
    """Each block is replaced about twice before anything is measured."""
    pairs = 100 if runner.options.smoke else 20_000 if kind == "plain" else 200_000
    return {"kind": kind, "count": kib, "ageing": (kib << 10) // MEAN_BLOCK, "pairs": pairs}


def run(runner: Runner) -> None:
    sizes = [64] if runner.options.smoke else KIB
    cases = [(kib, kind) for kib in sizes for kind in KINDS
             if kind != "plain" or kib <= MOST_SCANNED]
    times: dict[tuple[int, str], list[float]] = {case: [] for case in cases}
    for _ in runner.repeat(5):
        for kib, kind in runner.shuffled(cases):
            times[kib, kind].append(
                runner.measure("regions", entrant(runner, kind), arguments(runner, kind, kib)))

    longest: dict[tuple[int, str], dict[str, int]] = {case: {} for case in cases}
    for kib, kind in cases if runner.program("longest").exists() else []:
        runner.progress(f"counting {KINDS[kind]}, {kib:,} KiB")
        seen = runner.measure("longest", entrant(runner, kind), {
            **arguments(runner, kind, kib), "scene": "half-full", "path": "no"}, cold.LIMIT, True)
        longest[kib, kind] = {call: seen[call]["longest"] for call in cold.KINDS}

    runner.table(
        "A half-full heap, with blocks of 16 to 4095 bytes replaced at random: ns for a free and "
        "an allocation (median ± spread), and the instructions of the longest calls.",
        ["KiB", "allocator", "ns", "longest allocation", "longest free"],
        [[f"{kib:,}", KINDS[kind], figures.with_spread(times[kib, kind]),
          *(f"{counts[call]:,}" if counts else figures.NOTHING for call in cold.KINDS)]
         for (kib, kind), counts in longest.items()])
    runner.keep({f"{kind} {kib}": {"ns": times[kib, kind], "longest": longest[kib, kind]}
                 for kib, kind in cases})
