/*
 * A spawned child inherits FBMT_PLAN, and may start or end long after its parent. So the parent
 * adds FBMT_PLAN_OWNER=process:path to the environment. An exec keeps the process, so the program
 * behind a wrapper script takes the claim over; and a child that is given another path has its own.
 */
#include "report/planner.h"
#include "port/os.h"
#include "report/choose.h"
#include "report/header.h"
#include "report/named.h"
#include "survey/survey.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define IDLE_RUN "This run allocated nothing, or next to it. The old plan stays until you delete it"
#define LARGEST_PLAN (64 * FB_MIB)
#define NO_STREAM "Not a descriptor that is open for writing"

static uint64_t claimant; /* 0: nobody */
static char given_path[FB_PATH_SIZE], full_path[FB_PATH_SIZE];
static int plan_descriptor; /* -1: the plan goes to the file at full_path */
static bool complained;

static void complain_of_plan(const char *reason) {
    if (complained) {
        return;
    }
    complained = true;
    fb_text text = {0};
    fb_text_print(&text, "libfbmt: FBMT_PLAN: cannot write ");
    fb_text_escape(&text, given_path, FB_ESCAPE_PLAIN);
    fb_text_print(&text, ": %s\n", reason);
    fb_text_flush(&text);
}

/* The entry is mapped, since the environment outlives a plugin that holds this library. */
static bool export_claim(void) {
    size_t size = fb_round(sizeof FB_PLAN_OWNER + 32 + FB_PATH_SIZE, fb_os_page_size());
    char *entry = fb_os_map(size, 0);
    return entry != NULL &&
           snprintf(entry, size, FB_PLAN_OWNER "=%" PRIu64 ":%s", fb_env_process(), given_path) >
               0 &&
           fb_env_export(entry);
}

/* By its spelling alone, as in a shell; or -1. */
static int descriptor_named(const char *path) {
    const char *number = strncmp(path, "/dev/fd/", 8) == 0                            ? path + 8
                         : strncmp(path, "/proc/self/fd/", 14) == 0                   ? path + 14
                         : strcmp(path, "/dev/stderr") == 0                           ? "2"
                         : strcmp(path, "/dev/stdout") == 0 || strcmp(path, "-") == 0 ? "1"
                         : strcmp(path, "/dev/stdin") == 0                            ? "0"
                                                                                      : "";
    size_t digits = strspn(number, "0123456789");
    return digits != 0 && digits < 10 && number[digits] == '\0' ? (int)strtol(number, NULL, 10)
                                                                : -1;
}

/* Sets `plan_descriptor` and `full_path`. These functions give NULL, or what stands in the way. */
static const char *find_destination(void) {
    static char expanded[2 * FB_PATH_SIZE];
    const char *path = given_path;
    /* A shell leaves the tilde alone in quotes, and most other launchers always do. */
    if (path[0] == '~' && (path[1] == '\0' || strchr(FB_PATH_SEPARATORS, path[1]) != NULL)) {
        const char *home = fb_env_get(FB_HOME);
        if (home == NULL || *home == '\0') {
            return "The home directory is not set";
        }
        snprintf(expanded, sizeof expanded, "%s%s", home, path + 1);
        path = expanded;
    }
    plan_descriptor = descriptor_named(path);
    if (plan_descriptor < 0) {
        if (!fb_env_full_path(path, full_path, sizeof full_path)) {
            return "The current directory is gone, or the path is too long";
        }
        plan_descriptor = fb_env_stream_of(full_path);
    }
    return plan_descriptor < 0 || fb_env_keep(FB_FOR_PLAN, plan_descriptor) ? NULL : NO_STREAM;
}

/* Under the drop-in even a run that only prints its usage allocates, for stdio and the locale. So
 * there a run must make a call for every tenth block of the old plan, or else a thousand. */
static bool is_idle_run(uint64_t requests, uint64_t old_blocks) {
    return requests == 0 || (FB_IS_DROP_IN && requests < 1000 && requests < old_blocks / 10);
}

/* Nothing of the user's may be lost: only a plan is replaced, and not after an idle run. */
static const char *check_file(uint64_t requests) {
    const char *failure = NULL;
    bool whole = plan_descriptor >= 0;
    for (size_t room = 256 * FB_KIB; !whole; room *= 4) {
        char *old = fb_os_map(room, 0);
        size_t length = room - 1;
        uint64_t blocks = 0;
        if (old == NULL) {
            return "Out of memory";
        }
        failure = fb_env_inspect(full_path, old, &length);
        whole = failure != NULL || length < room - 1 || room >= LARGEST_PLAN;
        if (whole && failure == NULL && length != 0) {
            failure = length == room - 1 || strlen(old) != length || !fb_is_plan(old, &blocks)
                          ? "It holds something other than a plan, and stays as it is"
                      : is_idle_run(requests, blocks) ? IDLE_RUN
                                                      : NULL;
        }
        fb_os_unmap(old, room);
    }
    return failure;
}

/* A text comes in parts only for want of memory, and a part must not replace the old plan. */
typedef struct delivery {
    bool whole;
    const char *failure;
} delivery;

static bool deliver_plan(void *target, const char *bytes, size_t length) {
    delivery *it = target;
    if (it->failure == NULL) {
        it->failure = !it->whole             ? "Out of memory"
                      : plan_descriptor >= 0 ? fb_env_send(FB_FOR_PLAN, bytes, length)
                                             : fb_env_replace(full_path, bytes, length);
    }
    return it->failure == NULL;
}

void fb_planner_claim(const fb_settings *settings, bool quietly) {
    if (!fb_survey_owns_plan(settings)) {
        return;
    }
    memcpy(given_path, settings->plan, settings->plan_length);
    const char *failure = export_claim() ? find_destination() : "Out of memory";
    if (failure == NULL) {
        /* The claim stands even if this fails, since the program may yet make the directory. */
        claimant = fb_env_process();
        failure = check_file(UINT64_MAX);
    }
    if (failure != NULL && !quietly) {
        complain_of_plan(failure);
    }
}

void fb_planner_finish(const fb_settings *settings) {
    /* Static, as exit may be called on a thread with a small stack. */
    static fb_profile profile;
    static fb_choice choice;
    if (claimant != fb_env_process()) {
        return;
    }
    fb_profile_close(&profile);
    size_t rows = fb_named_close(&profile.requests);
    const char *failure = fb_choose(&profile, settings->margin, settings->most_classes, &choice);
    if (failure == NULL && (failure = check_file(profile.requests)) == NULL) {
        static delivery sent;
        static fb_text text;
        text.write = deliver_plan;
        text.target = &sent;
        fb_plan_print(&choice, rows != 0, &text);
        failure = fb_named_print(rows, settings, &text);
        sent = (delivery){true, sent.failure != NULL ? sent.failure : failure};
        fb_text_flush(&text);
        failure = sent.failure;
    }
    if (failure != NULL) {
        complain_of_plan(failure);
    }
}
