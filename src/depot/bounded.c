/*
 * A bounded depot with magazines. Each cache owns a stripe, and its calls are wait-free by the
 * three rules below. docs/design.md counts the steps.
 *
 * PUSH. Only its owner pushes to a stripe: to `front` if that is empty, else to `back`. Others pop
 * `back` only if they have seen `front` empty since they read it. So a push that loses twice finds
 * `front` empty, and nobody swaps an empty stack. Guests push to the common stripe.
 *
 * POP. A thread that loses its first try posts a request, joins the crowd, and searches. While
 * there is a crowd, whoever is about to push, or has just popped, offers those blocks to each
 * request, starting at the one whose turn it is. So rivals cannot keep winning without serving it.
 *
 * REFUSAL. While there is a crowd, each push is counted in it afterwards. If a member has seen
 * every stack empty and the count has not changed, then all that lies on the stacks was pushed by
 * calls that have not returned, and is still on their account.
 *
 * Every operation on a top, a request, `fresh`, `turn` or `crowd` is sequentially consistent, and
 * the reasoning takes place in that one order. A request's CAS releases the blocks to its exchange.
 */
#include "depot/fresh.h"
#include "depot/stack.h"

/* crowd: [pushes: 32 bits][members: 32 bits] */
#define ONE_PUSH ((fb_tagged)1 << 32)

/* request: 0, this, or the number of the first block that it was given */
#define WANTED SIZE_MAX

/* The most loose blocks in a pop at a likely place. After a pass, which is long already, one. */
#define MOST_LOOSE ((size_t)4)

FB_INLINE bool has_crowd(const fb_depot *depot) {
    return FB_UNLIKELY((uint32_t)fb_load(&fb_common_stripe(depot)->crowd, seq_cst) != 0);
}

/* NULL for a guest. */
FB_INLINE fb_stripe *own_stripe(const fb_depot *depot, const fb_client *who) {
    return who != NULL ? fb_stripe_at(depot, who->home) : NULL;
}

/* One stripe is vacant at every instant, so a lap fails only if others came and went. */
void fb_bounded_enter_anywhere(fb_depot *depot, fb_client *who, size_t threads) {
    size_t index = 0;
    while (fb_load(&fb_stripe_at(depot, index)->is_owned, relaxed) != 0 ||
           !fb_bounded_claim(depot, who, index)) {
        index = index + 1 < threads ? index + 1 : 0;
    }
}

void fb_bounded_leave(fb_depot *depot, const fb_client *who) {
    fb_store(&fb_stripe_at(depot, who->home)->is_owned, 0, release);
}

/* ---- Helping ---- */

/* True if a request took the chain. If none did, the chain is left with its notes. */
static FB_NOINLINE bool hand_over(fb_depot *depot, fb_chain chain, uint32_t first) {
    size_t owned = fb_get(depot->owned);
    size_t index = fb_rmw(add, &fb_common_stripe(depot)->turn, 1, seq_cst) % owned;
    fb_stack_mark_last(fb_cells_of(depot, fb_cell_kind_of(depot)), chain, 0);
    for (size_t left = owned; left > 0; left--, index = index + 1 < owned ? index + 1 : 0) {
        fb_stripe *stripe = fb_stripe_at(depot, index);
        size_t request = fb_load(&stripe->request, seq_cst);
        if (request == WANTED) {
            fb_sanitizer_send(stripe);
            if (fb_cas(&stripe->request, &request, first, seq_cst)) {
                return true;
            }
        }
    }
    return false;
}

/* The chain that went to hand_over. */
static FB_NOINLINE fb_chain take_back(fb_depot *depot, uint32_t first) {
    fb_cells cells = fb_cells_of(depot, fb_cell_kind_of(depot));
    return fb_stack_detach(cells, fb_stack_measure(cells, first, fb_get(depot->limit)));
}

static fb_chain search(fb_depot *depot, fb_client *who, bool has_helped);

