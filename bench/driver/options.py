"""The command line."""

import argparse
import math
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from . import allocators
from .contenders import CONTENDERS
from .scenes import COLD_SCENES
from .workloads import USES, WORKLOADS

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[2]
SUITES = ["speed", "uses", "sweep", "pools", "regions", "shared", "memory", "calls", "latency",
          "frozen", "programs", "threads"]
PARTS = {"pools": ["speed", "turns"], "memory": ["peaks", "returns", "kept"],
         "calls": ["warm", "bounded", "rivals", "cold"]}


@dataclass(frozen=True)
class Amount:
    """A size or a count: a plain number, or a multiple of the workload's own."""

    value: float
    relative: bool

    def of(self, usual: int) -> int:
        return max(1, round(self.value * usual if self.relative else self.value))


class Options(argparse.Namespace):
    suites: list[str]
    all: bool
    smoke: bool
    workloads: list[str]
    allocators: list[str]
    allocators_given: bool
    pools: list[str]
    parts: list[str]
    scenes: list[str]
    scales: list[int]
    compare: list[tuple[str, Path]]
    peer: list[tuple[str, Path]]
    threads: list[int]
    sizes: list[Amount]
    counts: list[Amount]
    repetitions: int | None
    seconds: float | None
    steps: int | None
    seed: int
    plots: str | None
    build: Path
    no_build: bool
    output: Path
    verbose: bool
    list_packages: bool

    def wants(self, part: str) -> bool:
        return not self.parts or part in self.parts


def whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) < 1 << 32):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 2^32 - 1")
    return int(text)


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = 0
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return value


def amount(text: str) -> Amount:
    return Amount(positive(text[:-1]), True) if text.endswith("x") else Amount(whole(text), False)


def one_of(names: Collection[str]) -> Callable[[str], str]:
    def parse_name(text: str) -> str:
        if text not in names:
            raise argparse.ArgumentTypeError(f"'{text}' is not one of {', '.join(names)}")
        return text
    return parse_name


def list_of(item: Callable[[str], T]) -> Callable[[str], list[T]]:
    return lambda text: list(dict.fromkeys(item(each.strip()) for each in text.split(",")))


def absolute(text: str) -> Path:
    return Path(text).resolve()


def other_build(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=") if "=" in text else ("before", "", text)
    if not name or not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"'{text}' is not FILE or NAME=FILE, for a file")
    return name, absolute(path)


