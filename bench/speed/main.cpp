// Hands one workload to Google Benchmark, which chooses the number of rounds and reports.
#include "harness/support.h"
#include "speed/team.h"

#include <benchmark/benchmark.h>

namespace {

size_t resident_before;

// Without the pages of code, which come in as it runs.
size_t own_bytes(const char *field) {
    return read_kib_field("/proc/self/status", field) -
           read_kib_field("/proc/self/status", "RssFile:");
}

void measure(benchmark::State &state) {
    while (state.KeepRunningBatch(state.max_iterations)) {
        state.SetIterationTime(team_run(static_cast<uint64_t>(state.max_iterations)));
    }
    state.counters["pairs"] = team_pairs();
    state.counters["peak"] = static_cast<double>(own_bytes("VmHWM:")) -
                             static_cast<double>(resident_before + scratch_bytes());
}

} // namespace

BENCHMARK(measure)->UseManualTime();

int main(int argc, char **argv) {
    arguments_keep(argv);
    resident_before = own_bytes("VmRSS:");
    team_start();
    benchmark::Initialize(&argc, argv);
    benchmark::RunSpecifiedBenchmarks();
    team_stop();
    benchmark::Shutdown();
}
