/*
 * A depot: the free blocks of one pool that no thread holds. They lie on Treiber stacks, one for
 * each stripe. A thread pushes to its own stripe and pops from there first, so that blocks tend to
 * stay with the core that has them in its cache.
 *
 *   bounded, no magazines   plain.h     one stack of cells --+
 *   bounded                 bounded.c   stripes of stack.h --+--> fresh.h: blocks never used
 *
 *   growing                 growing.c   stripes of node.h, each node for a magazine
 *                              |
 *                           refill.c, return.c, shed.c --> slab.c --> the heap
 *
 *   growing, in a buffer    cut.h       a list --> a region
 *
 * A bounded depot stacks the blocks themselves, through the cells that cell.h draws. A growing one
 * may give its memory back, cells and all, so it stacks nodes.
 */
#ifndef FB_DEPOT_DEPOT_H
#define FB_DEPOT_DEPOT_H

#include "depot/cell.h"
#include "heap/policy.h"
#include "port/account.h"
#include "port/tagged.h"
#include "port/tools.h"

/* Stripes lie a cache line apart. */
typedef union fb_stripe {
    struct {                   /* of a growing depot */
        fb_top full;           /* magazines */
        fb_top slabs;          /* that its threads have freed blocks in */
        fb_top newest;         /* the new slab that they refill from */
        _Atomic bool draining; /* `full` has overflowed, and nobody has asked for a block since */
    };
    struct { /* of a bounded one: see bounded.c */
        fb_top back;
        union {
            _Atomic size_t fresh;    /* on the common stripe: see fresh.h */
            _Atomic size_t is_owned; /* on the others */
        };
        union {
            struct {
                fb_top front;
                _Atomic fb_tagged crowd; /* on the common stripe */
            };
            _Atomic fb_count half_laps[2]; /* with no magazines: see plain.h */
        };
        union {
            _Atomic size_t turn;    /* on the common stripe */
            _Atomic size_t request; /* on the others */
            _Atomic size_t peak;    /* with no magazines */
        };
    };
} fb_stripe;

/* The line of a bounded depot's stripe, where there are magazines. Its fresh blocks give its peak
 * at no cost. But those only rise, so from the first reset on it counts the blocks that are away.
 * Each stripe has its own peak, which keeps a raise wait-free. */
typedef struct fb_stripe_line {
    fb_stripe stripe;
    _Atomic size_t peak; /* plus one. The common stripe's is 0 until the first reset. */
    _Atomic size_t away; /* on the common stripe */
} fb_stripe_line;

typedef struct fb_depot {
    fb_layout layout;
    _Atomic(struct fb_growth *) growth; /* NULL: bounded */
    _Atomic(char *) stripes;
    _Atomic uint32_t limit; /* the most blocks in a magazine; 0: there are none */
    union {
        _Atomic uint32_t stripe_mask; /* growing */
        _Atomic uint32_t owned; /* bounded: stripes after the common one, each for one cache */
        _Atomic uint32_t number_mask; /* bounded, with no magazines: see plain.h */
    };
    /* A class's: how far off its xalloc's account lies, or 0; and the stride less the usable size.
     */
    _Atomic int32_t account;
    _Atomic uint32_t overhead;
    _Atomic uintptr_t step, inverse; /* bounded: from cell to cell; and of that step's odd part */
} fb_depot;

/* What a bounded depot keeps for a cache: its own stripe, and the one that it last took from. */
typedef struct fb_client {
    uint32_t home, source;
} fb_client;

FB_INLINE bool fb_depot_grows(const fb_depot *depot) {
    return fb_get(depot->growth) != NULL;
}

/* A class is charged for blocks as they leave their slabs or are first used. A public pool has no
 * account. */
FB_INLINE void fb_depot_set_account(fb_depot *depot, const fb_account *account, size_t size) {
    fb_set(depot->account, (int32_t)((intptr_t)account - (intptr_t)depot));
    fb_set(depot->overhead, (uint32_t)(fb_get(depot->layout.stride) - size));
}
FB_INLINE fb_account *fb_depot_account(const fb_depot *depot, size_t *size) {
    intptr_t offset = fb_get(depot->account);
    *size = fb_get(depot->layout.stride) - fb_get(depot->overhead);
    return offset != 0 ? (fb_account *)((intptr_t)depot + offset) : NULL;
}

