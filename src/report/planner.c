/*
 * A spawned child inherits FBMT_PLAN, and may start or end long after its parent. So the parent
 * adds FBMT_PLAN_OWNER=process:path to the environment. An exec keeps the process, so the program
 * behind a wrapper script takes the claim over; and a child that is given another path has its own.
 */
#include "report/planner.h"
#include "port/os.h"
#include "report/choose.h"
#include "report/header.h"
#include "report/text.h"
#include "xalloc/xalloc.h"

#include <string.h>

#define OWNER "FBMT_PLAN_OWNER"

static uint64_t claimant; /* 0: nobody */
static char given_path[FB_PATH_SIZE], full_path[FB_PATH_SIZE];
static const char *destination; /* full_path, or NULL for stdout */
static bool complained;

static bool is_ours(const fb_settings *settings) {
    if (settings->plan_length == 0) {
        return false;
    }
    const char *claim = fb_env_get(OWNER);
    uint64_t process = 0;
    for (; claim != NULL && *claim >= '0' && *claim <= '9'; claim++) {
        process = process * 10 + (uint64_t)(*claim - '0');
    }
    bool claimed = claim != NULL && *claim == ':' && strlen(claim + 1) == settings->plan_length &&
                   memcmp(claim + 1, settings->plan, settings->plan_length) == 0;
    return !claimed || process == fb_env_process();
}

void fb_planner_watch(const fb_settings *settings) {
    if (is_ours(settings)) {
        fb_malloc_observe(fb_profile_record);
    }
}

static void complain_of_plan(const char *reason) {
    if (complained) {
        return;
    }
    complained = true;
    fb_text text = {.write = fb_env_write_stderr};
    fb_text_add(&text, "libfbmt: FBMT_PLAN: cannot write ");
    fb_text_escape(&text, given_path, FB_ESCAPE_PLAIN);
    fb_text_add(&text, ": ");
    fb_text_add(&text, reason);
    fb_text_add(&text, "\n");
    fb_text_flush(&text);
}

static bool append(void *end, const char *bytes, size_t length) {
    memcpy(*(char **)end, bytes, length);
    *(char **)end += length;
    return true;
}

/* The entry is mapped, since the environment outlives a plugin that holds this library. */
static bool export_claim(void) {
    char *entry = fb_os_map(fb_round(sizeof OWNER + 32 + FB_PATH_SIZE, fb_os_page_size()), 0);
    char *end = entry;
    fb_text text = {.write = append, .target = &end, .failed = entry == NULL};
    fb_text_add(&text, OWNER "=");
    fb_text_number(&text, fb_env_process(), 0, ":");
    fb_text_add(&text, given_path);
    return fb_text_flush(&text) && fb_env_export(entry);
}

/* Sets `destination`. Gives NULL, or the reason why there is none. */
static const char *find_destination(void) {
    static char expanded[FB_PATH_SIZE];
    const char *path = given_path;
    if (strcmp(path, "-") == 0) {
        return NULL;
    }
    /* A shell leaves the tilde alone in quotes, and most other launchers always do. */
    if (path[0] == '~' && (path[1] == '\0' || strchr(FB_PATH_SEPARATORS, path[1]) != NULL)) {
        const char *home = fb_env_home();
        if (home == NULL || *home == '\0' || strlen(home) + strlen(path) > sizeof expanded) {
            return "The home directory is not set, or the path from it is too long";
        }
        char *end = expanded;
        append(&end, home, strlen(home));
        append(&end, path + 1, strlen(path));
        path = expanded;
    }
    if (!fb_env_full_path(path, full_path, sizeof full_path)) {
        return "The current directory is gone, or the path from it is too long";
    }
    destination = full_path;
    return NULL;
}

void fb_planner_claim(const fb_settings *settings, bool quietly) {
    if (!is_ours(settings)) {
        return;
    }
    memcpy(given_path, settings->plan, settings->plan_length);
    const char *failure = export_claim() ? find_destination() : "Out of memory";
    if (failure == NULL) {
        /* The claim stands even if this fails, since the program may yet make the directory. */
        claimant = fb_env_process();
        failure = fb_env_prepare_plan(destination);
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
    const char *failure = fb_choose(&profile, settings->margin, settings->most_classes, &choice);
    if (failure == NULL) {
        failure = fb_env_write_plan(destination, fb_planner_fill, &choice);
    }
    if (failure != NULL) {
        complain_of_plan(failure);
    }
}
