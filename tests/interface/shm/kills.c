/* A process is stopped before each instruction of a call in turn, and is then killed or let go on.
 * Meanwhile another does everything, and afterwards accounts for every block. */
#include "common.h"

#include <criterion/criterion.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(kills, .init = choose_name, .fini = remove_pool);

/* With two levels of hints; and a pool whose sweep is short. */
enum { DEEP = 520, SHORT = 18 };

static struct scene {
    size_t capacity;
    void (*set_up)(void);                /* in the parent */
    void (*before)(void), (*call)(void); /* in the victim */
    size_t moving;                       /* the most blocks that it has, or is moving */
    size_t dead;                         /* and those of a process that has died already */
} scene;

static fb_shm *view, *own; /* the parent's and the victim's */
static void *block;
static fb_shm_handle handle;
static volatile bool *returned;

static void be_the_victim(void) {
    CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0);
    scene.before();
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

/* The reclaim comes last, as it mends the hints. Returns what it freed. */
static size_t work_beside(void) {
    view = view != NULL ? view : create_pool(64, scene.capacity);
    CHECK(blocks_free(view) + count_owned() + scene.moving >= scene.capacity);
    CHECK(fb_shm_close(join_pool()) == 0);
    return fb_shm_reclaim(view);
}

static void step(pid_t victim) {
    CHECK(ptrace(PTRACE_SINGLESTEP, victim, NULL, NULL) == 0 &&
          WSTOPSIG(wait_for(victim)) == SIGTRAP);
}

#ifdef __x86_64__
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
    CHECK(steps < sizeof trace / sizeof *trace &&
          ptrace(PTRACE_GETREGS, victim, NULL, &registers) == 0);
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
    view = view != NULL ? view : create_pool(64, scene.capacity);
    CHECK(fb_shm_reclaim(view) <= scene.moving);
    size_t kept = count_owned();
    CHECK(blocks_free(view) + kept == scene.capacity && fb_shm_close(view) == kept);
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
    size_t steps = 0;
    while (stop_after(steps, false) && stop_after(steps, true)) {
        steps++;
    }
    printf("%s: %zu instructions\n", criterion_current_test->name, steps);
    cr_assert_gt(steps, 30);
}

static void nothing(void) {}

static void empty_pool(void) {
    view = create_pool(64, scene.capacity);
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

static void close_view(void) {
    CHECK(fb_shm_close(own) == 1);
}

static void a_dead_owner(void) {
    one_block_left();
    CHECK(wait_for(start_child(join_and_take)) == 0);
}

static void reclaim(void) {
    fb_shm_reclaim(own);
}

Test(kills, alloc) {
    play((struct scene){DEEP, one_block_left, join, take, 1, 0});
}

Test(kills, free) {
    play((struct scene){DEEP, one_block_left, join_and_take, give, 1, 0});
}

Test(kills, adopt) {
    play((struct scene){DEEP, one_block_left, join, adopt, 1, 0});
}

Test(kills, reclaim) {
    play((struct scene){SHORT, a_dead_owner, join, reclaim, 1, 1});
}

Test(kills, close) {
    play((struct scene){SHORT, one_block_left, join_and_take, close_view, 1, 0});
}

Test(kills, create) {
    play((struct scene){SHORT, nothing, nothing, create, 0, 0});
}
