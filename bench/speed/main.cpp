// Hands one workload to Google Benchmark, which settles the number of rounds and reports.
#include "harness/support.h"
#include "speed/team.h"

#include <benchmark/benchmark.h>

namespace {

void measure(benchmark::State &state) {
    while (state.KeepRunningBatch(state.max_iterations)) {
        state.SetIterationTime(team_run(static_cast<uint64_t>(state.max_iterations)));
    }
    state.counters["pairs"] = team_pairs();
}

} // namespace

BENCHMARK(measure)->UseManualTime();

int main(int argc, char **argv) {
    arguments_keep(argv);
    team_start();
    benchmark::Initialize(&argc, argv);
    benchmark::RunSpecifiedBenchmarks();
    team_stop();
    benchmark::Shutdown();
}
