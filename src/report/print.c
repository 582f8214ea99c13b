/* The library's one use of a stdio stream, apart so that a static link can leave it out. */
#include "report/table.h"

static bool write_stream(void *stream, const char *bytes, size_t length) {
    return fwrite(bytes, 1, length, stream) == length;
}

bool fb_stats_print(FILE *stream, fb_stats_format format) {
    if (stream == NULL || (format != FB_STATS_TABLE && format != FB_STATS_JSON)) {
        return false;
    }
    /* A thread cancelled in a write would leave the text's mapping behind. */
    bool allowed = fb_env_allow_cancel(false);
    fb_text text = {.write = write_stream, .target = stream};
    fb_table table = {.text = &text, .json = format == FB_STATS_JSON};
    fb_text_print(&text, "%s", table.json ? "{\"pools\":[" : FB_TABLE_HEADING);
    fb_stats_visit(fb_table_add, &table);
    fb_text_print(&text, "%s", table.json ? "]}\n" : "");
    bool written = fb_text_flush(&text) && fflush(stream) == 0;
    fb_env_allow_cancel(allowed);
    return written;
}
