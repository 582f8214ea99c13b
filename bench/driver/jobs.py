"""What the real programs are given to do. Every input comes from the seed."""

import random
import sys
from dataclasses import dataclass, field
from pathlib import Path

from .options import ROOT
from .runner import Runner

INPUTS = ROOT / "bench/programs"
GIT_DEFAULTS = {"GIT_CONFIG_GLOBAL": "/dev/null", "GIT_CONFIG_NOSYSTEM": "1"}


@dataclass(frozen=True)
class Job:
    name: str
    command: list[str]
    variables: dict[str, str] = field(default_factory=dict)


def sentences(seed: int, count: int) -> list[str]:
    chance = random.Random(seed)
    words = ["".join(chance.choices("etaoinshrdlucmfw", k=chance.randint(2, 11)))
             for _ in range(5000)]
    return [" ".join(chance.choices(words, k=chance.randint(1, 12))) + "\n" for _ in range(count)]


def history(seed: int, lines: list[str], commits: int) -> str:
    """Input for git fast-import: each commit rewrites a few lines in three of forty files."""
    chance = random.Random(seed)
    files = [chance.choices(lines, k=200) for _ in range(40)]
    stream = []
    for commit in range(commits):
        stream.append(f"commit refs/heads/main\ncommitter bench <> {commit + 1} +0000\ndata 0\n")
        for index in chance.sample(range(len(files)), 3):
            for place in chance.sample(range(200), 8):
                files[index][place] = chance.choice(lines)
            text = "".join(files[index])
            stream.append(f"M 644 inline {index % 5}/{index}\ndata {len(text)}\n{text}\n")
    return "".join(stream)


def prepare(runner: Runner, folder: Path) -> list[Job]:
    """Writes the inputs into the folder in which the jobs will run."""
    seed, smoke = runner.options.seed, runner.options.smoke
    lines = sentences(seed, 2000 if smoke else 150_000)
    (folder / "text").write_text("".join(lines), encoding="ascii")
    (folder / "history").write_text(history(seed, lines, 10 if smoke else 800), encoding="ascii")
    runner.execute(["sh", "-ec", "git init -q --bare repository; "
                    "git --git-dir=repository fast-import --quiet <history"],
                   GIT_DEFAULTS, directory=folder)
    compile_flags = ["-DBRIEF"] if smoke else []
    return [
        # Without PYTHONMALLOC, Python serves small objects from pools of its own.
        Job("python3", [sys.executable, "-B", str(INPUTS / "index.py"), "text"],
            {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"}),
        Job("g++", ["g++", "-O1", "-S", *compile_flags, "-o", "-", str(INPUTS / "templates.cpp")]),
        Job("sqlite3", ["sqlite3", "-batch", "-bail", "-init", str(INPUTS / "queries.sql"),
                        ":memory:", ".quit"]),
        Job("git", ["git", "--git-dir=repository", "log", "--patch", "--stat", "main"],
            GIT_DEFAULTS),
        Job("xz", ["xz", "-1", "--threads=2", "--block-size=1MiB", "--stdout", "text"]),
        Job("sort", ["sort", "--parallel=2", "text"], {"LC_ALL": "C.UTF-8"}),
    ]
