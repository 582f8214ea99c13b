"""Checks what each tool says of each of the probe's deeds.

Usage: judge.py ASAN_PROBE VALGRIND_PROBE
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

# A deed's report must match from its first line, so that nothing else was reported before it.
# None stands for silence.
ASAN_WRITE = r"=+\n.* AddressSanitizer: (use-after-poison|unknown-crash) .*\nWRITE .*\n.* in "
ASAN = {"behave": None, "use_after_free": ASAN_WRITE + "use_after_free",
        "overrun": ASAN_WRITE + "overrun"}

VALGRIND_WRITE = r"==\d+== Invalid write of size 1\n.*: "
VALGRIND = {"behave": None, "use_after_free": VALGRIND_WRITE + "use_after_free",
            "overrun": VALGRIND_WRITE + "overrun",
            "leak": r"==\d+== [\d,]+ bytes in 1 blocks are definitely lost .*\n(.*\n)*.* lose_a_"}

Outcome = tuple[str, int, str]  # the source, the exit status and the report


def run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def under_asan(probe: str, deed: str, sources: list[str]) -> list[Outcome]:
    runs = ((source, run(probe, deed, source)) for source in sources)
    return [(source, done.returncode, done.stderr) for source, done in runs]


def under_valgrind(probe: str, deed: str, _: list[str]) -> list[Outcome]:
    leaks = "--leak-check=" + ("full" if deed in ("behave", "leak") else "no")
    log = run("valgrind", "--quiet", leaks, "--error-exitcode=1", probe, deed).stderr
    ends = re.findall(r"(.*?)probe: (\w+) ended with (\d+)\n", log, re.DOTALL)
    return [(source, int(status), report) for report, source, status in ends]


def is_right(expected: str | None, status: int, report: str) -> bool:
    if expected is None:
        return status == 0 and not report
    return status != 0 and re.match(expected, report) is not None


def main(asan_probe: str, valgrind_probe: str) -> int:
    sources = run(asan_probe).stdout.split()
    tools = [("Valgrind", under_valgrind, valgrind_probe, VALGRIND),
             ("ASan", under_asan, asan_probe, ASAN)]
    passed = bool(sources)
    with ThreadPoolExecutor(2) as pool:
        jobs = [(tool, deed, expected, pool.submit(under, probe, deed, sources))
                for tool, under, probe, deeds in tools for deed, expected in deeds.items()]
        for tool, deed, expected, job in jobs:
            right = 0
            for source, status, report in job.result():
                if is_right(expected, status, report):
                    right += 1
                else:
                    print(f"{tool}, {deed} {source}: status {status}\n{report or '(silence)'}")
            verb = "silent on" if expected is None else "reports"
            print(f"{tool} {verb} {deed}: {right} of {len(sources)} sources", flush=True)
            passed &= right == len(sources)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
