/* A fuzz target: plays its input as public calls, and checks each against the model. */
#include "interface/fuzz/model.h"
#include "support/check.h"
#include "support/stamp.h"
#include "support/threads.h"
#include "support/usage.h"
#include "system/nomemory/refuse.h"
#include "xalloc/default.h"

#include <errno.h>

const bool refuses_early_keys = false;

static owner *default_owner;
static ptrdiff_t observed; /* bytes that a plan would count as out */
static bool observing;
static size_t misuses;
static fb_status last_misuse;

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the linker's name */
void __wrap_fb_profile_record(size_t size, int change) {
    observed += (ptrdiff_t)size * change;
}

static void note_misuse(fb_status what, const void *address, const char *name, void *context) {
    (void)address, (void)context;
    CHECK(name != NULL);
    misuses++;
    last_misuse = what;
}

static owner *pick_owner(input *in) {
    owner *chosen = &owners[pick(in, OWNERS)];
    return is_vacant(chosen) ? default_owner : chosen;
}

static size_t pick_block(input *in) {
    return blocks_out - 1 - pick_size(in, 11) % blocks_out;
}

/* ---- Taking ---- */

typedef struct request {
    owner *from;
    size_t size, alignment;
    bool zeroed;
} request;

static size_t pick_request_size(input *in) {
    size_t rarity = pick(in, 256);
    return rarity == 255   ? SIZE_MAX - pick_size(in, 14)
           : rarity == 254 ? 32 * MIB - 4 * KIB + pick_size(in, 14)
                           : pick_size(in, rarity < 224 ? 15 : 22);
}

static request pick_request(input *in) {
    request asked = {.from = pick_owner(in)};
    if (asked.from->is.pool != NULL) {
        asked.size = asked.from->classes[0].size;
    } else {
        asked.size = pick_request_size(in);
        asked.alignment = one_in(in, 4) ? (size_t)1 << pick(in, 18) : 0;
    }
    asked.zeroed = asked.alignment == 0 && asked.from->is.region == NULL && one_in(in, 4);
    return asked;
}

static void *call(const request *asked) {
    const subject *is = &asked->from->is;
    if (is->pool != NULL) {
        return asked->zeroed ? fb_pool_calloc(is->pool) : fb_pool_alloc(is->pool);
    }
    if (is->region != NULL) {
        return fb_region_alloc(is->region, asked->size, asked->alignment);
    }
    if (asked->from == default_owner) {
        return asked->alignment != 0 ? fb_aligned_alloc(asked->alignment, asked->size)
               : asked->zeroed       ? fb_calloc(asked->size, 1)
                                     : fb_malloc(asked->size);
    }
    return asked->alignment != 0
               ? fb_xalloc_aligned_alloc(is->xalloc, asked->alignment, asked->size)
           : asked->zeroed ? fb_xalloc_calloc(is->xalloc, 1, asked->size)
                           : fb_xalloc_malloc(is->xalloc, asked->size);
}

/* While a plan is recorded, the built-in xalloc stands behind the default one. */
static owner *server_of(const void *start, owner *asked, bool watched) {
    return watched && asked != owners && !fb_xalloc_owns(asked->is.xalloc, start) ? owners : asked;
}

static bool take(request asked) {
    asked.from = asked.from == owners ? default_owner : asked.from;
    /* Padding moves a request to a class that the model does not work out. */
    bool padded = asked.alignment > asked.from->alignment || observing;
    bool must = must_serve(asked.from, asked.size) && (!padded || asked.from == owners);
    bool cannot = cannot_serve(asked.from, asked.size);
    size_t refusals = refusals_made();
    if (blocks_out == MOST_BLOCKS) {
        return false;
    }
    errno = EDOM;
    char *start = call(&asked);
    CHECK(errno == (start == NULL && has_headers(asked.from) ? ENOMEM : EDOM));
    if (start == NULL) {
        CHECK(!must || refusals_made() != refusals);
        return false;
    }
    CHECK(!cannot && (asked.alignment == 0 || is_aligned(start, asked.alignment)));
    CHECK(!asked.zeroed || all_bytes_are(start, asked.size < MIB ? asked.size : MIB, 0));
    CHECK(is_aligned(start, asked.from->alignment));
    enter(server_of(start, asked.from, observing && asked.from == default_owner), start,
          asked.size);
    return true;
}

