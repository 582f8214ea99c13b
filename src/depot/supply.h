/*
 * Where slabs and large blocks get their memory. A heap that draws on the OS has slabs of one size,
 * so an empty one waits on a stack and serves any class with no search. Before any other run takes
 * new pages, as many of those go back to the heap, where they merge or are purged. New slabs then
 * try those places first. Otherwise they would break up the room of large blocks, and a cycle of
 * both kinds would go on taking new pages.
 */
#ifndef FB_DEPOT_SUPPLY_H
#define FB_DEPOT_SUPPLY_H

#include "depot/node.h"

/* For fb_malloc and all growing pools. */
FB_INTERNAL fb_supply fb_shared_supply;

/* These make one in zeroed metadata, aligned to FB_LINE: for a heap that draws on the OS, which
 * takes FB_HEAP_METADATA bytes; and for `data`, as in fb_heap_open. Several threads may make the
 * same call. */
fb_supply *fb_supply_open(char *metadata);
fb_supply *fb_supply_open_fixed(char *metadata, size_t metadata_size, char *data, size_t size,
                                bool has_slabs);

/* A node whose item is an empty slab, or 0; and such a slab's return, with no system call. */
uint32_t fb_supply_take_idle(fb_supply *supply);
void fb_supply_give_idle(fb_supply *supply, char *slab);

/* Gives all the empty slabs to the heap. */
void fb_supply_flush(fb_supply *supply);

/* Forgets the places of those that the heap has. */
void fb_supply_forget(fb_supply *supply);

/* For a call with time to spare, if the supply `owes`: purges as much as the last slab took. */
FB_COLD void fb_supply_settle(fb_supply *supply);

/* As fb_heap_take and fb_heap_resize. */
bool fb_supply_take(fb_supply *supply, size_t size, size_t alignment, fb_use use, fb_run *run);
bool fb_supply_resize(fb_supply *supply, fb_run *run, size_t size);

/* False if the OS would not give that much at once. It would grant many small mappings, and then
 * kill the process that touched them. */
bool fb_supply_could_give(const fb_supply *supply, size_t size);

#endif
