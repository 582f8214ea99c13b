/*
 * To raise every range that holds a bin would cost each allocation the square of the bins in use.
 * But a stretch of events touches few bins, and ranges that hold the same ones of those rise by
 * the same amount. So the rises are worked out among those few, and then applied once to all.
 */
#include "survey/history.h"

#include <stdlib.h>
#include <string.h>

#define FEW 24

typedef struct episode {
    size_t count;
    uint16_t bins[FEW];
    /* Cut c lies before bins[c]. These are relative to the start of the stretch: the blocks below
     * each cut, and the most that there were between two cuts. */
    int16_t below[FEW + 1];
    int16_t rise[FEW + 1][FEW + 1];
} episode;

static int64_t *peak_of(fb_history *history, size_t low, size_t high) {
    return &history->peaks[high * (high + 1) / 2 + low];
}

/* How many of the sorted bins are below this one. */
static size_t rank(const uint16_t *bins, size_t count, size_t bin) {
    size_t low = 0;
    while (low < count) {
        size_t middle = (low + count) / 2;
        if (bins[middle] < bin) {
            low = middle + 1;
        } else {
            count = middle;
        }
    }
    return low;
}

static bool contains(const uint16_t *bins, size_t count, size_t bin) {
    size_t at = rank(bins, count, bin);
    return at < count && bins[at] == bin;
}

static size_t insert(uint16_t *bins, size_t *count, size_t bin) {
    size_t at = rank(bins, *count, bin);
    memmove(bins + at + 1, bins + at, (*count - at) * sizeof *bins);
    bins[at] = (uint16_t)bin;
    ++*count;
    return at;
}

/* The bin has been empty so far, so a range that ends on it has the peak of the range without. */
static void admit(fb_history *history, size_t bin) {
    const uint16_t *bins = history->bins;
    size_t at = insert(history->bins, &history->used, bin);
    for (size_t i = 0; i < at; i++) {
        *peak_of(history, bins[i], bin) = *peak_of(history, bins[i], bins[at - 1]);
    }
    for (size_t i = at + 1; i < history->used; i++) {
        *peak_of(history, bin, bins[i]) = *peak_of(history, bins[at + 1], bins[i]);
    }
}

/* Finds where the stretch that starts with event `first` ends, and its bins. */
static size_t gather(fb_history *history, size_t first, episode *part) {
    for (; first < history->pending; first++) {
        size_t bin = (size_t)abs(history->events[first]) - 1;
        if (contains(part->bins, part->count, bin)) {
            continue;
        }
        if (part->count == FEW) {
            break;
        }
        insert(part->bins, &part->count, bin);
        if (!contains(history->bins, history->used, bin)) {
            admit(history, bin);
        }
    }
    return first;
}

static void play(episode *part, int event) {
    size_t at = rank(part->bins, part->count, (size_t)abs(event) - 1);
    for (size_t cut = at + 1; cut <= part->count; cut++) {
        part->below[cut] = (int16_t)(part->below[cut] + (event > 0 ? 1 : -1));
    }
    for (size_t to = at + 1; event > 0 && to <= part->count; to++) {
        for (size_t from = 0; from <= at; from++) {
            int16_t between = (int16_t)(part->below[to] - part->below[from]);
            int16_t *rise = &part->rise[to][from];
            *rise = (int16_t)(between > *rise ? between : *rise);
        }
    }
}

static void apply(fb_history *history, const episode *part) {
    const uint16_t *bins = history->bins;
    for (size_t high = 0, to = 0; high < history->used; high++) {
        to += to < part->count && part->bins[to] == bins[high];
        int64_t live = 0;
        for (size_t low = high + 1, from = to; to > 0 && low-- > 0;) {
            from -= from > 0 && part->bins[from - 1] == bins[low];
            live += history->live[bins[low]];
            int64_t *peak = peak_of(history, bins[low], bins[high]);
            if (live + part->rise[to][from] > *peak) {
                *peak = live + part->rise[to][from];
            }
        }
    }
    for (size_t i = 0; i < part->count; i++) {
        history->live[part->bins[i]] += part->below[i + 1] - part->below[i];
    }
}

static void apply_pending(fb_history *history) {
    for (size_t next = 0; next < history->pending;) {
        episode part = {0};
        for (size_t end = gather(history, next, &part); next < end; next++) {
            play(&part, history->events[next]);
        }
        apply(history, &part);
    }
    history->pending = 0;
}

void fb_history_add(fb_history *history, size_t bin, int change) {
    history->events[history->pending++] = (int16_t)(((int)bin + 1) * change);
    if (history->pending == FB_HISTORY_EVENTS) {
        apply_pending(history);
    }
}

uint64_t fb_history_peak(fb_history *history, size_t low, size_t high) {
    apply_pending(history);
    size_t from = rank(history->bins, history->used, low);
    size_t to = rank(history->bins, history->used, high + 1);
    return from < to ? (uint64_t)*peak_of(history, history->bins[from], history->bins[to - 1]) : 0;
}
