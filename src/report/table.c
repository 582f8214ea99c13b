#include "report/table.h"

#include <fbmt/stats.h>
#include <string.h>

static const struct {
    const char *name;
    size_t width;
} columns[] = {{"block_size", 10},  {"capacity", 8}, {"created", 8},
               {"in_use", 8},       {"cached", 7},   {"peak", 8},
               {"allocations", 11}, {"frees", 11},   {"failures", 8}};
#define COLUMNS (sizeof columns / sizeof *columns)

typedef struct listing {
    fb_text *text;
    bool json;
    uint64_t rows, in_use;
} listing;

/* In the table the name comes last, so that no length of it upsets the columns. */
static void add_row(const fb_stats *stats, void *context) {
    listing *list = context;
    fb_text *text = list->text;
    const uint64_t values[COLUMNS] = {stats->block_size,  stats->capacity, stats->created,
                                      stats->in_use,      stats->cached,   stats->peak,
                                      stats->allocations, stats->frees,    stats->failures};
    if (list->json) {
        fb_text_add(text, list->rows != 0 ? ",{\"name\":\"" : "{\"name\":\"");
        fb_text_escape(text, stats->name, FB_ESCAPE_JSON);
        fb_text_add(text, "\"");
        for (size_t i = 0; i < COLUMNS; i++) {
            fb_text_add(text, ",\"");
            fb_text_add(text, columns[i].name);
            fb_text_add(text, "\":");
            fb_text_number(text, values[i], 0, "");
        }
        fb_text_add(text, "}");
    } else {
        for (size_t i = 0; i < COLUMNS; i++) {
            fb_text_number(text, values[i], columns[i].width, " ");
        }
        fb_text_escape(text, *stats->name != '\0' ? stats->name : "(no name)", FB_ESCAPE_PLAIN);
        fb_text_add(text, stats->block_size == 0 ? " (large blocks)\n" : "\n");
    }
    list->rows++;
    list->in_use += stats->in_use;
}

uint64_t fb_table_write(fb_text *text) {
    for (size_t i = 0; i < COLUMNS; i++) {
        for (size_t width = strlen(columns[i].name); width < columns[i].width; width++) {
            fb_text_add(text, " ");
        }
        fb_text_add(text, columns[i].name);
        fb_text_add(text, " ");
    }
    fb_text_add(text, "name\n");
    listing list = {.text = text};
    fb_stats_visit(add_row, &list);
    return list.in_use;
}

uint64_t fb_table_write_json(fb_text *text) {
    listing list = {.text = text, .json = true};
    fb_text_add(text, "[");
    fb_stats_visit(add_row, &list);
    fb_text_add(text, "]");
    return list.in_use;
}
