/* The environment variables, and what their values mean. Nothing here changes the process. */
#ifndef FB_SURVEY_SETTINGS_H
#define FB_SURVEY_SETTINGS_H

#include "port/platform.h"

typedef enum fb_stats_mode { FB_NO_STATS, FB_TABLE_AT_EXIT, FB_JSON_AT_EXIT } fb_stats_mode;

typedef struct fb_settings {
    fb_stats_mode stats;
    bool huge_pages;
    const char *plan;   /* part of the value that was parsed, with no terminator; or a constant */
    size_t plan_length; /* 0: no plan */
    unsigned margin;    /* per cent */
    unsigned most_classes;
    unsigned decay; /* milliseconds; 0: off */
    size_t limit;   /* bytes; 0: none */
} fb_settings;

#define FB_DEFAULT_SETTINGS ((fb_settings){.huge_pages = true, .margin = 20, .most_classes = 32})

typedef enum fb_variable {
    FB_VARIABLE_STATS,
    FB_VARIABLE_HUGE_PAGES,
    FB_VARIABLE_PLAN,
    FB_VARIABLE_MARGIN,
    FB_VARIABLE_CLASSES,
    FB_VARIABLE_LIMIT,
    FB_VARIABLE_DECAY,
    FB_VARIABLES
} fb_variable;

const char *fb_variable_name(fb_variable variable);
const char *fb_variable_accepts(fb_variable variable);

/* Takes any string. A blank one changes nothing, and neither does a bad one, which gives false. */
bool fb_settings_parse(fb_settings *settings, fb_variable variable, const char *value);

/* For an entry NAME=value that looks meant for this library, yet sets none of its variables: the
 * length of the name. Otherwise 0. */
size_t fb_settings_stray_name(const char *entry);

#endif
