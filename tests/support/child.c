#include "support/child.h"

#include "support/check.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

pid_t start_child(void (*work)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        work();
        _exit(0);
    }
    return child;
}

int wait_for(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, WUNTRACED) == child);
    return status;
}

void kill_child(pid_t child) {
    CHECK(kill(child, SIGKILL) == 0);
    int status = wait_for(child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

static int message_pipe[2];
static void (*doomed_work)(void);

static void work_into_the_pipe(void) {
    CHECK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
    CHECK(dup2(message_pipe[1], STDERR_FILENO) == STDERR_FILENO);
    doomed_work();
}

const char *abort_message(void (*work)(void)) {
    static char message[1024];
    CHECK(pipe(message_pipe) == 0);
    doomed_work = work;
    int status = wait_for(start_child(work_into_the_pipe));
    close(message_pipe[1]);
    ssize_t length = read(message_pipe[0], message, sizeof message - 1);
    close(message_pipe[0]);
    CHECK(length >= 0);
    message[length] = '\0';
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT ? message : NULL;
}