/* What a take does with the blocks that it popped, while there is a crowd. */
static FB_NOINLINE fb_chain share(fb_depot *depot, fb_client *who, fb_chain chain) {
    uint32_t first = fb_stack_mark_first(fb_cells_of(depot, fb_cell_kind_of(depot)), chain);
    return hand_over(depot, chain, first) ? search(depot, who, true) : take_back(depot, first);
}

/* ---- Push ---- */

FB_INLINE void push_chain(fb_depot *depot, fb_stripe *stripe, bool owner, fb_cells cells,
                          fb_chain chain, uint32_t first) {
    fb_top *top;
    fb_tagged seen;
    do {
        top = &stripe->front;
        if (!owner || fb_tagged_index(seen = fb_top_read(top)) != 0) {
            top = &stripe->back;
            seen = fb_top_read(top);
        }
        fb_stack_mark_last(cells, chain, fb_tagged_index(seen));
    } while (FB_UNLIKELY(!fb_top_push(top, seen, first)));
    if (has_crowd(depot)) {
        fb_rmw(add, &fb_common_stripe(depot)->crowd, ONE_PUSH, seq_cst);
    }
}

static FB_NOINLINE void give_any(fb_depot *depot, fb_client *who, fb_chain chain) {
    fb_cells cells = fb_cells_of(depot, fb_cell_kind_of(depot));
    uint32_t first = fb_stack_mark_first(cells, chain);
    if (!has_crowd(depot) || !hand_over(depot, chain, first)) {
        fb_stripe *own = own_stripe(depot, who);
        fb_stripe *stripe = own != NULL ? own : fb_common_stripe(depot);
        fb_sanitizer_send(stripe);
        push_chain(depot, stripe, own != NULL, cells, chain, first);
    }
}

/* The same in fewer instructions, for an owner with nobody to help and no sanitizer to tell. */
FB_INLINE void give_own(fb_depot *depot, fb_client *who, fb_chain chain, fb_cell_kind kind) {
    fb_cells cells = fb_cells_of(depot, kind);
    push_chain(depot, fb_stripe_at(depot, who->home), true, cells, chain,
               fb_stack_mark_first(cells, chain));
}

void fb_bounded_give(fb_depot *depot, fb_client *who, fb_chain chain) {
    if (who == NULL || FB_UNDER_TSAN || has_crowd(depot)) {
        give_any(depot, who, chain);
    } else if (fb_cell_kind_of(depot) == FB_ENTRIES) {
        give_own(depot, who, chain, FB_ENTRIES);
    } else {
        give_own(depot, who, chain, FB_HEADERS);
    }
}

/* ---- Pop ---- */

FB_INLINE bool has_blocks(fb_stripe *stripe) {
    uint32_t back = fb_tagged_index(fb_top_read(&stripe->back));
    return (back | fb_tagged_index(fb_top_read(&stripe->front))) != 0;
}

/* The first stripe from that index on that has blocks, or NULL. The common one comes last. */
FB_INLINE fb_stripe *pass(const fb_depot *depot, size_t *index) {
    char *first = fb_get(depot->stripes);
    char *end = first + fb_get(depot->owned) * FB_CACHE_LINE;
    char *at = first + *index * FB_CACHE_LINE;
    while (at != end && !has_blocks((fb_stripe *)at)) {
        at += FB_CACHE_LINE;
    }
    *index = (size_t)(at - first) / FB_CACHE_LINE;
    if (at != end) {
        FB_ASSUME(at != NULL);
        return (fb_stripe *)at;
    }
    fb_stripe *common = fb_common_stripe(depot);
    return fb_tagged_index(fb_top_read(&common->back)) != 0 ? common : NULL;
}

/* One try. `loose` is as for fb_stack_measure. An `owner` is not pushing now, so it may take its
 * newest magazine, from `back`. */
