"""Peak resident memory over peak held, at two sizes of heap; and what stays afterwards.

A peak is VmHWM less the harness's arrays, and every byte is written. Each case runs with 128 MiB
held, and then with ten times the memory and threads.

  sizes    blocks of 16 to 4095 bytes
  phases   one size fills the heap and is freed, for 100 bytes and each fourfold up to 400 KiB
  threads  one block holds it all, while 2,000 threads in turn allocate and free 1 MiB
  realloc  adds 4 KiB at a time
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from .. import figures, kept, returns
from ..allocators import Allocator
from ..figures import MIB
from ..runner import Runner, TooSlow

SECONDS = 8  # the limit on one case at the smaller size
# Each case's name in the probe, and its label.
CASES = [
    ("sizes", "sizes 16 to 4095"),
    ("phases-forward", "phases, freed in order"),
    ("phases-reverse", "phases, freed backwards"),
    ("phases-random", "phases, freed at random"),
    ("threads", "short threads"),
    ("realloc", "one growing buffer"),
]


@dataclass(frozen=True)
class Usage:
    held: int
    resident: int
    calls: int
    ns: int

    @property
    def ratio(self) -> float:
        return self.resident / self.held

    @property
    def per_call(self) -> float:
        return self.ns / self.calls


Results = dict[str, dict[str, Usage | None]]  # by case and allocator; None: out of time


def measure(runner: Runner, entrants: Sequence[Allocator], held: int, scale: int) -> Results:
    threads = 4 if runner.options.smoke else 2000

    def once(case: str, allocator: Allocator) -> Usage | None:
        arguments = {"case": case, "held": held * scale, "threads": threads * scale}
        try:
            return Usage(**runner.measure("memory", allocator, arguments, SECONDS * scale))
        except TooSlow:
            return None

    results = {}
    for case, label in CASES:
        runner.progress(f"{label}, {held * scale // MIB:,} MiB")
        results[case] = {each.name: once(case, each) for each in entrants}
    return results


def print_usage(runner: Runner, entrants: Sequence[Allocator], results: Results, held: int,
                scale: int) -> None:
    def cell(usage: Usage | None) -> str:
        if not usage:
            return f"over {SECONDS * scale} s"
        return f"{usage.ratio:.2f} ({figures.number(usage.per_call)} ns)"

    runner.table(
        f"Peak resident over peak held, with {held * scale // MIB:,} MiB held. In brackets, the "
        "time per call, which includes writing the block.",
        ["case", *(each.name for each in entrants)],
        [[label, *map(cell, results[case].values())] for case, label in CASES])


def peaks(runner: Runner) -> dict[str, object]:
    held = (1 if runner.options.smoke else 128) * MIB
    everyone = runner.without_drop_in()
    found = {}
    for scale, entrants in [(1, everyone), (10, runner.beside_glibc(everyone))]:
        found[scale] = measure(runner, entrants, held, scale)
        print_usage(runner, entrants, found[scale], held, scale)

    def growth(case: str, name: str) -> str:
        small, large = found[1][case][name], found[10][case][name]
        return figures.ratio(large.per_call / small.per_call if small and large else None)

    names = [each.name for each in runner.beside_glibc(everyone)]
    runner.table(
        "Time per call in the larger heap over that in the smaller: 1 is linear, 10 quadratic.",
        ["case", *names],
        [[label, *(growth(case, name) for name in names)] for case, label in CASES])
    return {str(held * scale): {case: {name: usage and asdict(usage) for name, usage in row.items()}
                                for case, row in results.items()}
            for scale, results in found.items()}


def run(runner: Runner) -> None:
    parts = {"peaks": peaks, "returns": returns.run, "kept": kept.run}
    runner.keep({name: part(runner) for name, part in parts.items() if runner.options.wants(name)})
