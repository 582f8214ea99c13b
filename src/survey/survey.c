#include "survey/survey.h"
#include "heap/area.h"
#include "port/caller.h"
#include "port/env.h"
#include "port/os.h"

#include <string.h>

FB_RESIDENT _Atomic unsigned fb_survey_wanted;
_Atomic size_t fb_survey_limit;
static _Atomic bool is_applied;

__attribute__((used)) static void (*const report_anchor)(void) = fb_report_begin;

bool fb_survey_owns_plan(const fb_settings *settings) {
    if (settings->plan_length == 0) {
        return false;
    }
    const char *claim = fb_env_get(FB_PLAN_OWNER);
    uint64_t process = 0;
    for (; claim != NULL && *claim >= '0' && *claim <= '9'; claim++) {
        process = process * 10 + (uint64_t)(*claim - '0');
    }
    bool claimed = claim != NULL && *claim == ':' && strlen(claim + 1) == settings->plan_length &&
                   memcmp(claim + 1, settings->plan, settings->plan_length) == 0;
    return !claimed || process == fb_env_process();
}

unsigned fb_survey_apply(fb_settings *settings) {
    unsigned bad = 0;
    *settings = FB_DEFAULT_SETTINGS;
    for (fb_variable variable = 0; variable < FB_VARIABLES; variable++) {
        const char *value = fb_env_get(fb_variable_name(variable));
        if (value != NULL && !fb_settings_parse(settings, variable, value)) {
            bad |= 1U << variable;
        }
    }
    if (!settings->huge_pages) {
        fb_set(fb_heap_shuns_huge_pages, true);
        fb_set(fb_heap_gives_no_advice, true);
    }
    fb_set(fb_survey_limit, settings->limit);
    fb_set(fb_survey_wanted,
           (settings->stats != FB_NO_STATS ? FB_SURVEY_DESTROYED : 0U) |
               (fb_survey_owns_plan(settings) ? FB_SURVEY_MALLOC | FB_SURVEY_NAMED : 0U));
    /* Release pairs with the acquire below: whoever skips this sees its effects. */
    fb_store(&is_applied, true, release);
    return bad;
}

/* The program may have wrapped getenv, or another call of libc's, in one that allocates. */
bool fb_survey_start(void) {
    if (!fb_load(&is_applied, acquire) && fb_env_is_ready() && !fb_this_caller.reads_settings) {
        FB_KEEP_ERRNO;
        fb_this_caller.reads_settings = true;
        fb_survey_apply(&(fb_settings){0});
    }
    return fb_load(&is_applied, acquire);
}
