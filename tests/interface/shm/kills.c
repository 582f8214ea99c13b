/* A process is stopped before each instruction of a call in turn, and is then killed or let go on.
 * Meanwhile another does everything, and afterwards accounts for every block. */
#include "common.h"

#include <criterion/criterion.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

TestSuite(kills, .init = choose_name, .fini = remove_pool);

/* With two levels of hints; and pools whose sweeps are short, with two groups and with one. */
enum { DEEP = 520, SHORT = 18, TINY = 10 };

static struct scene {
    size_t capacity;
    void (*set_up)(void);                /* in the parent */
    void (*before)(void), (*call)(void); /* in the victim */
    size_t moving;                       /* the most blocks that it has, or is moving */
    size_t dead;                         /* and those of a process that has died already */
    void (*after)(void);                 /* in the parent, once the victim is dead */
} scene;

static fb_shm *view, *own; /* the parent's and the victim's */
static void *block;
static fb_shm_handle handle, *sent; /* by the parent, and by the victim */
static volatile bool *returned;

static void be_the_victim(void) {
    scene.before();
    CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0);
    stop_here();
    scene.call();
    *returned = true;
    stop_here();
}

static size_t count_owned(void) {
    fb_stats row;
    fb_shm_stats(view, &row);
    return row.in_use;
}

/* Returns what its reclaim freed. */
static size_t work_beside(void) {
    view = view != NULL ? view : open_quietly(64, scene.capacity);
    CHECK(blocks_free(view) + count_owned() + scene.moving >= scene.capacity);
    CHECK(fb_shm_close(join_pool()) == 0);
    return scene.after == NULL ? fb_shm_reclaim(view) : 0;
}

static void step(pid_t victim) {
    CHECK(ptrace(PTRACE_SINGLESTEP, victim, NULL, NULL) == 0 &&
          WSTOPSIG(wait_for(victim)) == SIGTRAP);
}

#ifdef __x86_64__
/* A create reads the clock. In the vDSO that takes another path when it meets a tick, or the end of
 * a second; as a system call it is always the same instructions. */
int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    return (int)syscall(SYS_clock_gettime, clock_id, tp);
}

/* Each victim runs the same instructions, so a breakpoint takes it to where the last one stopped.
 * Stepping there each time would take minutes. */
static void run_for(pid_t victim, size_t steps) {
    static unsigned long long trace[20000];
    static size_t known;
    struct user_regs_struct registers;
    size_t last = steps < known ? steps : known - (known != 0);
    for (size_t i = 1; i <= last; i++) {
        if (trace[i] == trace[last]) {
            step(victim);
            long text = ptrace(PTRACE_PEEKTEXT, victim, trace[i], NULL);
            CHECK(ptrace(PTRACE_POKETEXT, victim, trace[i], (text & ~0xffL) | 0xcc) == 0);
            CHECK(ptrace(PTRACE_CONT, victim, NULL, NULL) == 0 &&
                  WSTOPSIG(wait_for(victim)) == SIGTRAP);
            CHECK(ptrace(PTRACE_GETREGS, victim, NULL, &registers) == 0 &&
                  --registers.rip == trace[i]);
            CHECK(ptrace(PTRACE_POKETEXT, victim, trace[i], text) == 0);
            CHECK(ptrace(PTRACE_SETREGS, victim, NULL, &registers) == 0);
        }
    }
    for (; last < steps; last++) {
        step(victim);
    }
    CHECK(steps < COUNT_OF(trace) && ptrace(PTRACE_GETREGS, victim, NULL, &registers) == 0);
    CHECK(steps >= known || trace[steps] == registers.rip);
    trace[steps] = registers.rip;
    known = steps + 1;
}
#else
static void run_for(pid_t victim, size_t steps) {
    for (; steps > 0; steps--) {
        step(victim);
    }
}
#endif

/* False once the call is shorter than that. */
static bool stop_after(size_t steps, bool resumes) {
    *returned = false;
    view = NULL;
    scene.set_up();
    pid_t victim = start_stopped(be_the_victim);
    run_for(victim, steps);
    bool under_way = !*returned;
    if (resumes) {
        CHECK(work_beside() <= scene.dead);
        CHECK(ptrace(PTRACE_CONT, victim, NULL, NULL) == 0 &&
              WSTOPSIG(wait_for(victim)) == SIGSTOP);
    }
    kill_child(victim);
    view = view != NULL ? view : open_quietly(64, scene.capacity);
    if (scene.after != NULL) {
        scene.after();
    }
    size_t kept = count_owned();
    size_t missing = scene.capacity - kept - blocks_free(view);
    CHECK(missing <= scene.moving && fb_shm_reclaim(view) == missing);
    CHECK(blocks_free(view) + kept == scene.capacity);
    size_t recalled = fb_shm_recall(view);
    CHECK(recalled + fb_shm_close(view) == kept);
    remove_pool();
    return under_way;
}

