"""One run of the driver: it starts the measuring programs, and keeps what is printed."""

import json
import os
import random
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from . import allocators
from .allocators import Allocator
from .options import Options

T = TypeVar("T")
CORES = len(os.sched_getaffinity(0))

# Settings in the caller's environment that would take a peer off its defaults. FBMT_ variables
# pass, so that their effect can be measured, and the report's heading names them.
TUNING = ("LD_PRELOAD", "GLIBC_TUNABLES", "MALLOC_", "MIMALLOC_", "TCMALLOC_")


class Failure(Exception):
    """The run cannot go on. Its text says why."""


class TooSlow(Failure):
    """A measuring program was stopped at its time limit."""


def ours_among(entrants: Sequence[Allocator]) -> str | None:
    """The column that the others are compared with."""
    return next((each.name for each in entrants if not each.is_peer), None)


class Runner:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.allocators = [allocators.named(name, options.build) for name in options.allocators]
        self.allocators[1:1] = [allocators.other_build(*each) for each in options.compare]
        self.allocators += [Allocator(name, str(path), is_peer=True) for name, path in options.peer]
        self.allocators.sort(key=lambda each: each.is_peer)
        self.started = time.monotonic()
        self.suite = ""
        self.chance = random.Random(options.seed)

    def other_builds(self) -> list[Allocator]:
        """Those of --compare that have pools to measure: a drop-in is there for its malloc."""
        builds = [allocators.other_build(*each) for each in self.options.compare]
        return [each for each in builds if each.prefix]

    def without_drop_in(self) -> list[Allocator]:
        """For slow suites: the drop-in is fb_malloc's code, so it runs only when asked for."""
        return [each for each in self.allocators
                if each.name != allocators.DROP_IN or self.options.allocators_given]

    def beside_glibc(self, among: Sequence[Allocator]) -> list[Allocator]:
        """For the slowest measurements: Debian's other peers run only when asked for."""
        return [each for each in among if each.name not in allocators.PEERS
                or each.name == "glibc" or self.options.allocators_given]

    def note_absent_peers(self) -> None:
        """Follows a ratio that rests on the best of the peers."""
        absent = [name for name in allocators.PEERS if name not in self.options.allocators]
        if absent and any(each.is_peer for each in self.allocators):
            self.say(f"Not run: {', '.join(absent)}. One of them may be the fastest peer.")

    def repeat(self, usual: int) -> Iterator[int]:
        """Counts the repetitions from 0, and shows the progress."""
        total = self.options.repetitions or (1 if self.options.smoke else usual)
        for repetition in range(total):
            self.progress(f"repetition {repetition + 1} of {total}")
            yield repetition

    def shuffled(self, entrants: Sequence[T]) -> list[T]:
        """A new order at each call, so that nobody always follows the same neighbour."""
        return self.chance.sample(entrants, len(entrants))

    def progress(self, text: str, step: bool = False) -> None:
        """A terminal shows every step on one line; a log gets only the larger stages."""
        line = f"[{time.monotonic() - self.started:4.0f} s] {self.suite}: {text}"
        if sys.stderr.isatty() and not self.options.verbose:
            print(f"\r\033[K{line[:79]}", end="\r", file=sys.stderr, flush=True)
        elif not step:
            print(line, file=sys.stderr, flush=True)

    def execute(self, command: Sequence[str], variables: Mapping[str, str], limit: float = 300,
                directory: Path | None = None) -> subprocess.CompletedProcess[bytes]:
        shown = shlex.join([*(f"{name}={value}" for name, value in variables.items()), *command])
        if self.options.verbose:
            print(f"env {shown}", file=sys.stderr)
        plain = {name: value for name, value in os.environ.items() if not name.startswith(TUNING)}
        try:
            done = subprocess.run(command, env={**plain, **variables}, cwd=directory, check=False,
                                  stdin=subprocess.DEVNULL, capture_output=True, timeout=limit)
        except subprocess.TimeoutExpired:
            raise TooSlow(f"over {limit:g} s: env {shown}") from None
        except OSError as error:
            raise Failure(f"cannot run {command[0]}: {error.strerror}") from None
        if done.returncode != 0:
            said = (done.stdout[-2000:] + done.stderr[-6000:]).decode(errors="replace")
            raise Failure(f"status {done.returncode} from: env {shown}\n{said}")
        return done

    def program(self, name: str) -> Path:
        return self.options.build / "bench" / f"bench_{name}"

    def measure(self, program: str, allocator: Allocator, arguments: Mapping[str, object],
                limit: float = 300, counted: bool = False) -> Any:
        """Runs one of bench's programs in a process of its own, and gives the JSON it prints.
        With `counted`, it runs under the instruction counter."""
        self.progress(" ".join(map(str, [allocator.name, *arguments.values()])), step=True)
        every: dict[str, object] = {**allocator.arguments(), "seed": self.options.seed,
                                    **arguments}
        command = [str(self.program(program)),
                   *(f"{name}={value}" for name, value in every.items())]
        variables = allocator.environment()
        if counted:
            # Valgrind's launcher finds only installed tools, so ours is started as it would be.
            variables["VALGRIND_LAUNCHER"] = shutil.which("valgrind") or "valgrind"
            command[:0] = [str(self.program("counter")), "--tool=counter", "--quiet", "--vgdb=no",
                           "--command-line-only=yes"]
        return json.loads(self.execute(command, variables, limit).stdout)

    def say(self, text: str) -> None:
        """Prints a paragraph of Markdown, and adds it to report.md."""
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)
        print(text, end="\n\n", flush=True)
        with open(self.options.output / "report.md", "a", encoding="utf-8") as report:
            print(text, end="\n\n", file=report)

    def table(self, caption: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        lines = [[cell.replace("|", r"\|") for cell in line] for line in [head, *rows]]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        self.say(caption)
        self.say("\n".join(
            "| " + " | ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            + " |" for line in lines))

    def show(self, plot: Path) -> None:
        self.say(f"![Plot: {plot.stem}]({plot.name})")

    def keep(self, results: object) -> None:
        """Writes the current suite's samples as JSON."""
        text = json.dumps({"seed": self.options.seed, "results": results}, indent=1)
        (self.options.output / f"{self.suite}.json").write_text(text + "\n", encoding="utf-8")