static void take_one(input *in) {
    take(pick_request(in));
}

static void take_many(input *in) {
    request asked = pick_request(in);
    size_t most = 8 * MIB / ((asked.size | asked.alignment | asked.from->alignment) / 2 + 1) / 2;
    size_t count = pick_size(in, 11);
    asked.zeroed &= count < 64;
    for (count = count < most ? count : most; count > 0 && take(asked); count--) {
    }
}

static void take_in_bulk(input *in) {
    void *batch[256];
    owner *from = pick_owner(in);
    size_t count = pick(in, 256);
    size_t capacity = from->classes[0].capacity;
    size_t refusals = refusals_made();
    if (from->is.pool == NULL || blocks_out + count > MOST_BLOCKS) {
        return;
    }
    bool fits = capacity == 0 || from->out + count <= capacity;
    if (!fb_pool_alloc_bulk(from->is.pool, batch, count)) {
        CHECK(!fits || (capacity == 0 && refusals_made() != refusals));
        return;
    }
    CHECK(fits || from->cached);
    for (size_t i = 0; i < count; i++) {
        enter(from, batch[i], from->classes[0].size);
    }
}

static void resize(input *in) {
    size_t index = pick_block(in);
    block old = blocks[index];
    size_t size = one_in(in, 2) ? old.size * pick(in, 32) / 16 % (48 * MIB) : pick_request_size(in);
    if (!has_headers(old.from)) {
        return;
    }
    size_t refusals = refusals_made();
    bool must = size <= old.size || (old.from == owners && must_serve(owners, size));
    char *moved = fb_realloc(old.start, size);
    if (moved == NULL && size != 0) {
        CHECK(errno == ENOMEM && (!must || (size > old.size && refusals_made() != refusals)));
        check_stamp(&old, old.start, old.size);
        return;
    }
    strike(index);
    CHECK((moved == NULL) == (size == 0));
    if (moved != NULL) {
        check_stamp(&old, moved, size);
        owner *from = server_of(moved, old.from, observing);
        CHECK(from == owners || fb_xalloc_owns(from->is.xalloc, moved));
        enter(from, moved, size);
    }
}

/* ---- Giving back, rightly and wrongly ---- */

static block give(size_t index) {
    block gone = strike(index);
    check_stamp(&gone, gone.start, gone.size);
    errno = EDOM;
    subject_free(&gone.from->is, gone.start);
    CHECK(errno == EDOM);
    return gone;
}

static void give_one(input *in) {
    give(pick_block(in));
}

static void give_many(input *in) {
    size_t step = pick(in, 16) + 1;
    for (size_t count = pick_size(in, 11), at = 0; count > 0 && blocks_out > 0; count--) {
        at = (at + step) % blocks_out;
        give(at);
    }
}

static void expect_misuse(bool may_be_double, bool may_be_foreign) {
    CHECK(misuses == 1);
    CHECK(last_misuse == FB_DOUBLE_FREE ? may_be_double : may_be_foreign);
    misuses = 0;
}

static void give_in_bulk(input *in) {
    void *batch[257];
    owner *from = blocks[pick_block(in)].from;
    size_t most = pick(in, 255) + 1;
    size_t count = 0;
    if (from->is.pool == NULL) {
        return;
    }
    for (size_t i = blocks_out; i-- > 0 && count < most;) {
        if (blocks[i].from == from) {
            batch[count++] = strike(i).start;
        }
    }
    if (one_in(in, 4)) {
        batch[count] = batch[pick(in, count)];
        fb_pool_free_bulk(from->is.pool, batch, count + 1);
        expect_misuse(true, false);
    }
    batch[count] = NULL;
    fb_pool_free_bulk(from->is.pool, batch, count + one_in(in, 4));
}

