/* The library's one use of a stdio stream, apart so that a static link can leave it out. */
#include "report/table.h"

#include <fbmt/stats.h>

static bool write_stream(void *stream, const char *bytes, size_t length) {
    return fwrite(bytes, 1, length, stream) == length;
}

bool fb_stats_print(FILE *stream, fb_stats_format format) {
    if (stream == NULL || (format != FB_STATS_TABLE && format != FB_STATS_JSON)) {
        return false;
    }
    /* A thread cancelled in a write would leave a pool pinned, and its destroy waiting. */
    bool allowed = fb_env_allow_cancel(false);
    fb_text text = {.write = write_stream, .target = stream};
    if (format == FB_STATS_JSON) {
        fb_text_add(&text, "{\"pools\":");
        fb_table_write_json(&text);
        fb_text_add(&text, "}\n");
    } else {
        fb_table_write(&text);
    }
    bool written = fb_text_flush(&text) && fflush(stream) == 0;
    fb_env_allow_cancel(allowed);
    return written;
}
