/*
 * A second thread gets in the way of a program that changes its user or its namespaces, so there is
 * none until a heap holds enough to be worth giving back. It has to start as the heap grows, and
 * not when memory falls idle: a free makes no system call, and libc frees under a lock that
 * pthread_create needs.
 */
#include "pool/decay.h"
#include "heap/idle.h"
#include "magazine/thread.h"
#include "pool/registry.h"
#include "port/env.h"

#include <fbmt/malloc.h>

#define SMALL_HEAP (8 * FB_MIB) /* the shared one. Of the others there may be any number. */

FB_RESIDENT _Atomic bool fb_decay_is_arranged;

/* A direct mapping goes back when it is freed, and needs no decay. */
static bool is_worth_a_decay(const fb_heap *heap) {
    size_t held = fb_excess(fb_get(heap->used), fb_get(heap->direct_bytes)) + fb_heap_dirty(heap);
    return held > (heap == &fb_shared_heap ? SMALL_HEAP : 0);
}

static void find_worthy_heap(fb_group *group, void *found) {
    const fb_heap *heap = fb_get(group->heap);
    if (heap != NULL && is_worth_a_decay(heap)) {
        *(bool *)found = true;
    }
}

static bool has_worthy_heap(void) {
    bool found = is_worth_a_decay(&fb_shared_heap);
    fb_registry_visit(FB_REACH_MAPPED, find_worthy_heap, &found);
    return found;
}

static void call_decay(void) {
    fb_decay();
}

/* Aside, so that the thread never wakes itself. */
static bool decay_once(void) {
    fb_thread_aside(call_decay);
    return has_worthy_heap();
}

static void complain_of_thread(void) {
    static const char line[] = "libfbmt: ignoring FBMT_DECAY, as no thread could be started\n";
    fb_os_write_error(line, sizeof line - 1);
}

static void wake_thread(void) {
    FB_KEEP_ERRNO;
    if (!fb_env_wake()) {
        complain_of_thread();
    }
}

/* A thread that is gone could not stop the library's at its exit. One that is aside counts as gone,
 * so what libc allocates for the new thread leads no further. */
void fb_decay_wake_for(const fb_heap *heap) {
    if (!fb_this_thread.gone && !fb_is_real_time() && is_worth_a_decay(heap)) {
        fb_thread_aside(wake_thread);
    }
}

void fb_decay_arrange(unsigned milliseconds) {
    if (!fb_env_repeat(decay_once, milliseconds)) {
        complain_of_thread();
        return;
    }
    fb_store(&fb_decay_is_arranged, true, release);
    if (has_worthy_heap()) { /* earlier constructors have been at work */
        wake_thread();
    }
}