/* The first free may release a growing pool's slab, or unmap a block with its own mapping. */
static void free_twice(input *in) {
    block gone = give(pick_block(in));
    const subject *is = &gone.from->is;
    if (has_headers(gone.from) && !fb_owns(gone.start)) {
        return;
    }
    subject_free(is, gone.start);
    expect_misuse(true, is->pool != NULL && gone.from->classes[0].capacity == 0);
}

static void free_amiss(input *in) {
    const block *victim = &blocks[pick_block(in)];
    const owner *other = pick_owner(in);
    if (other != victim->from && !has_headers(other)) {
        subject_free(&other->is, victim->start);
        expect_misuse(false, true);
    } else if (victim->size > 1) {
        size_t offset = 1 + pick(in, 63) % (victim->size - 1);
        subject_free(&victim->from->is, victim->start + offset);
        expect_misuse(false, true);
    }
}

/* ---- The rest ---- */

static void ask(input *in) {
    block *known = &blocks[pick_block(in)];
    CHECK(fb_owns(known->start) == has_headers(known->from));
    for (const owner *next = owners + 1; next < owners + OWNERS; next++) {
        const subject *is = &next->is;
        bool its = next == known->from;
        if (is->pool != NULL) {
            CHECK(fb_pool_owns(is->pool, known->start + known->size - 1) == its);
            CHECK(fb_pool_is_allocated(is->pool, known->start) == its);
        } else if (is->region != NULL) {
            CHECK(fb_region_owns(is->region, known->start) == its);
            CHECK(fb_region_is_allocated(is->region, known->start) == its);
        } else if (is->xalloc != NULL) {
            CHECK(fb_xalloc_owns(is->xalloc, known->start) == its);
        }
    }
    if (has_headers(known->from)) {
        size_t usable = fb_usable_size(known->start);
        CHECK(usable >= known->size);
        block old = strike((size_t)(known - blocks));
        check_stamp(&old, old.start, old.size);
        enter(old.from, old.start, usable);
    }
}

static void free_all_of(const owner *from) {
    for (size_t i = blocks_out; i-- > 0;) {
        if (blocks[i].from == from) {
            give(i);
        }
    }
}

static void end(owner *ended) {
    if (observing) {
        free_all_of(ended);
    }
    default_owner = ended == default_owner ? owners : default_owner;
    destroy(ended);
}

static void create_or_destroy(input *in) {
    static void (*const create[])(input *, owner *) = {create_pool, create_xalloc, create_region,
                                                       define_pool, define_xalloc};
    owner *slot = &owners[1 + pick(in, OWNERS - 1)];
    if (is_vacant(slot)) {
        create[pick(in, 7) % COUNT_OF(create)](in, slot);
    } else if (one_in(in, 2)) {
        end(slot);
    }
}

static void set_default(input *in) {
    owner *chosen = pick_owner(in);
    if (has_headers(chosen)) {
        CHECK(fb_set_default(chosen->is.xalloc) == default_owner->is.xalloc);
        default_owner = chosen;
    }
}

/* Never in the built-in xalloc, where the blocks would outlast this input. */
static void reserve(input *in) {
    size_t size = pick_size(in, 14);
    size_t count = pick(in, 64);
    if (default_owner != owners) {
        fb_status status = fb_reserve(size, count);
        CHECK(status == FB_OK || status == FB_BAD_SIZE || status == FB_NO_MEMORY);
    }
}

static void tidy_up(input *in) {
    const owner *chosen = pick_owner(in);
    if (chosen->is.pool != NULL && one_in(in, 2)) {
        fb_pool_attach(chosen->is.pool);
    } else if (one_in(in, 2)) {
        one_in(in, 2) ? fb_trim() : fb_decay();
    } else {
        fb_thread_flush();
    }
}

