#include "heap/index.h"
#include "heap/claim.h"

#define HALF FB_SPAN_HALF
#define LOW_HALF FB_SPAN_LOW_HALF
#define CAP FB_INDEX_CAP
#define DOUBTFUL_TRIES 2

typedef struct index_head {
    /* The calls that are changing an index that is not split. While there are any, a run may be
     * missing from the tree. */
    _Atomic size_t changing;
    _Atomic size_t split;
    _Atomic size_t trees[];
} index_head;

/* One kind of run: where to read them, and the tree that lists them. */
typedef struct run_set {
    _Atomic uintptr_t *bitmap;
    size_t granules;
    fb_granule kind;
    fb_tree tree;
} run_set;

FB_INLINE bool is_split(fb_index index) {
    return FB_HOSTED && fb_get(((index_head *)index.memory)->split) != 0;
}

FB_INLINE size_t leaves_for(size_t granules) {
    return (granules + HALF - 1) / HALF;
}

size_t fb_index_size(size_t granules, bool split) {
    size_t words = fb_tree_words(fb_tree_at(NULL, leaves_for(fb_max(granules, 1))));
    return sizeof(index_head) + (split ? 2 : 1) * words * sizeof(size_t);
}

FB_INLINE run_set runs_of(fb_index index, fb_granule kind) {
    size_t granules = fb_get(index.span->granules);
    fb_tree tree = fb_tree_at((void *)((index_head *)index.memory)->trees, leaves_for(granules));
    if (FB_HOSTED && kind == FB_CLEAN) {
        tree.version += fb_tree_words(tree);
    }
    return (run_set){fb_get(index.span->bitmap), granules, kind, tree};
}

fb_tree fb_index_tree(fb_index index, fb_granule kind) {
    return runs_of(index, kind).tree;
}

/* ---- Reading the bitmap ---- */

/* One bit for each granule of a word that is not of the kind. */
FB_INLINE uintptr_t others_at(const run_set *of, _Atomic uintptr_t *word) {
    uintptr_t both = fb_load(word, relaxed);
    return (!FB_HOSTED || of->kind == FB_FREE
                ? both
                : both | (both >> HALF ^ (of->kind == FB_DIRTY ? LOW_HALF : 0))) &
           LOW_HALF;
}

/* Where the granules of the kind that lie just before this one begin. It looks CAP back or more. */
FB_INLINE size_t start_before(const run_set *of, size_t granule) {
    if (granule == 0) {
        return 0;
    }
    _Atomic uintptr_t *word = &of->bitmap[(granule - 1) / HALF];
    uintptr_t others = others_at(of, word) & LOW_HALF >> -granule % HALF;
    if (others == 0) {
        _Atomic uintptr_t *lowest = &of->bitmap[fb_excess(granule, CAP) / HALF];
        while (word != lowest && (others = others_at(of, --word)) == 0) {
        }
    }
    return (size_t)(word - of->bitmap) * HALF + (others != 0 ? fb_highest_bit(others) + 1 : 0);
}

/* The longest row of ones in half a word that is not all ones, by a binary search. */
FB_INLINE size_t longest_row(uintptr_t bits) {
    uintptr_t rows[5] = {bits}; /* where rows of 1, 2, 4, 8 and 16 begin */
#pragma GCC unroll 4
    for (unsigned i = 0; i < 4; i++) {
        rows[i + 1] = rows[i] & rows[i] >> (1u << i);
    }
    size_t length = 0;
#pragma GCC unroll 5
    for (unsigned i = 5; i-- > 0;) {
        uintptr_t longer = bits & rows[i] >> length;
        if (longer != 0) {
            bits = longer;
            length += (size_t)1 << i;
        }
    }
    return length;
}

