/* Lists of zeroed mappings that only grow, so that anyone may walk them at any time. */
#ifndef FB_PORT_APPEND_H
#define FB_PORT_APPEND_H

#include "port/atomic.h"
#include "port/bits.h"
#include "port/os.h"

/* What `link` leads to, or NULL. At the end of the list, a `size` other than 0 maps one more. The
 * acquire pairs with the CAS that appends. */
static inline void *fb_next_mapping(_Atomic(void *) *link, size_t size) {
    void *next = FB_HOSTED ? fb_load(link, acquire) : NULL;
    if (FB_HOSTED && next == NULL && size != 0) {
        size = fb_round(size, fb_os_page_size());
        void *made = fb_os_map(size, 0);
        if (made == NULL || fb_cas(link, &next, made, acq_rel)) {
            return made;
        }
        fb_os_unmap(made, size);
    }
    return next;
}

#endif
