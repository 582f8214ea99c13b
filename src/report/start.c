/*
 * The report layer: what the library says at its start and at exit, and what it does once then.
 *
 *   start.c --> planner.c --> named.c --> choose.c, header.c      a plan, from the survey's records
 *      |
 *   table.c <-- print.c                                           statistics
 *      |
 *   text.c                                                        a buffer for all of them
 *
 * The constructor does what must happen once, or may make libc allocate. survey/survey.h has the
 * rest of what the environment asks for.
 */
#include "pool/decay.h"
#include "pool/registry.h"
#include "report/planner.h"
#include "report/table.h"
#include "survey/past.h"
#include "xalloc/default.h"

#include <errno.h>
#include <inttypes.h>

static fb_settings at_start;

static void list_row(const fb_past_row *row, void *context) {
    fb_table *table = context;
    fb_stats stats = {.name = row->name,
                      .block_size = row->block_size,
                      .capacity = row->capacity,
                      .created = fb_get(row->created),
                      .in_use = fb_get(row->in_use),
                      .peak = fb_get(row->peak),
                      .allocations = fb_get(row->allocations),
                      .frees = fb_get(row->frees),
                      .failures = fb_get(row->failures)};
    table->destroyed = fb_get(row->pools);
    if (table->destroyed != 0) {
        fb_table_add(&stats, table);
    }
}

static void print_statistics(bool json) {
    fb_text text = {0};
    fb_table table = {.text = &text, .json = json};
    fb_text_print(&text,
                  json ? "{\"process\":%" PRIu64 ",\"pools\":["
                       : "libfbmt: statistics of process %" PRIu64 " at exit\n" FB_TABLE_HEADING,
                  fb_env_process());
    fb_stats_visit(fb_table_add, &table);
    fb_past_rows_visit(list_row, &table);
    if (json) {
        fb_text_print(&text, "],\"leaked_blocks\":%" PRIu64 "}\n", table.in_use);
    } else {
        fb_text_print(&text, "libfbmt: %" PRIu64 " block%s still out%s\n", table.in_use,
                      table.in_use == 1 ? "" : "s", table.in_use != 0 ? " (leaked)" : "");
    }
    fb_text_flush(&text);
}

/* A copy of the library that gets no calls must not speak for the one that does. */
static bool is_bypassed(void) {
    return fb_registry_size() == 0 && fb_env_is_shadowed();
}

static void finish(void) {
    if (is_bypassed()) {
        return;
    }
    if (at_start.stats != FB_NO_STATS) {
        print_statistics(at_start.stats == FB_JSON_AT_EXIT);
    }
    fb_planner_finish(&at_start);
}

static void list_mistakes(unsigned bad, fb_text *text) {
    for (fb_variable variable = 0; variable < FB_VARIABLES; variable++) {
        if ((bad >> variable & 1) != 0) {
            fb_text_print(text, "libfbmt: ignoring %s, which accepts %s\n",
                          fb_variable_name(variable), fb_variable_accepts(variable));
        }
    }
    for (char *const *entry = fb_env_entries(); *entry != NULL; entry++) {
        char name[64];
        if (snprintf(name, sizeof name, "%.*s", (int)fb_settings_stray_name(*entry), *entry) > 0) {
            fb_text_print(text, "libfbmt: ignoring ");
            fb_text_escape(text, name, FB_ESCAPE_PLAIN);
            for (fb_variable variable = 0; variable < FB_VARIABLES; variable++) {
                fb_text_print(text, "%s %s", variable == 0 ? ", which is none of" : ",",
                              fb_variable_name(variable));
            }
            fb_text_print(text, "\n");
        }
    }
}

__attribute__((constructor(101))) void fb_report_begin(void) {
    int saved = errno;
    fb_os_at_unload(fb_unload);
    fb_text mistakes = {0};
    list_mistakes(fb_survey_apply(&at_start), &mistakes);
    fb_malloc_follow_survey();
    if (mistakes.used != 0 || at_start.stats != FB_NO_STATS || at_start.plan_length != 0) {
        bool allowed = fb_env_allow_cancel(false);
        fb_env_keep(FB_FOR_REPORTS, 2);
        bool quiet = (mistakes.used != 0 || at_start.plan_length != 0) && is_bypassed();
        mistakes.failed = quiet;
        fb_text_flush(&mistakes);
        fb_planner_claim(&at_start, quiet);
        fb_env_at_exit(finish);
        fb_env_allow_cancel(allowed);
    }
    if (at_start.decay != 0) {
        fb_decay_arrange(at_start.decay);
    }
    errno = saved;
}
