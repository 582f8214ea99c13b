#include "checker/memory.h"
#include "checker/failure.h"
#include "checker/os.h"
#include "checker/scheduler.h"
#include "checker/shadow.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { OLDEST_VISIBLE = 3 }; /* how many stores back a load may look */

typedef struct vector {
    unsigned of[THREADS];
} vector;

/* A thread's latest access of one kind to some bytes of a word. */
typedef struct access {
    struct access *next;
    const void *code;
    unsigned time;
    uint8_t thread, bytes;
    bool writes, atomic;
} access;

typedef struct store {
    struct store *older;
    uint64_t value;
    vector released; /* what a load that acquires it comes to know */
    vector seen;     /* when each thread first wrote or read it; 0: never */
    uint8_t bytes;
    bool sequential; /* a seq_cst operation wrote or read it, so no later one sees an older */
} store;

static vector clocks[THREADS], kernel;
static unsigned me = MAIN_THREAD;
static size_t contended_words;
static bool tracing;

static void join(vector *into, const vector *from) {
    for (size_t thread = 0; thread < THREADS; thread++) {
        into->of[thread] =
            from->of[thread] > into->of[thread] ? from->of[thread] : into->of[thread];
    }
}

static uint8_t bytes_of(const void *address, size_t size) {
    return (uint8_t)(((1U << size) - 1) << (uintptr_t)address % WORD);
}

/* ---- Races ---- */

static const char *verb(bool writes, bool atomic) {
    const char *verbs[] = {"read", "write", "atomic read", "atomic write"};
    return verbs[atomic * 2 + writes];
}

static void note(word *in, uint8_t bytes, bool writes, bool atomic, const void *code) {
    access *same = NULL;
    for (access *it = in->now.accesses; it != NULL; it = it->next) {
        if (it->thread == me) {
            same = it->bytes == bytes && it->writes == writes && it->atomic == atomic ? it : same;
        } else if ((writes || it->writes) && !(atomic && it->atomic) && (it->bytes & bytes) != 0 &&
                   it->time > clocks[me].of[it->thread]) {
            fail("data race\n  %s at %s\n  is not ordered after thread %u's %s at %s",
                 verb(writes, atomic), place_of(code), it->thread, verb(it->writes, it->atomic),
                 place_of(it->code));
        }
    }
    if (same == NULL) {
        same = shadow_scratch(sizeof *same);
        *same = (access){in->now.accesses, NULL, 0, (uint8_t)me, bytes, writes, atomic};
        in->now.accesses = same;
    }
    same->time = clocks[me].of[me];
    same->code = code;
    if (writes) {
        shadow_change(in, bytes);
    }
}

/* Memory that is put to another use ends the atomic objects that were there. */
static void end_objects(word *in, uint8_t bytes) {
    for (size_t byte = 0; byte < WORD && (in->now.stored & bytes) != 0; byte++) {
        const store *latest = in->now.latest[byte];
        if (latest != NULL && (latest->bytes & bytes) != 0) {
            in->now.stored &= (uint8_t)~latest->bytes;
            in->now.latest[byte] = NULL;
        }
    }
}

/* ---- Long writes. Most words of a block are never used, so such a write acts at once on those
 * that the run has touched, and on each of the others when that is first touched. ---- */

enum { SHORT_RANGE = 256, MOST_RANGES = 1024, SAME_BYTES = -1 };

typedef struct range {
    const char *start, *end;
    int value;    /* of each byte, or SAME_BYTES */
    bool forgets; /* who used it, this write included */
    moment when;
    const void *code;
} range;

static range ranges[MOST_RANGES]; /* in order of time; the set-up's come first */
static size_t range_count, ranges_of_set_up;

static void set_bytes(word *in, int value) {
    if (value != SAME_BYTES) {
        shadow_change(in, UINT8_MAX);
        memset(in->address, value, WORD);
    }
}

/* Ranges that overlap were found to be in order, so the last stands for them all in a race. */
static word *catch_up(word *in) {
    if (in == NULL || in->now.caught_up) {
        return in;
    }
    in->now.caught_up = true;
    const char *at = (const char *)in->address;
    const range *last = NULL;
    for (size_t i = in->in_set_up ? ranges_of_set_up : 0; i < range_count; i++) {
        if (ranges[i].start <= at && at + WORD <= ranges[i].end) {
            last = &ranges[i];
            set_bytes(in, last->value);
        }
    }
    if (last != NULL && !last->forgets) {
        in->now.accesses = shadow_scratch(sizeof(access));
        *in->now.accesses = (access){
            NULL, last->code, last->when.time, (uint8_t)last->when.thread, UINT8_MAX, true, false};
    }
    return in;
}

