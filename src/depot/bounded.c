/*
 * A bounded depot with magazines. Each cache owns a stripe, and its calls are wait-free by the
 * three rules below.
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
 *
 * WHY IT HAS ITS CAPACITY. The storage has two magazines for each cache on top of the capacity. A
 * cache never accounts for more: that includes a batch, a chain that it is moving, and one that
 * waits in its request. A guest, which is a thread without a cache, moves only the one block that
 * it asks for or frees. So at a refusal every block is out or on an account, and at least the
 * capacity are out or in calls.
 *
 * WHY IT IS WAIT-FREE. Let T be the caches, G the most guests in calls at once, and N = T - 1 + G
 * the rivals. A step is an atomic operation on a cell, a stripe or a shared counter. A push takes
 * three tries at most. For a search, take the time from its joining the crowd until it is served:
 *
 *   1. A pusher that sees the crowd serves our request or another, and does not push. So only
 *      rivals that had looked before can push: N pushes at most.
 *   2. Among any T turns in a row, one starts at our request, and its holder serves us with its
 *      next steps. So fewer than (N + 1) T turns are drawn, or T more if the counter wraps.
 *   3. A take pops twice at most, with a turn in between. Apart from those, a rival can make one
 *      pop after its last turn and, in place of a push in 1, one before its first.
 *
 * So at most 2 (N + 2) T + 2 N pops fail, at 10 steps each. A round is repeated only after a
 * counted push, so there are at most N + 2, at 2 T + 5 steps. The request, the pop that works and
 * giving back a second lot come to 2 T + 46. That makes (N + 2)(22 T + 25) + 2 T + 6 for a search.
 * A take has two searches at most, and 4 T + 56 other steps. A free takes 2 T + 37. Each is under
 * 48 (T + 2)(T + G + 1).
 *
 * A member that is lost in a fork stays in the crowd, so the child's calls look for requests.
 */
#include "depot/fresh.h"

/* crowd: [pushes: 32 bits][members: 32 bits] */
#define ONE_PUSH ((fb_tagged)1 << 32)

/* request: 0, this, or the number of the first block that it was given */
#define WANTED SIZE_MAX

/* The most loose blocks in a pop at a likely place. After a pass, which is long already, one. */
#define MOST_LOOSE ((size_t)2)

FB_INLINE bool has_crowd(const fb_depot *depot) {
    return FB_UNLIKELY((uint32_t)fb_load(&fb_common_stripe(depot)->crowd, seq_cst) != 0);
}

/* NULL for a guest. */
FB_INLINE fb_stripe *own_stripe(const fb_depot *depot, const fb_client *who) {
    return who != NULL ? fb_stripe_at(depot, who->home) : NULL;
}

/* One stripe is vacant at every instant, so a lap fails only if others came and went. */
void fb_bounded_enter_anywhere(fb_depot *depot, fb_client *who, size_t threads) {
    size_t index = 1;
    while (fb_load(&fb_stripe_at(depot, index)->is_owned, relaxed) != 0 ||
           !fb_bounded_claim(depot, who, index)) {
        index = index < threads ? index + 1 : 1;
    }
}

void fb_bounded_leave(fb_depot *depot, const fb_client *who) {
    fb_store(&fb_stripe_at(depot, who->home)->is_owned, 0, release);
}

/* ---- Helping ---- */

/* True if a request took the chain. If none did, the chain is left with its notes. */
static FB_NOINLINE bool hand_over(fb_depot *depot, fb_chain chain, uint32_t first) {
    size_t owned = fb_get(depot->owned);
    size_t index = fb_rmw(add, &fb_common_stripe(depot)->turn, 1, seq_cst) % owned + 1;
    fb_stack_mark_last(depot, chain, 0);
    for (size_t left = owned; left > 0; left--, index = index < owned ? index + 1 : 1) {
        fb_stripe *stripe = fb_stripe_at(depot, index);
        size_t request = fb_load(&stripe->request, seq_cst);
        if (request == WANTED) {
            if (fb_cas(&stripe->request, &request, first, seq_cst)) {
                return true;
            }
        }
    }
    return false;
}

/* The chain that went to hand_over. */
static FB_NOINLINE fb_chain take_back(fb_depot *depot, uint32_t first) {
    return fb_stack_detach(depot, fb_stack_measure(depot, first, fb_get(depot->limit)));
}

