#include "checker/prelude.h"

#include "checker/failure.h"
#include "checker/memory.h"
#include "checker/os.h"
#include "checker/scheduler.h"
#include "checker/shadow.h"
#include "magazine/thread.h"
#include "pool/registry.h"
#include "port/os.h"
#include "port/tools.h"

#include <stdlib.h>

#define CALLER __builtin_return_address(0)
enum { MOST_MAPPINGS = 48 };

typedef struct mapping {
    char *start;
    size_t size;
    moment made;
} mapping;

static struct {
    mapping mappings[MOST_MAPPINGS]; /* in order of address */
    size_t count;
    action *exit_hooks[THREADS];
    bool refuses;
} now, saved;

fb_thread *running_thread_state;
static fb_thread thread_states[THREADS];
fb_caller *running_caller;
static fb_caller callers[THREADS];
char **running_untouched;
static char *untouched[THREADS];
static unsigned entered;

static const bool always = true;

void os_enter(unsigned thread) {
    entered = thread;
    running_thread_state = &thread_states[thread];
    running_caller = &callers[thread];
    running_untouched = &untouched[thread];
}

void os_open(void) {
    for (size_t thread = 0; thread < THREADS; thread++) {
        thread_states[thread] = fb_each_thread;
    }
    os_enter(MAIN_THREAD);
}

void os_save(void) {
    saved = now;
    for (size_t i = 0; i < saved.count; i++) {
        saved.mappings[i].made.time = 0;
    }
}

void os_restore(void) {
    now = saved;
    for (size_t thread = 0; thread < THREADS; thread++) {
        callers[thread] = (fb_caller){0};
    }
}

void os_refuse(void) {
    now.refuses = true;
}

size_t os_mapped_bytes(void) {
    size_t bytes = 0;
    for (size_t i = 0; i < now.count; i++) {
        bytes += now.mappings[i].size;
    }
    return bytes;
}

static mapping *mapping_of(const void *address) {
    for (mapping *it = now.mappings; it < now.mappings + now.count; it++) {
        if ((uintptr_t)address - (uintptr_t)it->start < it->size) {
            return it;
        }
    }
    return NULL;
}

void os_check_mapped(const void *address, const void *code) {
    const mapping *it = mapping_of(address);
    if (it == NULL) {
        fail("touches unmapped memory at %s", place_of(code));
    }
    if (!memory_knows(it->made)) {
        fail("data race\n  the access at %s\n  is not ordered after thread %u's mapping of it",
             place_of(code), it->made.thread);
    }
}

/* The lowest gap, so that an address is used again as soon as it can be. */
void *fb_os_map(size_t size, size_t alignment) {
    scheduler_step(&always);
    CHECK(size % PAGE == 0 && now.count < MOST_MAPPINGS);
    mapping *it = now.mappings;
    char *start = space;
    for (; it < now.mappings + now.count && start + size > it->start; it++) {
        start = fb_align(it->start + it->size, fb_max(alignment, PAGE));
    }
    if (now.refuses || size > (size_t)(space + SPACE_SIZE - start)) {
        return NULL;
    }
    memmove(it + 1, it, (size_t)(now.mappings + now.count++ - it) * sizeof *it);
    *it = (mapping){start, size, memory_map()};
    return start;
}

bool fb_os_unmap(void *address, size_t size) {
    scheduler_step(&always);
    mapping *it = mapping_of(address);
    CHECK(it != NULL && it->start == address && it->size == size);
    memory_unmap(address, size, CALLER);
    memmove(it, it + 1, (size_t)(now.mappings + --now.count - it) * sizeof *it);
    return true;
}

fb_purged fb_os_purge(void *address, size_t size) {
    scheduler_step(&always);
    os_check_mapped(address, CALLER);
    CHECK(mapping_of(address) == mapping_of((char *)address + size - 1));
    memory_fill(address, size, 0, CALLER);
    return FB_PAGES_ZERO;
}

bool fb_os_at_thread_exit(void (*hook)(void)) {
    now.exit_hooks[entered] = hook;
    return true;
}

void thread_exit(void) {
    action *hook = now.exit_hooks[entered];
    now.exit_hooks[entered] = NULL;
    if (hook != NULL) {
        hook();
    }
}

void fb_os_nap(void) {
    scheduler_wait();
}

void fb_os_write_error(const char *text, size_t length) {
    fail("%.*s", (int)length - 1, text);
}

void fb_os_abort(void) {
    fail("the library aborted");
}

/* The rest has no bearing on the order of events. */

void *fb_os_remap(void *address, size_t size, size_t new_size) {
    (void)address, (void)size, (void)new_size;
    return NULL;
}

bool fb_os_is_readable(const void *word) {
    return mapping_of(word) != NULL;
}

bool fb_os_could_lock(size_t size) {
    (void)size;
    return true;
}

bool fb_os_locks_new_pages(void) {
    return false;
}

void fb_os_advise_huge(void *address, size_t size, bool huge) {
    (void)address, (void)size, (void)huge;
}

bool fb_os_prefault(void *address, size_t size) {
    (void)address, (void)size;
    return true;
}

bool fb_os_lock(void *address, size_t size) {
    return fb_os_prefault(address, size);
}

void fb_os_prefault_self(void) {}

size_t fb_os_page_size(void) {
    return PAGE;
}

uint32_t fb_os_milliseconds(void) {
    return 0;
}

unsigned fb_os_processors(void) {
    return 2;
}

const void *fb_os_library_of(const void *address) {
    (void)address;
    return NULL;
}

fb_ending fb_os_ending(void) {
    return FB_AT_EXIT;
}

unsigned fb_os_epoch(void) {
    return 0;
}

/* There is no environment. */
_Atomic unsigned fb_survey_wanted;
_Atomic size_t fb_survey_limit;

bool fb_survey_start(void) {
    return true;
}

bool fb_env_repeat(bool (*chore)(void), unsigned milliseconds) {
    (void)chore, (void)milliseconds;
    abort();
}

bool fb_env_wake(void) {
    abort();
}

/* The checker is the only tool. To it, a block's return is a free. */
_Atomic unsigned fb_tools;

unsigned fb_tools_found(void) {
    return FB_TSAN;
}

void fb_tool_tell(fb_telling what, const void *address, size_t size) {
    (void)what, (void)address, (void)size;
}

void fb_tool_pass(bool lends, char *block, size_t size, size_t usable, const void *array) {
    (void)array;
    (void)size;
    if (!lends && usable != 0) {
        memory_free(block, fb_min(usable, 64 * FB_KIB), __builtin_return_address(0));
    }
}

void fb_tool_change(char *block, size_t before, size_t size, size_t usable) {
    (void)block, (void)before, (void)size, (void)usable;
}

void fb_tool_hide_racing(_Atomic size_t *gate, void *blocks, size_t size) {
    (void)gate, (void)blocks, (void)size;
}

bool fb_tool_lets_read(const void *header) {
    return header != NULL;
}

void *fb_tool_malloc(size_t size, size_t alignment, bool zeroed, bool root) {
    (void)size, (void)alignment, (void)zeroed, (void)root;
    abort();
}

void fb_tool_free(void *block) {
    (void)block;
    abort();
}
