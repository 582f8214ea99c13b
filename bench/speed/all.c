/* The workloads for a general allocator. */
#include "speed/workload.h"

const struct workload *const workloads[] = {
    &pair_workload,      &burst_workload,   &handoff_workload,     &churn_workload,
    &churn_big_workload, &migrate_workload, &interleaved_workload, &calloc_workload,
    &aligned_workload,   &pages_workload,   &realloc_workload,     &string_workload,
    &medium_workload,    &large_workload,   &buffers_workload,     NULL};