static fb_chain search(fb_depot *depot, fb_client *who, bool has_helped);

/* What a take does with the blocks that it popped, while there is a crowd. */
static FB_NOINLINE fb_chain share(fb_depot *depot, fb_client *who, fb_chain chain) {
    uint32_t first = fb_stack_mark_first(depot, chain);
    return hand_over(depot, chain, first) ? search(depot, who, true) : take_back(depot, first);
}

/* ---- Push ---- */

void fb_bounded_give(fb_depot *depot, fb_client *who, fb_chain chain) {
    fb_bounded_count(depot, NULL, -(size_t)chain.count);
    uint32_t first = fb_stack_mark_first(depot, chain);
    if (has_crowd(depot) && hand_over(depot, chain, first)) {
        return;
    }
    fb_stripe *stripe = fb_stripe_at(depot, who != NULL ? who->home : 0);
    fb_top *top;
    fb_tagged seen;
    do {
        top = &stripe->front;
        if (who == NULL || fb_tagged_index(seen = fb_top_read(top)) != 0) {
            top = &stripe->back;
            seen = fb_top_read(top);
        }
        fb_stack_mark_last(depot, chain, fb_tagged_index(seen));
    } while (FB_UNLIKELY(!fb_top_push(top, seen, first)));
    if (has_crowd(depot)) {
        fb_rmw(add, &fb_common_stripe(depot)->crowd, ONE_PUSH, seq_cst);
    }
}

/* ---- Pop ---- */

FB_INLINE bool has_blocks(fb_stripe *stripe) {
    uint32_t back = fb_tagged_index(fb_top_read(&stripe->back));
    return (back | fb_tagged_index(fb_top_read(&stripe->front))) != 0;
}

/* The first stripe that has blocks, from that one down to the common one; or NULL. */
FB_INLINE fb_stripe *pass(const fb_depot *depot, fb_stripe *stripe) {
    uintptr_t end = (uintptr_t)fb_common_stripe(depot) - FB_CACHE_LINE;
    uintptr_t at = (uintptr_t)stripe;
    do {
        if (has_blocks((fb_stripe *)at)) {
            at = fb_opaque(at); /* or the loop would prepare each stripe's addresses for a pop */
            FB_ASSUME(at != 0);
            return (fb_stripe *)at;
        }
        at = fb_whole(at - FB_CACHE_LINE);
    } while (at != end);
    return NULL;
}

FB_INLINE fb_stripe *last_stripe(const fb_depot *depot) {
    return fb_stripe_at(depot, fb_get(depot->owned));
}

/* One try. `loose` is as for fb_stack_measure. An `owner` is not pushing now, so it may take its
 * newest magazine, from `back`. */
FB_INLINE bool pop_chain(fb_depot *depot, fb_stripe *stripe, size_t loose, bool owner,
                         fb_chain *chain) {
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
    fb_stretch stretch = fb_stack_measure(depot, fb_tagged_index(seen), loose);
    if (FB_UNLIKELY(!fb_top_swap(top, seen, stretch.last.next))) {
        return false;
    }
    *chain = fb_stack_detach(depot, stretch);
    return true;
}

FB_INLINE bool fresh_is_left(const fb_depot *depot) {
    return fb_load(&fb_common_stripe(depot)->fresh, seq_cst) < fb_get(depot->layout.count);
}

FB_INLINE fb_chain take_batch(fb_depot *depot, size_t most) {
    size_t place = fb_rmw(add, &fb_common_stripe(depot)->fresh, most, seq_cst);
    size_t count = fb_get(depot->layout.count);
    return FB_LIKELY(place < count)
               ? (fb_chain){place + 1, (uint32_t)fb_min(most, count - place), 0}
               : FB_NO_CHAIN;
}

static FB_NOINLINE fb_chain take_charged(fb_depot *depot, size_t most) {
    most = fb_depot_charge(depot, most);
    fb_chain batch = most != 0 ? take_batch(depot, most) : FB_NO_CHAIN;
    fb_depot_refund(depot, most - batch.count);
    return batch;
}

/* A batch. None means that there will never be more, or that an xalloc is at its limit. */
FB_INLINE fb_chain take_fresh(fb_depot *depot, const fb_client *who) {
    size_t most = who != NULL ? fb_get(depot->limit) : 1;
    return fb_uses_headers(&depot->layout) ? take_charged(depot, most) : take_batch(depot, most);
}

