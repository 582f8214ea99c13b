/* The registry: every group in use, for thread exit, trims and statistics to walk. A walker pins
 * one group at a time, and never waits. */
#ifndef FB_POOL_REGISTRY_H
#define FB_POOL_REGISTRY_H

#include "pool/group.h"

/* False if there is no room and the OS gives none. Several threads may make the same call. */
bool fb_registry_add(fb_group *group);

/* Returns once no walker has the group pinned. A second call does nothing. */
void fb_registry_remove(fb_group *group);

typedef void fb_group_visitor(fb_group *group, void *context);

/* How far a walk goes. Each takes in those before it. The slot itself says where its group lies, so
 * a walk touches no other, not even one in a buffer that its caller has abandoned. */
typedef enum fb_reach {
    FB_REACH_MAPPED, /* groups whose heap draws on the OS */
    FB_REACH_OURS,   /* all that are not in a caller's buffer */
    FB_REACH_CACHED, /* and those there that have magazines */
    FB_REACH_ALL
} fb_reach;

/* How many slots were ever used, which are numbered from 1; a visit to the group in one of them, if
 * there is one within that reach; and one to each. */
size_t fb_registry_size(void);
void fb_registry_visit_slot(fb_reach reach, size_t number, fb_group_visitor *visit, void *context);
void fb_registry_visit(fb_reach reach, fb_group_visitor *visit, void *context);

/*
 * A copy of a pinned group's name, for a row that is shown after the pin has gone. It lasts until
 * it is dropped and the group has left, and holds nobody up. NULL if the OS gives no room for it.
 */
const char *fb_registry_keep_name(size_t number, const char *name);
void fb_registry_drop_name(const char *copy);

#endif
