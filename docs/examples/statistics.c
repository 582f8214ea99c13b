/* Prints every pool's counters, and warns of one that has come close to its capacity. */
#include <fbmt/fbmt.h>
#include <stdio.h>

FB_POOL_DEFINE(events, 48, 10);

static void warn_if_tight(const fb_stats *stats, void *warnings) {
    if (stats->capacity != 0 && stats->peak >= stats->capacity - stats->capacity / 10) {
        printf("%s: %zu of %zu blocks at its peak\n", stats->name, stats->peak, stats->capacity);
        ++*(int *)warnings;
    }
}

int main(void) {
    void *burst[9];
    if (!fb_pool_alloc_bulk(events, burst, 9)) {
        return 1;
    }
    fb_pool_free_bulk(events, burst, 9);

    int warnings = 0;
    fb_stats_visit(warn_if_tight, &warnings);
    return fb_stats_print(stdout, FB_STATS_TABLE) && warnings == 1 ? 0 : 1;
}