/* ---- The search ---- */

FB_INLINE bool is_served(fb_stripe *own) {
    return own != NULL && fb_load(&own->request, seq_cst) != WANTED;
}

/* None means that it saw each stack empty and no fresh block; or that `own` has been served. */
FB_INLINE fb_chain go_round(fb_depot *depot, fb_client *who, fb_stripe *own) {
    fb_chain chain;
    for (fb_stripe *stripe = last_stripe(depot); (stripe = pass(depot, stripe)) != NULL;) {
        if (pop_chain(depot, stripe, who != NULL, false, &chain)) {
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
        fb_chain given = take_back(depot, (uint32_t)request);
        if (chain.count == 0) {
            return given;
        }
        fb_bounded_count(depot, who, given.count);
        fb_bounded_give(depot, who, given);
    }
    return !fb_is_batch(chain) && !has_helped && has_crowd(depot) ? share(depot, who, chain)
                                                                  : chain;
}

/* ---- The first try ---- */

FB_INLINE fb_chain try_stripe(fb_depot *depot, fb_client *who, fb_stripe *stripe, size_t loose,
                              bool owner) {
    fb_chain chain;
    return FB_UNLIKELY(!pop_chain(depot, stripe, loose, owner, &chain)) ? search(depot, who, false)
           : has_crowd(depot)                                           ? share(depot, who, chain)
                                                                        : chain;
}

/* One pass. Fresh blocks come after it, so that the peak means something. Where there are none it
 * is made in the crowd, so that it can end in a refusal. */
FB_INLINE fb_chain try_everywhere(fb_depot *depot, fb_client *who) {
    fb_stripe *common = fb_common_stripe(depot);
    bool fresh = fresh_is_left(depot);
    fb_tagged before = fresh ? 0 : fb_rmw(add, &common->crowd, 1, seq_cst);
    fb_stripe *stripe = pass(depot, last_stripe(depot));
    fb_tagged after = fresh ? 0 : fb_rmw(sub, &common->crowd, 1, seq_cst);
    if (stripe != NULL) {
        if (who != NULL) {
            who->source = (uint32_t)((size_t)((char *)stripe - (char *)common) / FB_CACHE_LINE);
        }
        return try_stripe(depot, who, stripe, who != NULL, false);
    }
    if (!fresh) {
        return (after ^ before) < ONE_PUSH ? FB_NO_CHAIN : search(depot, who, false);
    }
    fb_chain batch = take_fresh(depot, who);
    return FB_LIKELY(batch.count != 0) ? batch : search(depot, who, false);
}

FB_NOINLINE fb_chain fb_bounded_take_anywhere(fb_depot *depot, fb_client *who) {
    FB_ASSUME(who != NULL);
    return try_everywhere(depot, who);
}

static FB_NOINLINE fb_chain take_likely(fb_depot *depot, fb_client *who, fb_stripe *stripe,
                                        bool owner) {
    size_t loose = fb_min(MOST_LOOSE, fb_get(depot->limit));
    FB_ASSUME(loose != 0);
    return try_stripe(depot, who, stripe, loose, owner);
}

fb_chain fb_bounded_take(fb_depot *depot, fb_client *who) {
    fb_stripe *stripe = fb_stripe_at(depot, who->home);
    if (has_blocks(stripe)) {
        return take_likely(depot, who, stripe, true);
    }
    stripe = fb_stripe_at(depot, who->source);
    return has_blocks(stripe) ? take_likely(depot, who, stripe, false)
                              : fb_bounded_take_anywhere(depot, who);
}

fb_link fb_bounded_take_one(fb_depot *depot) {
    fb_stripe *common = fb_common_stripe(depot);
    fb_chain chain = has_blocks(common) ? try_stripe(depot, NULL, common, 0, false)
                                        : try_everywhere(depot, NULL);
    fb_bounded_count(depot, NULL, chain.count);
    return chain.count != 0 && fb_is_batch(chain) ? fb_fresh_link(depot, chain.head - 1, FB_SPREADS)
                                                  : chain.head;
}

size_t fb_bounded_steps(const fb_depot *depot) {
    size_t threads = fb_get(depot->owned);
    return fb_product(48 * (threads + 2), threads + 1);
}