FB_INLINE bool pop_chain(fb_depot *depot, fb_stripe *stripe, size_t loose, bool owner,
                         fb_cell_kind kind, fb_chain *chain) {
    fb_top *top = &stripe->back;
    fb_tagged seen = fb_top_read(top);
    if (!owner || fb_tagged_index(seen) == 0) {
        fb_tagged front = fb_top_read(&stripe->front);
        if (fb_tagged_index(front) != 0) {
            top = &stripe->front;
            seen = front;
        } else if (FB_UNLIKELY(fb_tagged_index(seen) == 0)) {
            return false;
        }
    }
    fb_cells cells = fb_cells_of(depot, kind);
    fb_stretch stretch = fb_stack_measure(cells, fb_tagged_index(seen), loose);
    if (FB_UNLIKELY(!fb_top_swap(top, seen, stretch.last.next))) {
        return false;
    }
    *chain = fb_stack_detach(cells, stretch);
    return true;
}

static FB_NOINLINE bool pop_any(fb_depot *depot, const fb_client *who, fb_stripe *stripe,
                                size_t loose, bool owner, fb_chain *chain) {
    bool popped =
        pop_chain(depot, stripe, who != NULL ? loose : 0, owner, fb_cell_kind_of(depot), chain);
    if (popped) {
        fb_sanitizer_receive(stripe);
    }
    return popped;
}

FB_INLINE bool fresh_is_left(const fb_depot *depot) {
    return fb_load(&fb_common_stripe(depot)->fresh, seq_cst) < fb_get(depot->layout.count);
}

/* A batch. None means that there will never be more. */
FB_INLINE fb_chain take_fresh(fb_depot *depot, const fb_client *who) {
    size_t most = who != NULL ? fb_get(depot->limit) : 1;
    size_t place = fb_rmw(add, &fb_common_stripe(depot)->fresh, most, seq_cst);
    size_t count = fb_get(depot->layout.count);
    return FB_LIKELY(place < count)
               ? (fb_chain){place + 1, (uint32_t)fb_min(most, count - place), 0}
               : FB_NO_CHAIN;
}

/* ---- The search ---- */

FB_INLINE bool is_served(fb_stripe *own) {
    return own != NULL && fb_load(&own->request, seq_cst) != WANTED;
}

/* None means that it saw each stack empty and no fresh block; or that `own` has been served. */
FB_INLINE fb_chain go_round(fb_depot *depot, fb_client *who, fb_stripe *own) {
    fb_chain chain;
    size_t index = 0;
    for (fb_stripe *stripe; (stripe = pass(depot, &index)) != NULL;) {
        if (pop_any(depot, who, stripe, 1, false, &chain)) {
            return chain;
        }
        if (is_served(own)) {
            return FB_NO_CHAIN;
        }
    }
    return fresh_is_left(depot) ? take_fresh(depot, who) : FB_NO_CHAIN;
}

/* A guest has no stripe for a request, so it is lock-free only. */
static FB_NOINLINE fb_chain search(fb_depot *depot, fb_client *who, bool has_helped) {
    fb_stripe *common = fb_common_stripe(depot);
    fb_stripe *own = own_stripe(depot, who);
    if (own != NULL) {
        fb_store(&own->request, WANTED, seq_cst);
    }
    fb_tagged now = fb_rmw(add, &common->crowd, 1, seq_cst);
    fb_tagged before;
    fb_chain chain;
    do {
        before = now;
        chain = go_round(depot, who, own);
    } while (chain.count == 0 && !is_served(own) &&
             ((now = fb_load(&common->crowd, seq_cst)) ^ before) >= ONE_PUSH);
    fb_rmw(sub, &common->crowd, 1, seq_cst);

    size_t request = own != NULL ? fb_exchange(&own->request, 0, seq_cst) : WANTED;
    if (request != WANTED) {
        fb_sanitizer_receive(own);
        fb_chain given = take_back(depot, (uint32_t)request);
        if (chain.count == 0) {
            return given;
        }
        give_any(depot, who, given);
    }
    return !fb_is_batch(chain) && !has_helped && has_crowd(depot) ? share(depot, who, chain)
                                                                  : chain;
}

/* ---- The first try ---- */

FB_INLINE fb_chain after_pop(fb_depot *depot, fb_client *who, bool popped, fb_chain chain) {
    return FB_UNLIKELY(!popped) ? search(depot, who, false)
           : has_crowd(depot)   ? share(depot, who, chain)
                                : chain;
}