void memory_access(const void *address, size_t size, bool writes, const void *code) {
    for (const char *at = address, *end = at + size; at < end; at += size) {
        size = WORD - (uintptr_t)at % WORD;
        size = size < (size_t)(end - at) ? size : (size_t)(end - at);
        word *in = catch_up(shadow_of(at, code));
        if (in == NULL) {
            return;
        }
        note(in, bytes_of(at, size), writes, false, code);
        if (writes) {
            end_objects(in, bytes_of(at, size));
        }
    }
}

static void write_word(word *in, void *context) {
    const range *how = context;
    note(catch_up(in), UINT8_MAX, true, false, how->code);
    end_objects(in, UINT8_MAX);
    set_bytes(in, how->value);
    if (how->forgets) {
        in->now.accesses = NULL;
    }
}

static void write_range(const char *start, size_t size, int value, bool forgets, const void *code) {
    range made = {start, start + size, value, forgets, {me, clocks[me].of[me]}, code};
    if (size <= SHORT_RANGE || (uintptr_t)start - (uintptr_t)space >= SPACE_SIZE) {
        memory_access(start, size, true, code);
        shadow_visit(start, size, write_word, &made);
        return;
    }
    /* Either end may be part of a word. */
    memory_access(start, WORD, true, code);
    memory_access(made.end - WORD, WORD, true, code);
    for (size_t offset = PAGE; offset < size; offset += PAGE) {
        os_check_mapped(start + offset, code);
    }
    for (const range *it = ranges; it < ranges + range_count; it++) {
        if (it->start < made.end && start < it->end && !it->forgets && !memory_knows(it->when)) {
            fail("data race\n  write at %s\n  is not ordered after thread %u's write at %s",
                 place_of(code), it->when.thread, place_of(it->code));
        }
    }
    shadow_visit(start, size, write_word, &made);
    CHECK(range_count < MOST_RANGES);
    ranges[range_count++] = made;
}

void memory_fill(void *start, size_t size, unsigned char value, const void *code) {
    write_range(start, size, value, false, code);
}

void memory_free(const void *start, size_t size, const void *code) {
    write_range(start, size, SAME_BYTES, false, code);
}

void memory_unmap(void *start, size_t size, const void *code) {
    write_range(start, size, 0, true, code);
    shadow_forget_mappings();
    join(&kernel, &clocks[me]);
    clocks[me].of[me]++;
}

moment memory_map(void) {
    join(&clocks[me], &kernel);
    return (moment){me, clocks[me].of[me]};
}

bool memory_knows(moment then) {
    return then.time <= clocks[me].of[then.thread];
}

/* ---- Atomic operations ---- */

static uint64_t peek(const operand *at) {
    return at->size == 8   ? *(uint64_t *)at->address
           : at->size == 4 ? *(uint32_t *)at->address
           : at->size == 2 ? *(uint16_t *)at->address
                           : *(uint8_t *)at->address;
}

static void poke(const operand *at, uint64_t value) {
    if (at->size == 8) {
        *(uint64_t *)at->address = value;
    } else if (at->size == 4) {
        *(uint32_t *)at->address = (uint32_t)value;
    } else if (at->size == 2) {
        *(uint16_t *)at->address = (uint16_t)value;
    } else {
        *(uint8_t *)at->address = (uint8_t)value;
    }
}

static void trace(const operand *at, const char *what, uint64_t value) {
    const char *orders[] = {"relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst"};
    if (tracing) {
        printf("thread %u  %-10s %s  %p  %16" PRIx64 "  %s\n", me, what, orders[at->order],
               at->address, value, place_of(at->code));
    }
}

/* Lets the scheduler have its turn, and gives the word. */
static word *step(const operand *at) {
    word *in = catch_up(shadow_of(at->address, at->code));
    if (in == NULL) {
        fail("an atomic operation at %s is on a wild address, %p", place_of(at->code), at->address);
    }
    /* Other threads may unmap it meanwhile. */
    return scheduler_step(&in->contended) ? shadow_of(at->address, at->code) : in;
}

static void note_atomic(word *in, const operand *at, bool writes) {
    note(in, bytes_of(at->address, at->size), writes, true, at->code);
    if (me != MAIN_THREAD && !in->contended) {
        in->now.users |= (uint8_t)(1U << me);
        in->now.writers |= (uint8_t)((unsigned)writes << me);
        in->contended = in->now.writers != 0 && (in->now.users & (in->now.users - 1)) != 0;
        contended_words += in->contended;
    }
}

