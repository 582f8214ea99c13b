"""The same workloads on 1 to 64 threads."""

import statistics

from .. import figures, plots, timing
from ..runner import CORES, Runner, ours_among

USUAL = ["burst", "churn", "migrate"]


def run(runner: Runner) -> None:
    counts = [1, 4] if runner.options.smoke else [1, 2, 4, 8, 16, 32, 64]
    workloads = timing.chosen(runner, USUAL, counts)
    entrants = runner.without_drop_in()
    samples, _ = timing.race(runner, [(each, entrants) for each in workloads], repetitions=5,
                             seconds=0.05)
    times = timing.medians(samples)

    ours = ours_among(entrants)
    peers = [each.name for each in entrants if each.is_peer]
    series: dict[str, dict[str, dict[float, float]]] = {}
    rows = []
    for workload in workloads:
        row = times[workload.name]
        label = " ".join(word for word in workload.name.split() if not word.startswith("threads="))
        for name, time in row.items():
            series.setdefault(label, {}).setdefault(name, {})[workload.threads] = time
        lead = timing.lead(samples[workload.name], ours, peers) if ours else []
        rows.append([label, str(workload.threads),
                     *map(figures.with_spread, samples[workload.name].values()),
                     figures.ratio(statistics.median(lead) if lead else None)])
    runner.table(
        f"{timing.CAPTION} There are {CORES} cores, so further threads take turns.",
        ["workload", "threads", *(each.name for each in entrants), "fastest peer / ours"], rows)
    if runner.options.plots:
        runner.show(plots.threads(runner.options, series, CORES))