static FB_NOINLINE fb_chain try_any(fb_depot *depot, fb_client *who, fb_stripe *stripe,
                                    size_t loose, bool owner) {
    fb_chain chain = FB_NO_CHAIN;
    bool popped = pop_any(depot, who, stripe, loose, owner, &chain);
    return after_pop(depot, who, popped, chain);
}

/* The same in fewer instructions, for a cache with no sanitizer to tell. */
#define TRY_KIND(name, kind)                                                                       \
    static FB_NOINLINE fb_chain name(fb_depot *depot, fb_client *who, fb_stripe *stripe,           \
                                     size_t loose, bool owner) {                                   \
        fb_chain chain = FB_NO_CHAIN;                                                              \
        FB_ASSUME(loose != 0);                                                                     \
        bool popped = pop_chain(depot, stripe, loose, owner, kind, &chain);                        \
        return after_pop(depot, who, popped, chain);                                               \
    }
TRY_KIND(try_entries, FB_ENTRIES)
TRY_KIND(try_headers, FB_HEADERS)

FB_INLINE fb_chain try_stripe(fb_depot *depot, fb_client *who, fb_stripe *stripe, size_t loose,
                              bool owner) {
    if (who == NULL || FB_UNDER_TSAN) {
        return try_any(depot, who, stripe, loose, owner);
    }
    return fb_cell_kind_of(depot) == FB_ENTRIES ? try_entries(depot, who, stripe, loose, owner)
                                                : try_headers(depot, who, stripe, loose, owner);
}

/* One pass. Fresh blocks come after it, so that the peak means something. Where there are none it
 * is made in the crowd, so that it can end in a refusal. */
FB_INLINE fb_chain try_everywhere(fb_depot *depot, fb_client *who) {
    fb_stripe *common = fb_common_stripe(depot);
    bool fresh = fresh_is_left(depot);
    fb_tagged before = fresh ? 0 : fb_rmw(add, &common->crowd, 1, seq_cst);
    size_t index = 0;
    fb_stripe *stripe = pass(depot, &index);
    fb_tagged after = fresh ? 0 : fb_rmw(sub, &common->crowd, 1, seq_cst);
    if (stripe != NULL) {
        if (who != NULL) {
            who->source = (uint16_t)index; /* a hint, which may wrap */
        }
        return try_stripe(depot, who, stripe, 1, false);
    }
    if (!fresh) {
        return (after ^ before) < ONE_PUSH ? FB_NO_CHAIN : search(depot, who, false);
    }
    fb_chain batch = take_fresh(depot, who);
    return FB_LIKELY(batch.count != 0) ? batch : search(depot, who, false);
}

static FB_NOINLINE fb_chain take_from_anywhere(fb_depot *depot, fb_client *who) {
    FB_ASSUME(who != NULL);
    return try_everywhere(depot, who);
}

fb_chain fb_bounded_take(fb_depot *depot, fb_client *who) {
    FB_ASSUME(who != NULL);
    bool owner = true;
    fb_stripe *stripe = fb_stripe_at(depot, who->home);
    if (!has_blocks(stripe)) {
        if (who->source == who->home) {
            return take_from_anywhere(depot, who);
        }
        stripe = who->source < fb_get(depot->owned) ? fb_stripe_at(depot, who->source)
                                                    : fb_common_stripe(depot);
        if (!has_blocks(stripe)) {
            return take_from_anywhere(depot, who);
        }
        owner = false;
    }
    return try_stripe(depot, who, stripe, fb_min(MOST_LOOSE, fb_get(depot->limit)), owner);
}

fb_link fb_bounded_take_one(fb_depot *depot) {
    fb_stripe *common = fb_common_stripe(depot);
    fb_chain chain =
        has_blocks(common) ? try_any(depot, NULL, common, 0, false) : try_everywhere(depot, NULL);
    return chain.count != 0 && fb_is_batch(chain)
               ? fb_fresh_link(&depot->layout, chain.head - 1, fb_uses_headers(&depot->layout))
               : chain.head;
}

size_t fb_bounded_steps(const fb_depot *depot) {
    size_t threads = fb_get(depot->owned);
    return fb_product(48 * (threads + 2), threads + 1);
}