/* NULL if this run has made none. */
static store *latest_store(const word *in, const operand *at) {
    store *latest = in->now.latest[(uintptr_t)at->address % WORD];
    return latest != NULL && latest->bytes == bytes_of(at->address, at->size) ? latest : NULL;
}

/* Coherence: a thread cannot see past a store that it knows of. */
static bool hides_older(const store *it, memory_order order) {
    bool hides = it->older == NULL || (order == memory_order_seq_cst && it->sequential);
    for (size_t thread = 0; thread < THREADS; thread++) {
        hides |= it->seen.of[thread] != 0 && it->seen.of[thread] <= clocks[me].of[thread];
    }
    return hides;
}

static void observe(store *it, memory_order order) {
    if (it == NULL) {
        return;
    }
    if (it->seen.of[me] == 0) {
        it->seen.of[me] = clocks[me].of[me];
    }
    it->sequential |= order == memory_order_seq_cst;
    if (order != memory_order_relaxed && order != memory_order_release) {
        join(&clocks[me], &it->released);
    }
}

/* A read-modify-write carries on the release sequence of the store that it read. */
static void append(word *in, const operand *at, uint64_t value, bool has_read) {
    uint8_t bytes = bytes_of(at->address, at->size);
    store *older = latest_store(in, at);
    if (older == NULL) {
        end_objects(in, bytes);
        older = shadow_scratch(sizeof *older);
        *older = (store){.value = peek(at)};
    }
    note_atomic(in, at, true);
    poke(at, value);
    store *made = shadow_scratch(sizeof *made);
    *made = (store){.older = older,
                    .value = peek(at),
                    .released = has_read ? older->released : (vector){{0}},
                    .bytes = bytes,
                    .sequential = at->order == memory_order_seq_cst};
    made->seen.of[me] = clocks[me].of[me];
    if (at->order >= memory_order_release) {
        join(&made->released, &clocks[me]);
        clocks[me].of[me]++;
    }
    in->now.latest[(uintptr_t)at->address % WORD] = made;
    in->now.stored |= bytes;
    trace(at, has_read ? "modifies" : "stores", made->value);
}

uint64_t memory_load(const operand *at) {
    word *in = step(at);
    note_atomic(in, at, false);
    store *read = latest_store(in, at);
    unsigned older = 0;
    for (const store *it = read;
         it != NULL && older < OLDEST_VISIBLE && !hides_older(it, at->order); it = it->older) {
        older++;
    }
    unsigned back = older != 0 ? scheduler_staleness(older) : 0;
    for (unsigned i = 0; i < back; i++) {
        read = read->older;
    }
    observe(read, at->order);
    uint64_t value = read != NULL ? read->value : peek(at);
    trace(at, back != 0 ? "loads old" : "loads", value);
    return value;
}

void memory_store(const operand *at, uint64_t value) {
    append(step(at), at, value, false);
}

uint64_t memory_modify(const operand *at, operation how, uint64_t value) {
    word *in = step(at);
    uint64_t old = peek(at);
    uint64_t results[] = {value, old + value, old - value, old & value, old | value, old ^ value};
    observe(latest_store(in, at), at->order);
    append(in, at, results[how], true);
    return old;
}

uint64_t memory_swap_if(const operand *at, uint64_t expected, uint64_t value,
                        memory_order on_failure) {
    word *in = step(at);
    uint64_t old = peek(at);
    observe(latest_store(in, at), old == expected ? at->order : on_failure);
    if (old == expected) {
        append(in, at, value, true);
    } else {
        note_atomic(in, at, false);
        trace(at, "fails CAS", old);
    }
    return old;
}

/* ---- Threads and runs ---- */

void memory_enter(unsigned thread) {
    me = thread;
    shadow_forget_mappings();
}

void memory_leave(void) {
    join(&clocks[MAIN_THREAD], &clocks[me]);
}

void memory_open(void) {
    shadow_open();
    clocks[me].of[me] = 1;
}

void memory_save(void) {
    shadow_save();
    ranges_of_set_up = range_count;
    for (size_t i = 0; i < range_count; i++) {
        ranges[i].when.time = 0;
    }
}

/* The shadow forgets the set-up's accesses, so all that it did happens before every thread. */
void memory_restore(void) {
    shadow_restore();
    range_count = ranges_of_set_up;
    memset(clocks, 0, sizeof clocks);
    kernel = (vector){{0}};
    for (size_t thread = 0; thread < THREADS; thread++) {
        clocks[thread].of[thread] = 1;
    }
}

size_t memory_contended_words(void) {
    return contended_words;
}

void memory_trace(void) {
    tracing = true;
}
