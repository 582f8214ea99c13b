"""What stays resident after a peak, and how that falls with time.

The first two cases have 100-byte blocks, and the others half of that and half of 100,000 bytes. A
trim is the allocator's own call for it. Peers that are given by file are not trimmed.
"""

from dataclasses import replace
from typing import Any

from . import figures, plots
from .figures import MIB
from .runner import Runner

DECAYING = "FBMT_DECAY=1"
CASES = [
    ("sleepers", "six threads freed it and sleep; trim"),
    ("survivors", "one block in 1,000 survives; trim"),
    ("peak", "all is freed; light work, no trim"),
    ("locked", "all is held, under mlockall"),
]


def run(runner: Runner) -> dict[str, dict[str, Any]]:
    smoke = runner.options.smoke
    held, tenths = (MIB, 1) if smoke else (256 * MIB, 120)
    entrants = runner.without_drop_in()
    entrants[1:1] = [replace(each, name=DECAYING, decay="1")
                     for each in entrants[:1] if not each.is_peer]
    found = {}
    for case, label in CASES:
        runner.progress(label)
        arguments = {"case": case, "held": held, "tenths": tenths}
        found[case] = {each.name: runner.measure("returns", each, arguments) for each in entrants}

    def cell(resident: int | None) -> str:
        return "may not lock" if resident is None else figures.number(resident / MIB)

    runner.table(
        f"Resident MiB after a peak of {held // MIB:,} MiB. The light work lasts "
        f"{tenths / 10:g} s.",
        ["case", *(each.name for each in entrants)],
        [[label, *(cell(seen["resident"]) for seen in found[case].values())]
         for case, label in CASES])
    if runner.options.plots:
        runner.show(plots.resident(runner.options, {
            name: {index / 10: sample / MIB for index, sample in enumerate(seen["samples"])}
            for name, seen in found["peak"].items()}))
    return found
