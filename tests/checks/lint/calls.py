"""Usage: calls.py FOLDER. Of the library's objects in there, none may call one of a higher layer,
or one that leads back to itself. Inline code counts with the file that it is compiled into."""

import graphlib
import subprocess
import sys
from pathlib import Path
from typing import Iterator

from structure import RANKS

SOURCES = Path(__file__).resolve().parents[3] / "src"  # an old tree may have other objects too

# Its address is taken, so that a static link has the report layer. Nothing calls it.
ANCHOR = ("survey/survey.c", "fb_report_begin")


def symbols(path: Path, kind: str) -> set[str]:
    lines = subprocess.check_output(["nm", "--format=posix", path], text=True).splitlines()
    return {words[0] for words in map(str.split, lines) if words[1] == kind}


def calls(folder: Path) -> dict[str, set[str]]:
    objects = {str(path.relative_to(folder).with_suffix("")): path for path in folder.rglob("*.o")}
    objects = {name: path for name, path in objects.items() if (SOURCES / name).is_file()}
    homes = {symbol: name for name, path in objects.items() for symbol in symbols(path, "T")}
    return {name: {homes[symbol] for symbol in symbols(path, "U")
                   if symbol in homes and (name, symbol) != ANCHOR}
            for name, path in objects.items()}


def faults(graph: dict[str, set[str]]) -> Iterator[str]:
    if not any(graph.values()):
        yield "no object calls another"
    for caller, callees in sorted(graph.items()):
        for callee in sorted(callees):
            above, below = (name.split("/")[0] for name in (caller, callee))
            if above != below and RANKS[below] >= RANKS[above]:
                yield f"{caller} calls {callee}, which is not below it"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as cycle:
        yield "these call each other: " + " <- ".join(cycle.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(faults(calls(Path(sys.argv[1])))) or 0)