/* As the calls of port/account.h, in blocks. */
FB_INLINE size_t fb_depot_charge(const fb_depot *depot, size_t most) {
    size_t size;
    fb_account *account = fb_depot_account(depot, &size);
    return account != NULL ? fb_account_charge(account, size, most) : most;
}

FB_INLINE void fb_depot_refund(const fb_depot *depot, size_t count) {
    size_t size;
    fb_account *account = count != 0 ? fb_depot_account(depot, &size) : NULL;
    if (account != NULL) {
        fb_account_refund(account, count * size);
    }
}

FB_INLINE void fb_depot_credit(const fb_depot *depot, size_t count) {
    size_t size;
    fb_account *account = fb_depot_account(depot, &size);
    if (account != NULL) {
        fb_account_credit(account, count * size);
    }
}

FB_INLINE fb_stripe *fb_stripe_at(const fb_depot *depot, size_t index) {
    return (fb_stripe *)((uintptr_t)fb_get(depot->stripes) + index * FB_CACHE_LINE);
}

/* A growing depot's stripe for any number. */
FB_INLINE fb_stripe *fb_depot_stripe(const fb_depot *depot, size_t number) {
    return fb_stripe_at(depot, number & fb_get(depot->stripe_mask));
}

/* The one that all of a bounded depot's threads share. */
FB_INLINE fb_stripe *fb_common_stripe(const fb_depot *depot) {
    return fb_stripe_at(depot, 0);
}

/* Whether its blocks start hidden. AddressSanitizer cannot follow those that share 8 bytes. */
FB_INLINE bool fb_depot_is_watched(const fb_depot *depot) {
    return FB_HIDES && (!FB_HAS_TOOL(FB_ASAN) ||
                        (fb_get(depot->layout.stride) | fb_get(depot->layout.blocks)) % 8 == 0);
}

/* Acquire pairs with the release in fb_bounded_leave: a stripe has one pusher at a time. */
FB_INLINE bool fb_bounded_claim(fb_depot *depot, fb_client *who, size_t index) {
    size_t vacant = 0;
    *who = (fb_client){(uint32_t)index, (uint32_t)index};
    return fb_cas(&fb_stripe_at(depot, index)->is_owned, &vacant, 1, acquire);
}

void fb_bounded_enter_anywhere(fb_depot *depot, fb_client *who, size_t threads);

/* Gives a cache one of the stripes, of which each of the `threads` has one. It tries the one after
 * `guess` first. */
FB_INLINE void fb_bounded_enter(fb_depot *depot, fb_client *who, size_t guess, size_t threads) {
    if (FB_UNLIKELY(!fb_bounded_claim(depot, who, guess + 1))) {
        fb_bounded_enter_anywhere(depot, who, threads);
    }
}

void fb_bounded_leave(fb_depot *depot, const fb_client *who);

/* A magazine of a bounded depot, a few blocks, or a batch (see fresh.h). None means that at some
 * instant of the call every block was out, or on some cache's account. */
fb_chain fb_bounded_take(fb_depot *depot, fb_client *who);

/* The same, with no first look at the likely places. */
fb_chain fb_bounded_take_anywhere(fb_depot *depot, fb_client *who);

/* The same for a guest, which is a thread with no cache: one block, or 0. */
fb_link fb_bounded_take_one(fb_depot *depot);

/* A guest passes NULL. */
void fb_bounded_give(fb_depot *depot, fb_client *who, fb_chain chain);

/* Follows each of the first two takes. `change` is the number of blocks. */
FB_COLD void fb_bounded_count_away(fb_depot *depot, const fb_client *who, size_t change);

FB_INLINE void fb_bounded_count(fb_depot *depot, const fb_client *who, size_t change) {
    if (FB_UNLIKELY(fb_get(((fb_stripe_line *)fb_common_stripe(depot))->peak) != 0)) {
        fb_bounded_count_away(depot, who, change);
    }
}

/* The most that were away since the last reset, or SIZE_MAX if there was none; and a reset. Both
 * are for any bounded depot. */
size_t fb_bounded_peak(const fb_depot *depot);
void fb_bounded_reset_peak(fb_depot *depot, size_t away);

/* The most steps in a call on one block, where there are no guests. */
size_t fb_bounded_steps(const fb_depot *depot);

#endif
