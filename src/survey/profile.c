/*
 * Two records are kept, and each bounds the peak of a range of sizes from above.
 *
 *   - Shared counters give each bin's own peak. The bound is their sum over the range.
 *   - Each thread's history gives the peak of its own share. The bound is their sum over threads.
 *
 * Neither counts on one thread's sizes having missed another thread's other sizes, which the next
 * run's schedule might not repeat.
 */
#include "survey/profile.h"
#include "port/atomic.h"
#include "port/os.h"
#include "port/tools.h"

typedef struct bin_counts {
    _Atomic size_t live, peak, largest;
    _Atomic uint64_t requests, bytes;
} bin_counts;

/* `busy` guards the history against a signal handler and against the exit hook. Whoever finds it
 * set does without. Its acquire and release hand the history over. */
typedef struct lane {
    _Alignas(FB_CACHE_LINE) _Atomic bool busy;
    fb_history *history;
} lane;

static bin_counts tallies[FB_BINS];
static lane lanes[FB_PROFILE_HISTORIES];
static _Atomic size_t threads_seen;
static _Atomic bool oversized, closed;
static _Atomic bool incomplete;            /* an event is missing from the histories */
static FB_THREAD_LOCAL size_t each_number; /* from 1 */
#define thread_number FB_OWN_COPY(each_number)

static bool enter(lane *into) {
    bool busy = false;
    return fb_cas(&into->busy, &busy, true, acquire);
}

static bool add_to_history(size_t bin, int change) {
    if (thread_number > FB_PROFILE_HISTORIES || !enter(&lanes[thread_number - 1])) {
        return false;
    }
    lane *own = &lanes[thread_number - 1];
    if (own->history == NULL) {
        own->history = fb_os_map(fb_round(sizeof(fb_history), fb_os_page_size()), 0);
    }
    bool added = own->history != NULL;
    if (added) {
        fb_history_add(own->history, bin, change);
    }
    fb_tool_send(&own->busy);
    fb_store(&own->busy, false, release);
    return added;
}

void fb_profile_record(size_t size, int change) {
    if (fb_get(closed)) {
        return;
    }
    if (size > FB_MAX_BLOCK_SIZE) {
        fb_set(oversized, true);
        return;
    }
    if (thread_number == 0) {
        thread_number = fb_rmw(add, &threads_seen, 1, relaxed) + 1;
    }
    size_t bin = fb_bin_of(size);
    bin_counts *counts = &tallies[bin];
    if (change > 0) {
        fb_raise(&counts->largest, fb_max(size, 1));
        fb_rmw(add, &counts->requests, 1, relaxed);
        fb_rmw(add, &counts->bytes, size, relaxed);
        fb_raise(&counts->peak, fb_rmw(add, &counts->live, 1, relaxed) + 1);
    } else {
        fb_rmw(sub, &counts->live, 1, relaxed);
    }
    if (!fb_get(incomplete) && !add_to_history(bin, change)) {
        fb_set(incomplete, true);
    }
}

void fb_profile_close(fb_profile *profile) {
    fb_set(closed, true);
    bool complete = !fb_get(incomplete);
    profile->threads = fb_get(threads_seen);
    profile->oversized = fb_get(oversized);
    profile->requests = profile->count = profile->history_count = 0;
    for (size_t bin = 0; bin < FB_BINS; bin++) {
        bin_counts *counts = &tallies[bin];
        fb_demand demand = {bin, fb_get(counts->largest), fb_get(counts->peak),
                            fb_get(counts->requests), fb_get(counts->bytes)};
        if (demand.peak != 0 && demand.largest != 0) {
            profile->demands[profile->count++] = demand;
            profile->requests += demand.requests;
        }
    }
    for (size_t i = 0; i < FB_PROFILE_HISTORIES; i++) {
        complete = complete && enter(&lanes[i]);
        if (complete && lanes[i].history != NULL) {
            fb_tool_receive(&lanes[i].busy);
            profile->histories[profile->history_count++] = lanes[i].history;
        }
    }
    profile->history_count *= complete;
}

uint64_t fb_profile_peak(const fb_profile *profile, size_t first, size_t last) {
    const fb_demand *demands = profile->demands;
    uint64_t by_thread = profile->history_count != 0 ? 0 : UINT64_MAX;
    for (size_t i = 0; i < profile->history_count; i++) {
        by_thread += fb_history_peak(profile->histories[i], demands[first].bin, demands[last].bin);
    }
    uint64_t by_bin = 0;
    for (size_t i = first; i <= last && by_bin < by_thread; i++) {
        by_bin += demands[i].peak;
    }
    /* A history can lack just the request that was under way at exit. */
    return by_thread != 0 && by_thread < by_bin ? by_thread : by_bin != 0 ? by_bin : 1;
}
