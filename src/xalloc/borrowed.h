/* An xalloc's calls on blocks that it borrows from a tool: see pool/borrow.h. */
#ifndef FB_XALLOC_BORROWED_H
#define FB_XALLOC_BORROWED_H

#include "pool/borrow.h"
#include "xalloc/xalloc.h"

/* The loan of a block that is out from an xalloc, or NULL. */
FB_INLINE fb_loan *fb_borrowed(const void *block) {
    fb_loan *loan = FB_BORROWS ? fb_loan_at(block) : NULL;
    const fb_group *group = loan != NULL ? fb_get(loan->group) : NULL;
    return group != NULL && fb_group_is_xalloc(group) ? loan : NULL;
}

/* As fb_xalloc_serve, where `pool` is the growing class for that size, or NULL. */
void *fb_borrowed_serve(fb_xalloc *xalloc, fb_pool *pool, size_t size, size_t alignment,
                        unsigned how);

/* As fb_xalloc_free. */
void fb_borrowed_free(fb_loan *loan);

#endif
