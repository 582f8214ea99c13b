"""Builds, then runs each chosen suite. A slow time is a result; only a fault fails the run."""

import importlib
import os
import platform
import re
import shlex
import sys
import time
from pathlib import Path

from .allocators import DROP_IN
from .contenders import CONTENDERS
from .options import ROOT, Options, parse
from .runner import CORES, Failure, Runner

PACKAGES = ["cmake", "make", "gcc", "g++", "libbenchmark-dev", "libjemalloc-dev",
            "libmimalloc-dev", "libgoogle-perftools-dev"]
PROGRAMS = ["time", "sqlite3", "git", "xz-utils"]


def sources(options: Options) -> list[str]:
    chosen = options.pools if "pools" in options.suites else []
    return sorted({CONTENDERS[name].source for name in chosen})


def packages(options: Options) -> list[str]:
    return (PACKAGES + (["python3-matplotlib"] if options.plots else [])
            + (PROGRAMS if "programs" in options.suites else [])
            + (["libboost-dev"] if "shared" in options.suites else [])
            + (["valgrind"] if {"calls", "regions"} & {*options.suites} else [])
            + (["libdpdk-dev", "pkgconf"] if "dpdk" in sources(options) else []))


def build(runner: Runner) -> None:
    tree = str(runner.options.build)
    runner.suite = "build"
    runner.progress(tree)
    runner.execute(["cmake", "-S", str(ROOT), "-B", tree, "-DCMAKE_BUILD_TYPE=Release",
                    "-DFBMT_BUILD_BENCH=ON"], {})
    targets = [f"bench_suite_{suite}" for suite in runner.options.suites]
    targets += [f"bench_speed_{source}" for source in sources(runner.options)]
    targets += ["fbmt_preload"] if DROP_IN in runner.options.allocators else []
    runner.execute(["cmake", "--build", tree, "-j", str(CORES), "--target", *targets], {}, 900)


def heading(options: Options) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    huge = Path("/sys/kernel/mm/transparent_hugepage/enabled")
    mode = re.search(r"\[(\w+)\]", huge.read_text(encoding="utf-8")) if huge.exists() else None
    settings = [f"{name}={value}" for name, value in os.environ.items() if name.startswith("FBMT_")]
    return (f"`{shlex.join([*settings, 'bench/run', *sys.argv[1:]])}` on "
            f"{time.strftime('%Y-%m-%d')}, seed {options.seed}: "
            f"{CORES} x {model[1] if model else platform.machine()}, "
            f"Linux {platform.release()}, {' '.join(platform.libc_ver())}, "
            f"transparent huge pages: {mode[1] if mode else 'none'}.")


def run_suite(runner: Runner, suite: str) -> bool:
    """A suite that fails does not cost a long run the others' results."""
    runner.suite = suite
    (runner.options.output / f"{suite}.json").unlink(missing_ok=True)
    runner.say(f"## {suite.capitalize()}")
    try:
        importlib.import_module(f".suites.{suite}", __package__).run(runner)
    except Failure as error:
        runner.say("**This suite failed.**")
        print(f"bench/run: {error}", file=sys.stderr)
        return False
    return True


def run(options: Options) -> None:
    runner = Runner(options)
    if not options.no_build:
        build(runner)
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "report.md").unlink(missing_ok=True)
    runner.say(heading(options))
    if options.smoke:
        runner.say("This is a smoke run: its figures mean nothing.")
    failed = [suite for suite in options.suites if not run_suite(runner, suite)]
    print(f"Done in {time.monotonic() - runner.started:.0f} s. "
          f"The report and its samples are in {options.output}", file=sys.stderr)
    if failed:
        raise Failure(f"these suites failed: {', '.join(failed)}")


def main() -> None:
    options = parse()
    if options.list_packages:
        print(*packages(options))
        return
    try:
        run(options)
    except (Failure, OSError) as error:
        sys.exit(f"\nbench/run: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
