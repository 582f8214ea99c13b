/*
 * A scene's system calls, the time of its slowest call, and its instructions by single steps.
 *
 * The scene is replayed in forked children, all from the same untouched heap: under ptrace to count
 * system calls, then to time each call, then to step each. until= names the last pass to make:
 * trace, time or step.
 */
#include "harness/heap.h"
#include "probes/scenes.h"
#include "probes/stepper.h"

#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMINGS = 5, MOST_STEPS = 1000000 };

/* What the children write. */
static struct findings {
    size_t count;
    uint64_t steps, longest;
    uint32_t longest_ns;
    uint32_t times[][TIMINGS]; /* of each call */
} * found;

/* What the next child is to do. */
static enum { TRACE, TIME, STEP } pass;
static size_t timing;

static size_t next_call;

void watch_begin(void) {
    ns_since(now_ns()); /* the clock's own first touch */
    if (pass != TRACE) {
        return;
    }
    if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0) {
        die("ptrace is not permitted here, and counting system calls needs it");
    }
    syscall(SYS_tgkill, getpid(), gettid(), SIGSTOP);
}

void watch_end(void) {
    found->count = next_call;
    _exit(0);
}

static void *step(routine function, uintptr_t argument) {
    uint64_t steps = 0;
    void *result = stepper_call((struct stepped_call){function, {argument}}, MOST_STEPS, &steps);
    if (steps == MOST_STEPS) {
        die("a call was still running after %d instructions", MOST_STEPS);
    }
    found->steps += steps;
    found->longest = steps > found->longest ? steps : found->longest;
    return result;
}

/* Where the clock is a system call, reading it in the traced pass would count. */
static uint64_t start_clock(void) {
    return pass == TIME ? now_ns() : 0;
}

static void stop_clock(size_t call, uint64_t began) {
    if (pass == TIME) {
        found->times[call][timing] = ns_since(began);
    }
}

void *watch_malloc(size_t size) {
    size_t call = next_call++;
    if (pass == STEP) {
        return step((routine)heap.malloc, size);
    }
    uint64_t began = start_clock();
    void *block = heap.malloc(size);
    stop_clock(call, began);
    return block;
}

void watch_free(void *block) {
    size_t call = next_call++;
    if (pass == STEP) {
        step((routine)heap.free, (uintptr_t)block);
        return;
    }
    uint64_t began = start_clock();
    heap.free(block);
    stop_clock(call, began);
}

/* Gives the system calls that it made while it was traced. Each stops its thread on entry
 * and on return, except for the final exit. */
static size_t await_child(void) {
    size_t stops = 0;
    int status = 0;
    for (pid_t thread; (thread = waitpid(-1, &status, __WALL)) > 0;) {
        if (WIFSTOPPED(status)) {
            if (WSTOPSIG(status) != SIGTRAP && WSTOPSIG(status) != SIGSTOP) {
                die("the scene met signal %d", WSTOPSIG(status));
            }
            stops += WSTOPSIG(status) == SIGTRAP;
            ptrace(PTRACE_SYSCALL, thread, NULL, NULL);
        } else if (status != 0) {
            die("the scene failed, with wait status %d", status);
        }
    }
    return stops / 2;
}

static size_t in_child(void (*work)(void)) {
    pid_t child = fork();
    if (child < 0) {
        die("cannot fork");
    }
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        work();
        _exit(0);
    }
    return await_child();
}

/* It runs in a child, since qsort calls malloc. A call's time is the median of its replays. */
static void find_slowest(void) {
    for (size_t i = 0; i < found->count; i++) {
        sort_times(found->times[i], TIMINGS);
        uint32_t median = found->times[i][TIMINGS / 2];
        found->longest_ns = median > found->longest_ns ? median : found->longest_ns;
    }
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    stepper_start();
    found =
        mmap(NULL, sizeof *found + SCENE_CALLS * argument_number("count") * sizeof found->times[0],
             PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (found == MAP_FAILED) {
        die("no memory for the findings");
    }

    pass = TRACE;
    size_t system_calls = in_child(scene_play);
    if (argument_is("until", "trace")) {
        printf("{\"system_calls\": %zu}\n", system_calls);
        return 0;
    }
    for (pass = TIME; timing < TIMINGS; timing++) {
        in_child(scene_play);
    }
    in_child(find_slowest);
    if (argument_is("until", "step")) {
        pass = STEP;
        in_child(scene_play);
    }
    printf("{\"system_calls\": %zu, \"longest_ns\": %u, \"calls\": %zu, \"steps\": %lu, "
           "\"longest\": %lu}\n",
           system_calls, found->longest_ns, found->count, found->steps, found->longest);
}