/* The code of the longest run that starts in a word. */
FB_INLINE uint16_t leaf_code(const run_set *of, size_t leaf) {
    _Atomic uintptr_t *word = &of->bitmap[leaf];
    uintptr_t bits = others_at(of, word) ^ LOW_HALF;
    size_t end = (leaf + 1) * HALF;
    if (FB_UNLIKELY(end > of->granules)) {
        bits &= LOW_HALF >> (end - of->granules);
    }
    if ((bits & 1) != 0 && leaf > 0 && others_at(of, word - 1) >> (HALF - 1) == 0) {
        bits &= bits + 1; /* that run starts in an earlier word */
    }
    size_t length = 0;
    if (bits >> (HALF - 1) != 0) {
        size_t start = end - (FB_WORD_BITS - 1 - fb_highest_bit(~(bits << HALF)));
        size_t limit = fb_min(start + CAP, of->granules);
        _Atomic uintptr_t *last = &of->bitmap[(limit - 1) / HALF];
        uintptr_t others = 0;
        while (word != last && (others = others_at(of, ++word)) == 0) {
        }
        end = (size_t)(word - of->bitmap) * HALF + fb_lowest_bit(others | (LOW_HALF + 1));
        length = fb_min(end, limit) - start;
    }
    return (uint16_t)(length >= HALF || bits == 0 ? length : fb_max(length, longest_row(bits)));
}

/* ---- Changes ---- */

/* The leaf of the run that holds a granule, or ends just before it. One that starts further back
 * than the cap keeps its code. */
FB_INLINE size_t low_leaf(const run_set *of, size_t granule) {
    size_t start = start_before(of, granule);
    return (granule - start < CAP ? start : granule) / HALF;
}

FB_INLINE void set_leaf(const run_set *of, fb_update *update, size_t leaf) {
    fb_tree_set(of->tree, update, leaf, leaf_code(of, leaf));
}

/* The leaves that a change touches. No run starts in [between, high) now, but another call may have
 * seen one there while our granules were half changed. */
typedef struct touched {
    size_t low, between, high;
} touched;

FB_INLINE bool has_code_between(const run_set *of, touched leaves) {
    fb_tree_slot *slots = fb_tree_slots(of->tree) + of->tree.first;
    for (fb_tree_slot *slot = slots + leaves.between; slot < slots + leaves.high; slot++) {
        if (FB_UNLIKELY(fb_tree_read(slot) != 0)) {
            return true;
        }
    }
    return false;
}

/* After a race. A leaf in between that we have once written is gone over each time. */
static FB_COLD void relist_again(fb_index index, fb_granule kind, touched leaves) {
    run_set of = runs_of(index, kind);
    fb_update update = fb_tree_begin_again(of.tree);
    bool all = false;
    do {
        all = all || has_code_between(&of, leaves);
        for (size_t leaf = leaves.low; leaf <= leaves.high;) {
            set_leaf(&of, &update, leaf);
            leaf = fb_max(leaf + 1, all ? leaves.between : leaves.high);
        }
    } while (fb_tree_repeats(of.tree, &update));
}

/* Updates the leaves after [first, end) has joined the kind, or has left it. A run may start just
 * before these granules or just after them. The leaf that gains goes first, so that a run whose
 * start has moved stays in the maxima. If the tree still has the version from `before` the change,
 * no other update saw that half made. */
FB_INLINE void relist(fb_index index, const run_set *of, size_t first, size_t end, bool joined,
                      const size_t *before) {
    fb_update update = fb_tree_begin(of->tree);
    bool unseen = before != NULL && FB_LIKELY(update.version == *before + 1);
    touched leaves = {low_leaf(of, first), first / HALF, fb_min(end / HALF, of->tree.leaves - 1)};
    set_leaf(of, &update, joined ? leaves.low : leaves.high);
    if (leaves.low != leaves.high) {
        set_leaf(of, &update, joined ? leaves.high : leaves.low);
    }
    leaves.between += leaves.between == leaves.low;
    if ((!unseen && has_code_between(of, leaves)) || !fb_tree_commit(of->tree, &update)) {
        relist_again(index, of->kind, leaves);
    }
}

/* A copy for each kind, in which that is a constant. */
#define DEFINE_RELIST(name, kind)                                                                  \
    static void name(fb_index index, size_t first, size_t end, bool joined) {                      \
        run_set of = runs_of(index, kind);                                                         \
        relist(index, &of, first, end, joined, NULL);                                              \
    }
DEFINE_RELIST(relist_free, FB_FREE)
DEFINE_RELIST(relist_dirty, FB_DIRTY)
DEFINE_RELIST(relist_clean, FB_CLEAN)

/* These pair with is_behind. */
FB_INLINE void begin_change(fb_index index) {
    fb_rmw(add, &((index_head *)index.memory)->changing, 1, acq_rel);
}
FB_INLINE void end_change(fb_index index) {
    fb_rmw(sub, &((index_head *)index.memory)->changing, 1, acq_rel);
}

