/* From a configuration to a pool in memory. */
#include "depot/slab.h"
#include "pool/pool.h"
#include "port/os.h"

/* The static macros give this much, for good. */
_Static_assert(sizeof(fb_pool) <= FB_WORDS_(48), "a class outgrew its static books");
_Static_assert(sizeof(fb_growth) <= FB_WORDS_(64), "growth outgrew its static books");
_Static_assert(sizeof(fb_stripe) <= FB_CACHE_LINE, "a stripe is one line");

/* A growing pool's magazine holds about this many bytes at first. Two of each built-in class's
 * come to less than 4 MiB, with all that fb_growing_widen may add. */
#define CLASS_MAGAZINE (24 * FB_KIB)
#define POOL_MAGAZINE (128 * FB_KIB)
#define MOST_IN_MAGAZINE 512

fb_status fb_plan_finish(fb_plan *plan) {
    if (plan->size - 1 >= FB_MAX_BLOCK_SIZE || plan->capacity > FB_MAX_CAPACITY) {
        return FB_BAD_SIZE;
    }
    if (!FB_VALID_ALIGNMENT_(plan->alignment)) {
        return FB_BAD_ALIGNMENT;
    }
    if (plan->threads > FB_MAX_THREADS || (plan->flags & ~FB_ALL_FLAGS) != 0) {
        return FB_BAD_CONFIG;
    }
    plan->alignment = FB_ALIGNMENT_(plan->alignment);
    plan->stride =
        fb_round(plan->size + (plan->wide ? FB_HEADER : 0) + plan->guard, plan->alignment);
    if (!FB_HOSTED || plan->capacity == 0) {
        plan->threads = 0;
    }
    /* The slack is all that seated threads can hold, so `capacity` is always within reach. */
    plan->count = FB_POOL_COUNT_(plan->size, plan->capacity, plan->threads);
    plan->limit = plan->threads != 0 ? (plan->count - plan->capacity) / 2 / plan->threads : 0;
    return fb_product(plan->count, plan->stride) <= FB_LARGEST ? FB_OK : FB_BAD_SIZE;
}

size_t fb_plan_stripes(void) {
    return FB_HOSTED ? fb_clamp(fb_power_above(2 * (size_t)fb_os_processors()), 4, FB_MOST_STRIPES)
                     : 1;
}

/* A bounded pool's follow its seats, and not the machine, as far as the static books have room. */
static size_t stripes_of(const fb_plan *plan) {
    if (plan->threads == 0) {
        return plan->capacity == 0 ? plan->stripes : 1;
    }
    size_t room = FB_SEATING_(plan->threads) - FB_CACHE_LINE - fb_row_size(plan->threads);
    size_t most = (size_t)1 << fb_highest_bit(room / FB_CACHE_LINE);
    return fb_min(fb_min(fb_power_above(plan->threads), most), FB_MOST_STRIPES);
}

/* The books are [growth][stripes][row][cells], each only where it is needed. */
static size_t growth_size(const fb_plan *plan) {
    return plan->capacity == 0 ? fb_round(sizeof(fb_growth), FB_LINE) : 0;
}

static size_t lines_size(const fb_plan *plan) {
    if (!FB_HOSTED || (plan->threads == 0 && stripes_of(plan) == 1)) {
        return 0;
    }
    return FB_CACHE_LINE - FB_LINE + stripes_of(plan) * FB_CACHE_LINE +
           (plan->threads != 0 ? fb_row_size(plan->threads) : 0);
}

size_t fb_plan_books(const fb_plan *plan) {
    size_t cells = plan->wide ? 0 : fb_min(fb_product(plan->count, 4), FB_LARGEST);
    return growth_size(plan) + lines_size(plan) + fb_round(cells, FB_LINE);
}

static void set_stride(fb_layout *layout, size_t stride) {
    size_t twos = fb_lowest_bit(stride);
    uintptr_t odd = stride >> twos;
    uintptr_t inverse = odd; /* right in 3 bits, and each step of Newton's method doubles that */
    while (inverse * odd != 1) {
        inverse *= 2 - inverse * odd;
    }
    fb_set(layout->stride, stride);
    fb_set(layout->twos, twos);
    fb_set(layout->inverse, inverse);
}

/* In a caller's buffer, magazines shrink with the buffer, down to none. */
static size_t growing_limit(const fb_plan *plan, const fb_heap *heap) {
    size_t fixed = fb_get(heap->fixed);
    size_t bytes = plan->wide ? CLASS_MAGAZINE : POOL_MAGAZINE;
    bytes = fixed != 0 ? fb_min(bytes, fixed / 1024) : fb_max(bytes, plan->stride);
    return FB_HOSTED ? fb_min(bytes / plan->stride, MOST_IN_MAGAZINE) : 0;
}

void fb_pool_open(fb_pool *pool, const fb_plan *plan, fb_group *group, char *books, char *blocks) {
    fb_depot *depot = &pool->depot;
    fb_layout *layout = &depot->layout;
    fb_set(pool->self, pool);
    fb_set(pool->size, plan->size);
    fb_set(pool->alignment, plan->alignment);
    fb_set(pool->capacity, plan->capacity);
    fb_set(pool->flags, plan->flags);
    fb_set(pool->group, group);
    set_stride(layout, plan->stride);
    fb_set(layout->mark, plan->wide ? (uintptr_t)pool + FB_MARK_KEY : 0);

    char *lines = fb_align(books + growth_size(plan), FB_CACHE_LINE);
    fb_set(depot->stripes, lines_size(plan) != 0 ? lines : (char *)&pool->only_stripe);
    if (FB_HOSTED) {
        fb_set(depot->stripe_mask, stripes_of(plan) - 1);
        /* Not a plain store: a slow first user must not undo a row that was added since. */
        fb_row *none = NULL;
        char *row = lines + stripes_of(plan) * FB_CACHE_LINE;
        fb_cas(&pool->rows, &none,
               plan->threads != 0 ? fb_row_open(row, plan->threads) : &fb_no_row.row, acq_rel);
    }
    if (plan->capacity != 0) {
        fb_set(depot->limit, plan->limit);
        fb_set(layout->count, plan->count);
        fb_set(layout->blocks, (uintptr_t)blocks);
        fb_set(layout->cells,
               (uintptr_t)(plan->wide ? blocks - FB_HEADER : books + lines_size(plan)));
    }
}

void fb_pool_open_growth(fb_pool *pool, const fb_plan *plan, char *books) {
    fb_heap *heap = fb_get(fb_get(pool->group)->heap);
    fb_set(pool->depot.limit, growing_limit(plan, heap));
    fb_slab_open(&pool->depot, (fb_growth *)books, heap, plan->alignment);
}
