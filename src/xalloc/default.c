#include "xalloc/default.h"

FB_RESIDENT _Atomic(fb_xalloc *) fb_default_handle;
FB_RESIDENT _Atomic size_t fb_fast_limit;

static size_t wanted_limit(void) {
    bool fast = fb_load(&fb_built_in_handle, seq_cst) != NULL &&
                fb_load(&fb_default_handle, seq_cst) == NULL && !fb_surveys(FB_SURVEY_MALLOC) &&
                !FB_BORROWS;
    return fast ? FB_LARGEST_DEFAULT + 1 : 0;
}

/* Whoever stores last has checked its value afterwards. */
static void update_limit(void) {
    for (size_t limit = SIZE_MAX; limit != wanted_limit();) {
        limit = wanted_limit();
        fb_store(&fb_fast_limit, limit, seq_cst);
    }
}

/* FBMT_LIMIT is not taken a second time, when the program may have set its own. Release pairs with
 * the acquire, and shows it. */
void fb_malloc_follow_survey(void) {
    static _Atomic bool has_limit;
    if (!fb_load(&has_limit, acquire) && fb_survey_start()) {
        fb_cas(&fb_built_in.group.account.limit, &(size_t){0}, fb_get(fb_survey_limit), relaxed);
        fb_store(&has_limit, true, release);
    }
    update_limit();
}

size_t fb_malloc_alignment(void) {
    const fb_xalloc *xalloc = fb_default_xalloc();
    return xalloc != NULL ? fb_get(xalloc->alignment) : FB_MAX_ALIGN_;
}

fb_xalloc *fb_set_default(fb_xalloc *xalloc) {
    fb_xalloc *before = fb_exchange(&fb_default_handle, xalloc, seq_cst);
    update_limit();
    return before;
}
