#undef _FORTIFY_SOURCE /* its longjmp refuses to change stacks */
#include "checker/scheduler.h"
#include "checker/failure.h"
#include "checker/ledger.h"
#include "checker/memory.h"
#include "checker/os.h"

#include <setjmp.h>
#include <stdlib.h>
#include <ucontext.h>

/* No scenario comes near these, unless a thread spins. */
enum { MOST_POINTS = 200000, MOST_QUIET_STEPS = 20000000 };
enum { STACK_SIZE = 1 << 20 };

static const scenario *current;
static driver *chooser;
static action *free_work;
static schedule taken;

/* swapcontext makes a system call, so it only starts the fibers, and _longjmp moves among them. */
static jmp_buf starts[WORKERS], paused[THREADS];
static unsigned running = MAIN_THREAD;
static unsigned runnable, started, stopped; /* a bit for each worker */
static unsigned points, quiet_steps;
static bool quiet = true;

unsigned thread_number(void) {
    return running;
}

bool some_thread_is_stopped(void) {
    return stopped != 0;
}

const schedule *scheduler_taken(void) {
    return &taken;
}

void scheduler_switch(unsigned next) {
    if (_setjmp(paused[running]) == 0) {
        bool is_new = next != MAIN_THREAD && (started >> next & 1) == 0;
        started |= 1U << next;
        running = next;
        os_enter(next);
        memory_enter(next);
        _longjmp(is_new ? starts[next] : paused[next], 1);
    }
}

static turn ask(point_kind kind, unsigned options, const bool *contended) {
    if (++points > MOST_POINTS) {
        fail("does not finish: it is waiting for another thread, or is in an endless loop");
    }
    turn chosen = chooser(&(point){points, kind, options, contended});
    if (chosen.kind == NO_TURN) {
        return chosen;
    }
    bool fits = chosen.kind == SWITCH  ? kind != IN_LOAD && (options >> chosen.value & 1) != 0
                : chosen.kind == STALE ? kind == IN_LOAD && chosen.value <= options
                                       : kind == BEFORE_STEP;
    if (!fits || taken.length == MOST_TURNS) {
        fail("the schedule does not fit the program at point %u", points);
    }
    chosen.point = points;
    taken.turns[taken.length++] = chosen;
    return chosen;
}

static unsigned others(void) {
    return runnable & ~(1U << running);
}

static void hand_over(void) {
    unsigned ready = others();
    if (ready == 0) {
        scheduler_switch(MAIN_THREAD);
        return;
    }
    turn chosen = ask(HANDOVER, ready & (ready - 1), NULL);
    scheduler_switch(chosen.kind == SWITCH ? chosen.value : (unsigned)__builtin_ctz(ready));
}

static void leave(void) {
    runnable &= ~(1U << running);
    hand_over();
}

static void stop(void) {
    stopped |= 1U << running;
    leave();
}

bool scheduler_step(const bool *contended) {
    if (quiet) {
        if (++quiet_steps > MOST_QUIET_STEPS) {
            fail("does not finish, with the other threads standing still");
        }
        return false;
    }
    turn chosen = ask(BEFORE_STEP, others(), contended);
    if (chosen.kind == SWITCH) {
        scheduler_switch(chosen.value);
    } else if (chosen.kind == STOP) {
        stop();
    }
    return chosen.kind == SWITCH;
}

unsigned scheduler_staleness(unsigned older) {
    return quiet ? 0 : ask(IN_LOAD, older, NULL).value;
}

void scheduler_wait(void) {
    if (quiet || !current->may_wait) {
        fail("waits for another thread");
    }
    if (others() != 0) {
        hand_over();
    } else if (stopped != 0) {
        stop();
    }
}

void uninterrupted(action *work) {
    bool before = quiet;
    quiet = true;
    work();
    quiet = before;
}

void as_thread(unsigned number, action *work) {
    CHECK(running == MAIN_THREAD && (stopped >> number & 1) == 0);
    os_enter(number);
    work();
    os_enter(MAIN_THREAD);
}

static void fiber(int number) {
    if (_setjmp(starts[number]) == 0) {
        _longjmp(paused[MAIN_THREAD], 1);
    }
    (free_work != NULL ? free_work : current->threads[running])();
    memory_leave();
    leave();
}

static __attribute__((noinline)) void make_fiber(int number) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = malloc(STACK_SIZE), .ss_size = STACK_SIZE};
    CHECK(context.uc_stack.ss_sp != NULL);
    makecontext(&context, (action *)fiber, 1, number);
    if (_setjmp(paused[MAIN_THREAD]) == 0) {
        setcontext(&context);
    }
}

void scheduler_open(const scenario *chosen) {
    current = chosen;
    for (int number = 0; number < WORKERS; number++) {
        make_fiber(number);
    }
    memory_open();
    os_open();
    if (current->set_up != NULL) {
        current->set_up();
    }
    memory_save();
    os_save();
    ledger_save();
}

void scheduler_run(driver *choose) {
    memory_restore();
    os_restore();
    ledger_restore();
    chooser = choose;
    taken.length = 0;
    runnable = started = stopped = points = quiet_steps = 0;
    for (unsigned number = 0; number < WORKERS && current->threads[number] != NULL; number++) {
        runnable |= 1U << number;
    }
    quiet = free_work != NULL;
    hand_over();
    quiet = true;
    if (current->finish != NULL) {
        current->finish();
    }
}

static turn no_turn(const point *at) {
    (void)at;
    return (turn){0};
}

void scheduler_run_freely(action *work) {
    free_work = work;
    scheduler_run(no_turn);
    free_work = NULL;
}
