/* A bounded depot without magazines: one stack of single blocks, whose top holds the first one's
 * number. Nobody posts a request here, so there is nobody to help, and it is lock-free only. */
#include "depot/fresh.h"

FB_INLINE fb_link take_single(fb_depot *depot, bool headers) {
    const fb_layout *layout = &depot->layout;
    fb_stripe *stripe = fb_common_stripe(depot);
    for (;;) {
        /* Fresh blocks never come back. So if they were gone before the stack was seen empty,
         * there was then no block at all. */
        size_t taken = fb_load(&stripe->fresh, seq_cst);
        fb_tagged seen = fb_top_read(&stripe->back);
        if (fb_tagged_index(seen) != 0) {
            /* The cell may have been taken meanwhile, and hold anything. Then the swap fails. */
            fb_link link = fb_link_to(layout, fb_tagged_index(seen), headers);
            fb_link next = fb_link_read(layout, link, !headers);
            if (fb_top_swap(&stripe->back, seen, fb_number_of(layout, next, headers))) {
                fb_sanitizer_receive(stripe);
                return link;
            }
        } else if (taken == fb_get(layout->count)) {
            return 0;
        } else if (fb_cas(&stripe->fresh, &taken, taken + 1, seq_cst)) {
            return fb_fresh_link(layout, taken, headers);
        }
    }
}

FB_INLINE void give_single(fb_depot *depot, fb_link link, bool headers) {
    const fb_layout *layout = &depot->layout;
    fb_stripe *stripe = fb_common_stripe(depot);
    uint32_t number = (uint32_t)(headers ? fb_cell_index(layout, link, true) + 1 : link);
    fb_sanitizer_send(stripe);
    fb_tagged seen;
    do {
        seen = fb_top_read(&stripe->back);
        fb_link_write(layout, link, fb_link_to(layout, fb_tagged_index(seen), headers), !headers);
    } while (!fb_top_push(&stripe->back, seen, number));
}

fb_link fb_plain_take_entry(fb_depot *depot) {
    return take_single(depot, false);
}

void fb_plain_give_entry(fb_depot *depot, fb_link number) {
    give_single(depot, number, false);
}

fb_link fb_plain_take_header(fb_depot *depot) {
    return take_single(depot, true);
}

void fb_plain_give_header(fb_depot *depot, fb_link cell) {
    give_single(depot, cell, true);
}
