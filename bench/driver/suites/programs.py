"""Real programs under the drop-in and under glibc: the same output, their time and their peak.

The time is the whole process's. One that spends little in malloc is faster or slower by chance, so
read the spread. jobs.py has what each is given to do.
"""

import hashlib
import re
import statistics
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .. import allocators, figures, jobs
from ..allocators import Allocator
from ..jobs import Job
from ..runner import Failure, Runner


@dataclass
class Runs:
    seconds: list[float] = field(default_factory=list)
    peak_mib: list[float] = field(default_factory=list)
    digest: str = ""


def check_binding(runner: Runner, job: Job, allocator: Allocator) -> None:
    """The dynamic linker only warns of a preload that it cannot load, so ask it what it bound."""
    said = runner.execute([job.command[0], "--version"], {
        **allocator.environment(), "LD_DEBUG": "bindings", "LD_BIND_NOW": "1"}).stderr
    bound = re.findall(rb" to (.*) \[\d+\]: normal symbol `malloc'", said)
    if Path(allocator.library).name not in {Path(each.decode()).name for each in bound}:
        raise Failure(f"{job.command[0]} does not take malloc from {allocator.library}")


def once(runner: Runner, job: Job, allocator: Allocator, folder: Path, runs: Runs) -> None:
    """GNU time gives the peak, since a child of this process would start with this one's."""
    runner.progress(f"{allocator.name} {job.name}", step=True)
    settings = [f"{name}={value}" for name, value in allocator.environment().items()]
    began = time.perf_counter()
    done = runner.execute(["time", "-f", "%M", "-o", "peak", "env", *settings, *job.command],
                          job.variables, directory=folder)
    runs.seconds.append(time.perf_counter() - began)
    runs.peak_mib.append(int((folder / "peak").read_text(encoding="ascii")) / 1024)
    digest = hashlib.sha256(done.stdout).hexdigest()
    if not done.stdout or runs.digest not in ("", digest):
        raise Failure(f"{job.name} under {allocator.name} gave no output, or not the same twice")
    runs.digest = digest


def measure(runner: Runner, entrants: list[Allocator]) -> dict[str, dict[str, Runs]]:
    with tempfile.TemporaryDirectory(dir=runner.options.build) as name:
        folder = Path(name)
        runner.progress("making the inputs")
        every = jobs.prepare(runner, folder)
        found = {job.name: {each.name: Runs() for each in entrants} for job in every}
        for repetition in runner.repeat(5):
            for job in every:
                for each in runner.shuffled(entrants):
                    if repetition == 0:
                        check_binding(runner, job, each)
                    once(runner, job, each, folder, found[job.name][each.name])
    return found


def line(allocator: Allocator, runs: Runs, base: Runs) -> list[str]:
    speed = "" if runs is base else figures.with_range(figures.paired(base.seconds, runs.seconds))
    peak = statistics.median(runs.peak_mib)
    return [allocator.name, figures.with_spread(runs.seconds), speed, f"{peak:.1f}"]


def run(runner: Runner) -> None:
    # libfbmt.so does not replace malloc, and every figure is relative to glibc's.
    entrants = [allocators.named("glibc", runner.options.build),
                *(each for each in runner.beside_glibc(runner.allocators)
                  if not each.prefix and each.name != "glibc")]
    found = measure(runner, entrants)
    runner.keep({job: {name: asdict(runs) for name, runs in row.items()}
                 for job, row in found.items()})
    for job, row in found.items():
        for name, runs in row.items():
            if runs.digest != row["glibc"].digest:
                raise Failure(f"{job} gives other output under {name} than under glibc")
    runner.table(
        "Every run of a program gave the same output. Speed is glibc's time over this one's, "
        "within each repetition.",
        ["program", "allocator", "seconds", "speed", "peak MiB"],
        [[job if each is entrants[0] else "", *line(each, row[each.name], row["glibc"])]
         for job, row in found.items() for each in entrants])
