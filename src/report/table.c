#include "report/table.h"

#include <inttypes.h>

static void add_object(const fb_stats *row, const fb_table *table) {
    fb_text_print(table->text, "%s{\"name\":\"", table->rows != 0 ? "," : "");
    fb_text_escape(table->text, row->name, FB_ESCAPE_JSON);
    fb_text_print(table->text,
                  "\",\"block_size\":%zu,\"capacity\":%zu,\"created\":%zu,\"in_use\":%zu,"
                  "\"cached\":%zu,\"peak\":%zu,\"allocations\":%" PRIu64 ",\"frees\":%" PRIu64
                  ",\"failures\":%" PRIu64,
                  row->block_size, row->capacity, row->created, row->in_use, row->cached, row->peak,
                  row->allocations, row->frees, row->failures);
    if (table->destroyed != 0) {
        fb_text_print(table->text, ",\"destroyed\":%zu", table->destroyed);
    }
    fb_text_print(table->text, "}");
}

/* The name comes last, so that no length of it upsets the columns. */
static void add_line(const fb_stats *row, const fb_table *table) {
    fb_text_print(table->text,
                  "%10zu %8zu %8zu %8zu %7zu %8zu %11" PRIu64 " %11" PRIu64 " %8" PRIu64 " ",
                  row->block_size, row->capacity, row->created, row->in_use, row->cached, row->peak,
                  row->allocations, row->frees, row->failures);
    fb_text_escape(table->text, *row->name != '\0' ? row->name : "(no name)", FB_ESCAPE_PLAIN);
    fb_text_print(table->text, "%s", row->block_size == 0 ? " (large blocks)" : "");
    if (table->destroyed != 0) {
        fb_text_print(table->text, " (%zu destroyed)", table->destroyed);
    }
    fb_text_print(table->text, "\n");
}

void fb_table_add(const fb_stats *stats, void *table) {
    fb_table *so_far = table;
    (so_far->json ? add_object : add_line)(stats, so_far);
    so_far->rows++;
    so_far->in_use += stats->in_use;
}
