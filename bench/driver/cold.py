"""The longest calls of the cold scenes, where every call's instructions are counted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass

from . import allocators, figures
from .allocators import Allocator
from .runner import CORES, Failure, Runner
from .scenes import COLD_SCENES, Scene

KINDS = ("malloc", "free")
LIMIT = 1800  # seconds for one scene
FUNCTIONS = 12  # how many of a call's functions are shown


@dataclass(frozen=True)
class Calls:
    """A scene's calls of one kind. The last four fields describe the longest."""

    calls: int
    instructions: int
    longest: int
    index: int
    size: int
    functions: dict[str, int]


@dataclass(frozen=True)
class Seen:
    kinds: dict[str, Calls]
    system_calls: int
    slowest_ns: int | None


def count(runner: Runner, allocator: Allocator, scene: str, blocks: int) -> dict[str, Calls]:
    arguments = {"scene": scene, "count": blocks, "path": "no" if allocator.is_peer else "yes"}
    kinds = {}
    for kind, fields in runner.measure("longest", allocator, arguments, LIMIT, True).items():
        functions: Counter[str] = Counter()
        for name, instructions in fields.pop("path"):
            functions[name] += instructions
        kinds[kind] = Calls(**fields, functions=dict(functions.most_common()))
    return kinds


def check_counter(runner: Runner) -> None:
    glibc = allocators.named("glibc", runner.options.build)
    known = count(runner, glibc, "known", 1)["malloc"].longest
    if known != 101:
        raise Failure(f"a routine of 101 instructions was counted as {known}: "
                      "the counter does not work with this Valgrind")


def examine(runner: Runner, allocator: Allocator, scene: str, blocks: int, timed: bool) -> Seen:
    """Valgrind changes times and system calls, so those come from replays without it."""
    native = runner.measure("calls", allocator, {
        "scene": scene, "count": blocks, "until": "time" if timed else "trace"}, LIMIT)
    try:
        kinds = count(runner, allocator, scene, blocks)
    except Failure:
        # It has just run without Valgrind, which has room for only so many mappings and addresses.
        if not allocator.is_peer:
            raise
        kinds = {}
    return Seen(kinds, native["system_calls"], native["longest_ns"] if timed else None)


def examine_all(runner: Runner, scene: Scene, blocks: int, timed: bool) -> dict[str, Seen]:
    """Load does not change a count, so the allocators run side by side unless they are timed."""
    entrants = runner.without_drop_in()
    runner.progress(scene.label(blocks))
    with ThreadPoolExecutor(1 if timed else min(CORES, 2)) as pool:  # each may take 2 GiB
        found = pool.map(lambda each: examine(runner, each, scene.name, blocks, timed), entrants)
        return {each.name: seen for each, seen in zip(entrants, found)}


def lines(label: str, row: Sequence[Seen]) -> list[list[str]]:
    found = [[f"longest {kind}",
              *(f"{seen.kinds[kind].longest:,}" if seen.kinds else "not counted" for seen in row)]
             for kind in KINDS if any(seen.kinds[kind].calls for seen in row if seen.kinds)]
    found.append(["system calls", *(f"{seen.system_calls:,}" for seen in row)])
    if row[0].slowest_ns is not None:
        found.append(["slowest, µs",
                      *(figures.number((seen.slowest_ns or 0) / 1000) for seen in row)])
    return [["" if index else label, *line] for index, line in enumerate(found)]


def explain(runner: Runner, label: str, row: Mapping[str, Seen]) -> None:
    for name, seen in row.items():
        for kind, calls in seen.kinds.items():
            if not calls.functions:
                continue
            ranked = list(calls.functions.items())[:FUNCTIONS]
            rest = calls.longest - sum(instructions for _, instructions in ranked)
            runner.table(
                f"{name}, {label}: the longest {kind} is at index {calls.index:,} of "
                f"{calls.calls:,}{f', for {calls.size:,} bytes' if calls.size else ''}. It takes "
                f"{calls.longest:,} instructions, and the mean is "
                f"{figures.number(calls.instructions / calls.calls)}.",
                ["function", "instructions"],
                [[function, f"{instructions:,}"]
                 for function, instructions in [*ranked, ("the rest", rest)] if instructions])


def run(runner: Runner) -> dict[str, object]:
    if not runner.program("longest").exists():
        raise Failure("the cold scenes need Valgrind, with its headers and libraries for tools")
    check_counter(runner)
    options = runner.options
    scales = options.scales[-1:] if options.smoke else options.scales
    found = {}
    for scene in (COLD_SCENES[name] for name in options.scenes or COLD_SCENES):
        for scale in scales if scene.blocks > 1 else [1]:
            blocks = (min(scene.blocks, 20) if options.smoke else scene.blocks) * scale
            found[scene, blocks] = examine_all(runner, scene, blocks, scale == 1)
    runner.table(
        "Cold scenes: the instructions of the longest call, among all of a scene's calls; the "
        "system calls of the whole scene; and at the smaller size, the time of the slowest call.",
        ["scene", "figure", *(each.name for each in runner.without_drop_in())],
        [line for (scene, blocks), row in found.items()
         for line in lines(scene.label(blocks), list(row.values()))])
    if options.scenes:
        for (scene, blocks), row in found.items():
            explain(runner, scene.label(blocks), row)
    return {f"{scene.name} {blocks}": {name: asdict(seen) for name, seen in row.items()}
            for (scene, blocks), row in found.items()}