static void refuse(input *in) {
    size_t nth = pick(in, 8);
    refuse_request(nth, (refusal)pick(in, REFUSALS));
}

static void play(size_t index, void *context);

/* This thread waits, and keeps its magazines, while a new one plays on and then exits. */
static void hand_over(input *in) {
    static int depth;
    if (depth < 4) {
        depth++;
        crew_run(1, play, in);
        depth--;
    }
}

/* Works one size hard after another. Stripes then overflow, and the thread runs out of room for its
 * caches, and evicts those that it has left idle. */
static void drift(input *in) {
    request asked = {.from = pick_owner(in), .size = 8 * KIB + pick_size(in, 13)};
    bool fixed = asked.from->is.pool != NULL;
    asked.size = fixed ? asked.from->classes[0].size : asked.size;
    for (size_t rounds = one_in(in, 4) ? pick(in, 32) : 0; rounds > 0; rounds--) {
        size_t before = blocks_out;
        for (size_t count = 2 * MIB / (asked.size + KIB); count > 0 && take(asked); count--) {
        }
        while (blocks_out > before) {
            give(blocks_out - 1);
        }
        asked.size += fixed ? 0 : asked.size / 16;
    }
}

/* Threads join until two have one home in a table, and the earlier ones then move their caches. */
static void crowd(size_t index, void *asked) {
    static int depth;
    (void)index;
    take(*(request *)asked);
    if (depth < 4) {
        depth++;
        crew_run(1, crowd, asked);
        depth--;
    }
    for (int i = 0; i < 3; i++) {
        take(*(request *)asked);
    }
}

static void crowd_in(input *in) {
    request asked = {.from = pick_owner(in), .size = pick_size(in, 10)};
    asked.size = asked.from->is.pool != NULL ? asked.from->classes[0].size : asked.size;
    if (one_in(in, 4)) {
        crowd(0, &asked);
    }
}

static void check_all(input *in) {
    (void)in;
    compare();
}

static const struct {
    void (*run)(input *in);
    bool needs_a_block;
} steps[] = {{create_or_destroy, false},
             {create_or_destroy, false},
             {take_one, false},
             {take_one, false},
             {take_many, false},
             {take_in_bulk, false},
             {resize, true},
             {resize, true},
             {give_one, true},
             {give_many, true},
             {give_in_bulk, true},
             {free_twice, true},
             {free_amiss, true},
             {ask, true},
             {set_default, false},
             {reserve, false},
             {tidy_up, false},
             {refuse, false},
             {hand_over, false},
             {drift, false},
             {crowd_in, false},
             {check_all, false}};

static void play(size_t index, void *context) {
    input *in = context;
    (void)index;
    for (size_t next;
         in->next < in->end && (next = pick(in, COUNT_OF(steps) + 1)) != COUNT_OF(steps);) {
        if (blocks_out != 0 || !steps[next].needs_a_block) {
            steps[next].run(in);
            CHECK(misuses == 0);
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    input in = {data, data + size};
    spare_munmap();
    refuse_request(0, refuse_once);
    fb_set_misuse_handler(note_misuse, NULL);
    default_owner = owners;
    observing = one_in(&in, 8);
    fb_set(fb_survey_wanted, observing ? FB_SURVEY_MALLOC : 0);
    fb_malloc_follow_survey();
    while (in.next < in.end) {
        play(0, &in);
    }
    compare();

    refuse_request(0, refuse_once);
    for (owner *next = owners + 1; next < owners + OWNERS; next++) {
        if (!is_vacant(next)) {
            end(next);
        }
    }
    free_all_of(owners);
    fb_trim();
    compare();
    CHECK(misuses == 0 && observed == 0 && stats_named(NULL).created == 0);
    return 0;
}