def preloadable(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not name or not path:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=FILE")
    file = Path(os.path.expanduser(path))  # a shell leaves the ~ of NAME=~/FILE as it is
    try:
        with file.open("rb") as library:
            magic = library.read(4)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot read '{path}': {error.strerror}") from None
    if magic != b"\x7fELF":
        raise argparse.ArgumentTypeError(f"'{path}' is not a shared library")
    return name, file.resolve()


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bench/run", allow_abbrev=False,
        description="Measures libfbmt beside other allocators. A LIST has commas between its "
                    "items. docs/benchmarks.md leads to each measurement's method.")
    add = parser.add_argument
    add("-s", "--suites", type=list_of(one_of(SUITES)), default=[], metavar="LIST",
        help=f"of {', '.join(SUITES)} (default: speed)")
    add("--all", action="store_true", help="every suite, with plots")
    add("--smoke", action="store_true",
        help="tiny sizes, to see that it all works (default: every suite)")
    add("-w", "--workloads", type=list_of(one_of(WORKLOADS | USES)), default=[], metavar="LIST",
        help=f"of {', '.join(WORKLOADS)}; and for uses, of {', '.join(USES)}")
    add("-a", "--allocators", type=list_of(one_of([*allocators.NAMES, "none"])), default=[],
        metavar="LIST", help=f"of {', '.join(allocators.NAMES)}; or none, for just those by file")
    add("-p", "--pools", type=list_of(one_of(CONTENDERS)), default=[], metavar="LIST",
        help=f"the contenders of the pools suite, of {', '.join(CONTENDERS)}")
    add("--parts", type=list_of(one_of([part for each in PARTS.values() for part in each])),
        default=[], metavar="LIST", help="just these parts of a suite; " + "; ".join(
            f"{suite} has {', '.join(parts)}" for suite, parts in PARTS.items()))
    add("--scenes", type=list_of(one_of(COLD_SCENES)), default=[], metavar="LIST",
        help="just these cold scenes of calls, with the functions of each longest call; of "
             + ", ".join(COLD_SCENES))
    add("--scales", type=list_of(whole), default=[1, 10], metavar="LIST",
        help="multiples of each cold scene's size (default: 1,10)")
    add("-c", "--compare", type=other_build, action="append", default=[], metavar="[NAME=]FILE",
        help="another build of libfbmt.so or of the drop-in, as a further column")
    add("--peer", type=preloadable, action="append", default=[], metavar="NAME=FILE",
        help="a further peer: any shared library that replaces malloc")
    add("-t", "--threads", type=list_of(whole), default=[], metavar="LIST",
        help="thread counts, in place of each workload's own")
    for word in ("sizes", "counts"):
        add(f"--{word}", type=list_of(amount), default=[Amount(1, True)], metavar="LIST",
            help=f"block {word}, such as 96, or 1.5x for a multiple of each workload's own")
    add("-r", "--repetitions", type=whole, metavar="N", help="runs behind each median")
    add("--seconds", type=positive, metavar="S", help="the least timed length of one run")
    add("--steps", type=whole, metavar="N",
        help="calls: the instructions after which a call against rivals counts as endless")
    add("--seed", type=whole, default=os.environ.get("FBMT_SEED", "1"), metavar="N",
        help="for every random choice (default: FBMT_SEED, or 1)")
    add("--plots", choices=["svg", "png"], help="draw plots too, in this format")
    add("--build", type=absolute, default=ROOT / "build/bench", metavar="DIR",
        help="the build tree (default: build/bench)")
    add("--no-build", action="store_true", help="use the build tree as it is")
    add("-o", "--output", type=absolute, metavar="DIR",
        help="for JSON, plots and report.md (default: results or smoke, in the build tree)")
    add("-v", "--verbose", action="store_true", help="show each command, to rerun or profile it")
    add("--list-packages", action="store_true", help=argparse.SUPPRESS)
    return parser


def parse() -> Options:
    parser = make_parser()
    options = parser.parse_args(namespace=Options())
    if options.all and options.suites:
        parser.error("--all and --suites exclude each other")
    if options.scenes and not options.all:
        options.suites = options.suites or ["calls"]
        options.parts = options.parts or ["cold"]
    if not options.suites and (options.all or options.smoke):
        options.suites = SUITES
        options.plots = options.plots or "svg"
    named = {*options.workloads}
    timed = {"speed": WORKLOADS, "uses": USES, "threads": WORKLOADS}
    implied = [suite for suite in ("speed", "uses") if named & {*timed[suite]}]
    options.suites = options.suites or implied or ["speed"]
    for suite in options.suites:
        if suite in timed and named and not named & {*timed[suite]}:
            parser.error(f"--workloads names none of {suite}, which has {', '.join(timed[suite])}")
    options.allocators_given = bool(options.allocators)
    options.allocators = [name for name in options.allocators or allocators.NAMES if name != "none"]
    by_file = options.compare + options.peer
    if not options.allocators and not by_file:
        parser.error("--allocators none needs --compare or --peer")
    # DPDK is some 200 packages, too many for a run that only shows that the suites work.
    options.pools = options.pools or [name for name, each in CONTENDERS.items()
                                      if not (options.smoke and each.source == "dpdk")]
    for suite in PARTS:
        if suite in options.suites and options.parts and not {*options.parts} & {*PARTS[suite]}:
            parser.error(f"--parts names no part of {suite}, which has {', '.join(PARTS[suite])}")
    options.output = options.output or options.build / ("smoke" if options.smoke else "results")
    names = [*allocators.NAMES, *(name for name, _ in by_file)]
    if len(set(names)) != len(names):
        parser.error("each --compare and --peer needs a name of its own, and none of "
                     f"{', '.join(allocators.NAMES)}: write NAME=FILE")
    return options