void fb_index_open(fb_index index, bool split) {
    if (FB_HOSTED && split) {
        fb_set(((index_head *)index.memory)->split, 1);
    } else if (index.memory != NULL) {
        begin_change(index);
        relist_free(index, 0, 0, true);
        end_change(index);
    }
}

/* In these two, a claim that failed held some granules for a while, and released them as dirty. */
FB_INLINE bool claim_free(fb_index index, const run_set *of, size_t first, size_t count,
                          bool starts, fb_claim *claim) {
    begin_change(index);
    size_t version = fb_tree_version(of->tree);
    bool claimed = fb_span_take(index.span, first, count, starts, claim, false);
    if (FB_HOSTED && FB_LIKELY(claimed)) {
        relist(index, of, first, first + count, false, &version);
    } else if (claim->count != 0) {
        relist_free(index, first, first + claim->count, !claimed);
    }
    end_change(index);
    return claimed;
}

static bool claim_split(fb_index index, size_t first, size_t count, bool starts, fb_claim *claim) {
    bool claimed = fb_span_take(index.span, first, count, starts, claim, true);
    size_t held = claim->count;
    if (claim->dirty < held) {
        relist_clean(index, first, first + held, false);
    }
    if (held != 0 && (!claimed || claim->dirty != 0)) {
        relist_dirty(index, first, first + held, !claimed);
    }
    return claimed;
}

bool fb_index_claim(fb_index index, size_t first, size_t count, bool starts, fb_claim *claim) {
    if (index.memory == NULL) {
        return fb_span_claim(index.span, first, count, starts, claim);
    }
    if (is_split(index)) {
        return claim_split(index, first, count, starts, claim);
    }
    run_set of = runs_of(index, FB_FREE);
    return claim_free(index, &of, first, count, starts, claim);
}

void fb_index_release(fb_index index, size_t first, size_t count, bool dirty) {
    if (index.memory == NULL) {
        fb_span_release(index.span, first, count, dirty);
    } else if (is_split(index)) {
        fb_span_release(index.span, first, count, dirty);
        (dirty ? relist_dirty : relist_clean)(index, first, first + count, true);
    } else {
        begin_change(index);
        fb_span_release(index.span, first, count, dirty);
        relist_free(index, first, first + count, true);
        end_change(index);
    }
}

/* ---- Searches ---- */

/* A claim at the front of a run moves its start, and the run may be in no leaf until that call
 * ends. It matters most for the span's last run, which is often all the room that there is. So
 * that one is also measured from its end. */
static size_t last_length(const run_set *of) {
    return of->granules - start_before(of, of->granules);
}

uint16_t fb_index_longest(fb_index index, fb_granule kind) {
    run_set of = runs_of(index, kind);
    (void)fb_tree_version(of.tree); /* see `list` in area.c */
    uint16_t top = fb_tree_top(fb_tree_slots(of.tree));
    size_t first = of.granules - (top + 1); /* a longer last run would cover it */
    return top == CAP || first > of.granules ||
                   (others_at(&of, &of.bitmap[first / HALF]) >> first % HALF & 1) != 0
               ? top
               : (uint16_t)fb_max(top, fb_index_code(last_length(&of)));
}

typedef struct index_request {
    fb_index index;
    run_set of;
    size_t count, alignment;
    fb_claim *claim;
    bool held;
    size_t soiled;
} index_request;

/* Tries the runs that have a granule in [from, stop). */
static bool try_runs(index_request *want, size_t from, size_t stop) {
    fb_span *span = want->index.span;
    size_t count = want->count;
    while (fb_span_fit(span, &from, stop, count, want->alignment, want->of.kind)) {
        if (fb_index_claim(want->index, from, count, true, want->claim)) {
            fb_set(span->rover, from + count);
            return true;
        }
        want->held |= want->claim->held;
        want->soiled += want->claim->soiled;
    }
    return false;
}

/* The first granule of a leaf that has `count` of the kind in a row, or those to the word's end. */
FB_INLINE size_t first_row(const run_set *of, size_t leaf, size_t count) {
    uintptr_t others = others_at(of, &of->bitmap[leaf]);
    if (count >= HALF) {
        return leaf * HALF + (others != 0 ? fb_highest_bit(others) + 1 : 0);
    }
    for (; count > 1; count -= count / 2) {
        others |= others >> count / 2;
    }
    return leaf * HALF + fb_lowest_bit(~others);
}

