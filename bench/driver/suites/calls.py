"""Instructions and system calls of single calls. It needs x86-64, and leave to trace a child."""

from typing import Any

from .. import allocators, bounds, cold, figures
from ..runner import Failure, Runner


def step(runner: Runner, scene: str, count: int) -> Any:
    ours = allocators.named(allocators.OURS, runner.options.build)
    return runner.measure("calls", ours, {"scene": scene, "count": count, "until": "step"}, 3600)


def check_stepper(runner: Runner) -> None:
    known = step(runner, "known", 1)
    if (known["longest"], known["system_calls"]) != (100, 1):
        raise Failure("a routine of 100 steps and 1 system call was counted as "
                      f"{known['longest']} and {known['system_calls']}: single-stepping does not "
                      "work here")


def warm(runner: Runner) -> Any:
    """The cold scenes count the same cycle under Valgrind, so each method checks the other."""
    count = 200 if runner.options.smoke else 8000
    runner.progress(f"stepping {count:,} blocks")
    seen = step(runner, "warm", count)
    runner.table(
        f"Instructions of the {seen['calls']:,} warm calls that fill and drain {count:,} blocks, "
        "by single steps.",
        ["allocator", "mean", "longest", "system calls"],
        [[allocators.OURS, figures.number(seen["steps"] / seen["calls"]), f"{seen['longest']:,}",
          f"{seen['system_calls']:,}"]])
    return seen


def run(runner: Runner) -> None:
    if not runner.program("calls").exists():
        runner.say("Skipped: single-stepping needs x86-64.")
        return
    check_stepper(runner)
    parts = {"warm": warm, "bounded": bounds.in_peace, "rivals": bounds.against_rivals,
             "cold": cold.run}
    runner.keep({name: part(runner) for name, part in parts.items() if runner.options.wants(name)})
