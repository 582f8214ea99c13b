"""Time and memory across all sizes, counts and alignments, to show any cliff.

Each point has a process of its own. A time is the best of five short readings of a cycle of four
blocks. Memory is the growth of anonymous memory over the bytes asked for, when 32 MiB or 262,144
blocks are written.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import figures, plots
from ..figures import MIB
from ..runner import Runner, ours_among

HELD = 32 * MIB  # for memory; or less, in MOST_BLOCKS
MOST_BLOCKS = 1 << 18
CYCLE = 4  # blocks, for time


@dataclass(frozen=True)
class Point:
    x: int
    measure: str
    size: int
    count: int
    alignment: int = 1


def sizes(largest: int, steps: Sequence[float]) -> list[int]:
    """A size just past a power of two is the worst for any classes."""
    every = {round(step * (1 << log)) + (step == 1.0625) for log in range(27) for step in steps}
    return sorted(size for size in every if size <= largest)


def panels(smoke: bool) -> dict[tuple[str, str], list[Point]]:
    """The points of each panel, by its title and its x axis."""
    def timed(size: int, alignment: int = 1) -> Point:
        return Point(size, "time", size, CYCLE, alignment)

    def written(size: int, alignment: int = 1) -> Point:
        blocks = max(1, min((MIB if smoke else HELD) // size, 1000 if smoke else MOST_BLOCKS))
        return Point(size, "memory", size, blocks, alignment)

    every = [16, 1 << 16] if smoke else sizes(64 * MIB, [1, 1.0625, 1.5])
    lines = [64] if smoke else sorted({-(-size // 64) * 64 for size in sizes(4 * MIB, [1, 1.5])})
    logs = range(5, 7 if smoke else 21)
    return {
        ("ns a pair", "bytes"): [timed(size) for size in every],
        ("resident over held", "bytes"): [written(size) for size in every],
        ("ns a pair, aligned to 64", "bytes"): [timed(size, 64) for size in lines],
        ("resident over held, aligned to 64", "bytes"): [written(size, 64) for size in lines],
        ("ns a pair, aligned to their size", "bytes"): [timed(1 << log, 1 << log) for log in logs],
        ("resident over held, aligned to their size", "bytes"):
            [written(1 << log, 1 << log) for log in logs],
        ("ns a pair, 64 bytes", "blocks in the cycle"):
            [Point(1 << log, "time", 64, 1 << log) for log in range(2 if smoke else 21)],
        ("ns a pair, 64 KiB", "blocks in the cycle"):
            [Point(1 << log, "time", 1 << 16, 1 << log) for log in range(2 if smoke else 14)],
    }


def run(runner: Runner) -> None:
    entrants = runner.without_drop_in()
    ns = round(1e9 * (runner.options.seconds or (1e-4 if runner.options.smoke else 0.01)))
    found: dict[tuple[str, str], dict[str, dict[float, float]]] = {}
    for panel, points in panels(runner.options.smoke).items():
        runner.progress(panel[0])
        found[panel] = {each.name: {} for each in entrants}
        for point in points:
            for each in runner.shuffled(entrants):
                found[panel][each.name][point.x] = runner.measure("sweep", each, {
                    "measure": point.measure, "size": point.size, "count": point.count,
                    "alignment": point.alignment, "ns": ns})
    runner.keep({title: lines for (title, _), lines in found.items()})

    ours = ours_among(entrants)
    peers = [each.name for each in entrants if each.is_peer]
    rows = []
    for (title, axis), lines in found.items() if ours and peers else []:
        own = lines[ours or ""]
        ratios = {x: min(lines[peer][x] for peer in peers) / own[x] for x in own if own[x]}
        worst = min(ratios, key=lambda x: ratios[x])
        rows.append([title, figures.ratio(figures.geometric_mean(ratios.values())),
                     f"{ratios[worst]:.2f} at {worst:,.0f} {axis.split()[0]}"])
    if rows:
        runner.table(f"At each point, the best peer's figure over that of {ours}: above 1, {ours} "
                     "is faster or smaller.", ["panel", "geometric mean", "least"], rows)
        runner.note_absent_peers()
    if runner.options.plots:
        runner.show(plots.sweep(runner.options, found))