/* Tries the lowest `tries` leaves that have at least this code. */
static bool try_leaves(index_request *want, uint16_t code, size_t tries) {
    const run_set *of = &want->of;
    for (size_t leaf = 0; tries-- > 0; leaf++) {
        leaf = fb_tree_find(&of->tree, leaf, code);
        if (leaf == of->tree.leaves) {
            break;
        }
        if (try_runs(want, first_row(of, leaf, want->count),
                     fb_min((leaf + 1) * HALF, of->granules))) {
            return true;
        }
    }
    return false;
}

/* Whether a change was under way at any time since the tree had that version. It adds nothing,
 * where a load would do on x86: a change whose bits we have seen cannot then begin after this. */
static bool is_behind(const index_request *want, size_t version) {
    return fb_rmw(add, &((index_head *)want->index.memory)->changing, 0, acq_rel) != 0 ||
           fb_tree_version(want->of.tree) != version;
}

static bool search_index(index_request *want) {
    fb_index index = want->index;
    size_t version = fb_tree_version(want->of.tree);
    size_t padded = want->count + ((want->alignment - 1) >> fb_get(index.span->shift));
    uint16_t sure = fb_index_code(padded);
    uint16_t possible = fb_index_code(want->count);
    if (try_leaves(want, sure, SIZE_MAX) ||
        (possible < sure &&
         try_leaves(want, possible, is_split(index) ? DOUBTFUL_TRIES : SIZE_MAX))) {
        return true;
    }
    /* The tree may be behind, and nobody waits for it. The rover is near the latest change. */
    bool behind = is_split(index)
                      ? last_length(&want->of) >= sure &&
                            (padded <= CAP || fb_tree_top(fb_tree_slots(want->of.tree)) < sure)
                      : is_behind(want, version);
    size_t rover = fb_get(index.span->rover);
    return behind && (try_runs(want, rover, want->of.granules) || try_runs(want, 0, rover));
}

/* `claim` tells of the tries so far. */
static FB_NOINLINE bool find_anyhow(fb_index index, size_t count, size_t alignment, fb_granule kind,
                                    fb_claim *claim) {
    index_request want = {index, runs_of(index, kind), count,        alignment,
                          claim, claim->held,          claim->soiled};
    bool has_tree = is_split(index) == (kind != FB_FREE);
    bool found = count <= want.of.granules &&
                 (has_tree ? search_index(&want) : try_runs(&want, 0, want.of.granules));
    claim->held = want.held;
    claim->soiled = want.soiled;
    return found;
}

/* The usual case, where a code says all. The tree is taken at its word, and the claim checks it. */
FB_INLINE bool take_lowest(fb_index index, size_t count, size_t alignment, fb_granule kind,
                           fb_claim *claim) {
    run_set of = runs_of(index, kind);
    size_t leaf = fb_tree_guess(of.tree, (uint16_t)count);
    if (FB_UNLIKELY(leaf >= of.tree.leaves)) {
        return false;
    }
    size_t first = first_row(&of, leaf, count);
    if (first + count > of.granules ||
        (kind != FB_FREE && fb_span_padding(index.span, first, alignment) != 0) ||
        !(kind == FB_FREE ? claim_free(index, &of, first, count, true, claim)
                          : claim_split(index, first, count, true, claim))) {
        return false;
    }
    fb_set(index.span->rover, first + count);
    return true;
}

static FB_NOINLINE bool take_lowest_split(fb_index index, size_t count, size_t alignment,
                                          fb_granule kind, fb_claim *claim) {
    return kind != FB_FREE && take_lowest(index, count, alignment, kind, claim);
}

bool fb_index_find(fb_index index, size_t count, size_t alignment, fb_granule kind,
                   fb_claim *claim) {
    if (index.memory == NULL) {
        return fb_span_find(index.span, count, alignment, kind, claim);
    }
    claim->held = false;
    claim->soiled = 0;
    /* Firmware does without the short cut, which is a second copy of much code. */
    return (FB_HOSTED && count <= CAP &&
            (is_split(index) ? take_lowest_split(index, count, alignment, kind, claim)
                             : (alignment - 1) >> fb_get(index.span->shift) == 0 &&
                                   take_lowest(index, count, 1, FB_FREE, claim))) ||
           find_anyhow(index, count, alignment, kind, claim);
}