static void play(struct scene chosen) {
    /* On one core a step needs no interrupt of another, and takes a fraction of the time. */
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    scene = chosen;
    returned = shared_memory(sizeof *returned);
    sent = shared_memory(sizeof *sent);
    size_t steps = 0;
    while (stop_after(steps, false) && stop_after(steps, true)) {
        steps++;
    }
    printf("%s: %zu instructions\n", criterion_current_test->name, steps);
    cr_assert_gt(steps, 30);
}

static void nothing(void) {}

static void empty_pool(void) {
    view = open_quietly(64, scene.capacity);
}

/* The free block is not the first that the victim tries, and is the last under every hint. */
static void one_block_left(void) {
    empty_pool();
    void *first = fb_shm_alloc(view);
    for (void *next; (next = fb_shm_alloc(view)) != NULL;) {
        handle = fb_shm_handle_of(view, next);
    }
    fb_shm_free(view, first);
}

static void join(void) {
    own = join_pool();
}

static void take(void) {
    block = fb_shm_alloc(own);
}

static void join_and_take(void) {
    join();
    take();
    CHECK(block != NULL);
}

static void give(void) {
    fb_shm_free(own, block);
}

static void adopt(void) {
    CHECK(fb_shm_adopt(own, handle) != NULL);
}

static void create(void) {
    create_pool(64, scene.capacity);
}

static void name_it(void) {
    *sent = fb_shm_handle_of(own, block);
}

static void send_one_and_keep_one(void) {
    join_and_take();
    *(int *)block = 42;
    name_it();
    take();
}

static void close_view(void) {
    CHECK(fb_shm_close(own) == 1);
}

/* With no reclaim, an open brings all else back. */
static void the_message_arrives(void) {
    CHECK(fb_shm_close(join_pool()) == 0 && blocks_free(view) == scene.capacity - 1);
    int *message = fb_shm_adopt(view, *sent);
    CHECK(message != NULL && *message == 42);
}

static void recall(void) {
    CHECK(fb_shm_recall(own) == 1);
}

static void a_dead_owner(void) {
    CHECK(wait_for(start_child(join_and_take)) == 0);
}

/* The victim's own open would recover a block that was not sent. */
static void join_and_send(void) {
    join_and_take();
    name_it();
}

static void a_dead_sender(void) {
    one_block_left();
    CHECK(wait_for(start_child(join_and_send)) == 0);
}

static void join_and_outlive_an_owner(void) {
    join();
    a_dead_owner();
}

static void reclaim(void) {
    fb_shm_reclaim(own);
}

static void an_old_pool(void) {
    write_layout_1(scene.capacity);
}

static void all_old_blocks_arrive(void) {
    for (size_t index = 0; index < scene.capacity; index += 2) {
        uint64_t *message = fb_shm_adopt(view, layout_1_handle(index));
        CHECK(message != NULL && *message == index);
    }
}

Test(kills, alloc) {
    play((struct scene){DEEP, one_block_left, join, take, 1, 0, NULL});
}

Test(kills, free) {
    play((struct scene){DEEP, one_block_left, join_and_take, give, 1, 0, NULL});
}

Test(kills, handle_of) {
    play((struct scene){SHORT, one_block_left, join_and_take, name_it, 1, 0, NULL});
}

Test(kills, adopt) {
    play((struct scene){DEEP, one_block_left, join, adopt, 1, 0, NULL});
}

Test(kills, alloc_that_recovers) {
    play((struct scene){TINY, one_block_left, join_and_outlive_an_owner, take, 1, 1, NULL});
}

Test(kills, reclaim) {
    play((struct scene){SHORT, a_dead_sender, join, reclaim, 1, 1, NULL});
}

Test(kills, recall) {
    play((struct scene){SHORT, empty_pool, send_one_and_keep_one, recall, 2, 0, NULL});
}

Test(kills, close) {
    play((struct scene){SHORT, empty_pool, send_one_and_keep_one, close_view, 2, 0,
                        the_message_arrives});
}

Test(kills, create) {
    play((struct scene){TINY, nothing, nothing, create, 0, 0, NULL});
}

Test(kills, upgrade) {
    play((struct scene){TINY, an_old_pool, nothing, join, TINY / 2, 0, all_old_blocks_arrive});
}
