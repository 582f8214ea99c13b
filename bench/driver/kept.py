"""What an allocator keeps for blocks that are no longer wanted.

A figure is the whole process's resident memory less the harness's arrays.

  drift        4 MiB are held and freed three times at each size, from 80 bytes to 30 kB in steps of
               a ninth
  pipeline     at each of those sizes, one thread fills six batches while another frees the one
               before
  switch       200 MiB of 64-byte blocks four times, and then 240 MiB of 1,000-byte ones
  buffers      a request takes and frees 26 blocks of up to 4095 bytes, and four of up to 400 KiB
  quiet, busy  a request is 26 blocks of up to 32 KiB
"""

from . import figures, subjects
from .figures import MIB
from .runner import Runner

CASES = {
    "drift": "4 MiB held while the size drifts: peak MiB",
    "pipeline": "4 MiB in flight while the size drifts: peak MiB",
    "switch": "a cycle, then another size: peak over held",
    "buffers": "250 threads asleep after 16 requests with buffers: MiB",
    "quiet": "250 threads asleep after 200 requests: MiB",
    "busy": "250 threads asleep after 2,000 requests: MiB",
}
FOR_POOLS = ["drift", "pipeline", "switch"]


def cell(case: str, seen: dict[str, int] | None) -> str:
    if not seen:
        return figures.NOTHING
    return figures.number(seen["resident"] / (seen["held"] if case == "switch" else MIB))


def run(runner: Runner) -> dict[str, dict[str, dict[str, int]]]:
    entrants = subjects.chosen(runner)
    share = 128 if runner.options.smoke else 1
    found = {}
    for case, label in CASES.items():
        runner.progress(label)
        found[case] = {
            each.name: runner.measure(f"kept_{each.source}", each.library,
                                      {"case": case, "source": each.source, "share": share})
            for each in entrants if each.source != "pool" or case in FOR_POOLS}
    runner.table(
        "Resident memory of programs that move on from their blocks.",
        ["case", *(each.name for each in entrants)],
        [[label, *(cell(case, found[case].get(each.name)) for each in entrants)]
         for case, label in CASES.items()])
    return found
