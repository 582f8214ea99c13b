"""Runs clang-tidy once on each C and C++ file. Usage: tidy.py BUILD_TREE [FILE]...

A file's flags come from the first of these that has it:
  1. a `tidy-flags.txt` anywhere in the tree, whose lines are `GLOB FLAG...`, relative to the root
  2. the build tree's compile commands
  3. plain flags for the host
"""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
FOLDERS = ("src", "tests", "bench", "cmake", "docs")
# Its headers come with some 200 packages, so it is checked only where they are installed.
NEEDS_DPDK = ROOT / "bench/sources/dpdk.c"


def find(*patterns: str) -> list[Path]:
    return sorted(path for folder in FOLDERS for pattern in patterns
                  for path in (ROOT / folder).rglob(pattern))


def listed_flags() -> list[list[str]]:
    lines = (shlex.split(line, comments=True) for path in find("tidy-flags.txt")
             for line in path.read_text(encoding="utf-8").splitlines())
    return [words for words in lines if words]


def built_commands(tree: Path) -> dict[Path, object]:
    """The first command that the build has for each file."""
    built = json.loads((tree / "compile_commands.json").read_text(encoding="utf-8"))
    return {Path(entry["file"]).resolve(): entry for entry in reversed(built)}


def write_commands(tree: Path, sources: list[Path]) -> Path:
    """Writes a database with exactly one command for each source, and returns its folder."""
    known = built_commands(tree)
    listed = listed_flags()
    commands = []
    for source in sources:
        name = str(source.relative_to(ROOT))
        flags = next((words[1:] for words in listed if fnmatch(name, words[0])), None)
        if flags is None and source in known:
            commands.append(known[source])
            continue
        compiler = ["clang", "-std=gnu11"] if source.suffix == ".c" else ["clang++", "-std=c++17"]
        includes = [f"-I{ROOT / folder}" for folder in ("include", "src", "tests")]
        arguments = [*compiler, *includes, *(flags or ["-D_GNU_SOURCE="]), "-c", str(source)]
        commands.append({"directory": str(ROOT), "file": str(source), "arguments": arguments})
    database = tree / "one-each"
    database.mkdir(exist_ok=True)
    (database / "compile_commands.json").write_text(json.dumps(commands), encoding="utf-8")
    return database


def passes(database: Path, source: Path) -> bool:
    run = subprocess.run(["clang-tidy", "--quiet", "-p", str(database), str(source)], check=False,
                         stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if run.returncode != 0:
        print(run.stdout, flush=True)
    return run.returncode == 0


def main(tree: str, *names: str) -> int:
    everything = find("*.c", "*.cpp")
    sources = [Path(name).resolve() for name in names] or everything
    for source in sources:
        if source not in everything:
            print(f"{source} is not a .c or .cpp file of this project", file=sys.stderr)
            return 2
    if NEEDS_DPDK in sources and NEEDS_DPDK not in built_commands(Path(tree)):
        print(f"Left out, since DPDK is not installed: {NEEDS_DPDK.relative_to(ROOT)}")
        sources.remove(NEEDS_DPDK)
    database = write_commands(Path(tree), sources)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda source: passes(database, source), sources))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
