/* A bounded depot's peak since a reset: see fb_stripe_line. It is only statistics, so relaxed. */
#include "depot/depot.h"

_Static_assert(sizeof(fb_stripe_line) <= FB_CACHE_LINE, "a stripe is one line");

static fb_stripe_line *line_at(const fb_depot *depot, size_t index) {
    return (fb_stripe_line *)fb_stripe_at(depot, index);
}

void fb_bounded_count_away(fb_depot *depot, const fb_client *who, size_t change) {
    size_t away = fb_rmw(add, &line_at(depot, 0)->away, change, relaxed) + change;
    if ((ptrdiff_t)change > 0 && (ptrdiff_t)away > 0) {
        fb_raise(&line_at(depot, who != NULL ? who->home : 0)->peak, away + 1);
    }
}

size_t fb_bounded_peak(const fb_depot *depot) {
    if (fb_get(depot->limit) == 0) {
        return fb_get(fb_common_stripe(depot)->peak) - 1;
    }
    size_t peak = fb_get(line_at(depot, 0)->peak);
    for (size_t index = 1; peak != 0 && index <= fb_get(depot->owned); index++) {
        peak = fb_max(peak, fb_get(line_at(depot, index)->peak));
    }
    return peak - 1;
}

void fb_bounded_reset_peak(fb_depot *depot, size_t away) {
    if (fb_get(depot->limit) == 0) {
        fb_set(fb_common_stripe(depot)->peak, away + 1);
        return;
    }
    fb_set(line_at(depot, 0)->away, away);
    for (size_t index = 0; index <= fb_get(depot->owned); index++) {
        fb_set(line_at(depot, index)->peak, away + 1);
    }
}
