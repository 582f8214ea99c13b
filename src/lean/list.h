/* The first 32 lean pools and xallocs that are in use, for the calls that must find them all. */
#ifndef FB_LEAN_LIST_H
#define FB_LEAN_LIST_H

#include "port/platform.h"

#include <fbmt/stats.h>

/* It is added to a descriptor's address. */
typedef enum fb_lean_kind { FB_LEAN_POOL, FB_LEAN_XALLOC } fb_lean_kind;

/* Ends a descriptor's set-up: lists it if there is room, and stores its state. Several callers may
 * make the same call. They agree on its place in *slot, which stays 0 if it has none. */
void fb_lean_publish(void *descriptor, fb_lean_kind kind, void *state, _Atomic size_t *slot);

/* Undoes that, and waits for the walks that are at that slot. */
void fb_lean_withdraw(void *descriptor, size_t slot);

void fb_lean_walk(fb_lean_kind kind, void (*visit)(void *descriptor, void *context), void *context);

/* Gives a descriptor's first row from *place on, and moves that past it; or false. */
typedef bool fb_lean_rows(const void *descriptor, size_t *place, fb_stats *row);

/* fb_stats_visit for one kind. Nothing is pinned while `visit` runs. */
void fb_lean_show(fb_lean_kind kind, fb_lean_rows *next,
                  void (*visit)(const fb_stats *stats, void *context), void *context);

/* The pools' share of fb_stats_visit. */
void fb_lean_show_pools(void (*visit)(const fb_stats *stats, void *context), void *context);

/* Checks a caller's buffer, copies the name to its start, and clears `zeroed` bytes after that. It
 * gives those, aligned to FB_LINE, for which `needed` has room. */
fb_status fb_lean_carve(void *memory, size_t memory_size, size_t needed, const char **name,
                        size_t zeroed, char **start);

#endif
