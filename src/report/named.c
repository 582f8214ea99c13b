#include "report/named.h"
#include "pool/registry.h"
#include "pool/stats.h"
#include "port/os.h"
#include "report/header.h"
#include "survey/past.h"

#include <string.h>

typedef struct row_list {
    const fb_past_row **rows; /* NULL: they are only counted */
    size_t count, room;
    uint64_t blocks;
} row_list;

static void collect_row(const fb_past_row *row, void *context) {
    row_list *list = context;
    if (row->capacity >= FB_PAST_LARGE && list->count < list->room) {
        if (list->rows != NULL) {
            list->rows[list->count] = row;
        }
        list->count++;
        list->blocks += fb_get(row->peak);
    }
}

size_t fb_named_close(uint64_t *blocks) {
    row_list list = {.room = SIZE_MAX};
    fb_registry_visit(FB_REACH_ALL, fb_group_note_peaks, NULL);
    fb_past_rows_visit(collect_row, &list);
    *blocks += list.blocks;
    return list.count;
}

/* Rows that tie on this would get the same macro. */
static int compare_macros(const fb_past_row *a, const fb_past_row *b) {
    int kinds = (b->capacity == FB_PAST_POOL) - (a->capacity == FB_PAST_POOL);
    return kinds != 0 ? kinds : fb_plan_compare_names(a->name, b->name);
}

static bool precedes(const fb_past_row *a, const fb_past_row *b) {
    int order = compare_macros(a, b);
    order = order != 0 ? order : strcmp(a->name, b->name);
    return order != 0 ? order < 0 : a->block_size < b->block_size;
}

/* Shell's method, since qsort may call malloc. */
static void sort_rows(const fb_past_row **rows, size_t count) {
    for (size_t gap = count; gap > 1;) {
        gap = gap * 4 / 9 | 1;
        for (size_t end = gap; end < count; end++) {
            const fb_past_row *row = rows[end];
            size_t at = end;
            for (; at >= gap && precedes(row, rows[at - gap]); at -= gap) {
                rows[at] = rows[at - gap];
            }
            rows[at] = row;
        }
    }
}

/* The rows are those of one name, in order of size. */
static const char *print_one(const fb_past_row **rows, size_t count, bool collides,
                             const fb_settings *settings, fb_text *text) {
    /* Static, as exit may be called on a thread with a small stack. */
    static fb_profile demanded;
    static fb_choice chosen;
    fb_plan_name name = {rows[0]->name, collides, false};
    uint64_t most = 0;
    demanded.count = 0;
    demanded.oversized = false;
    demanded.exact_sizes = true;
    for (size_t i = 0; i < count; i++) {
        size_t size = rows[i]->block_size, peak = fb_get(rows[i]->peak);
        name.ran_dry |= fb_get(rows[i]->failures) != 0;
        most = fb_max((size_t)most, peak);
        demanded.oversized |= size > FB_MAX_BLOCK_SIZE;
        if (peak != 0 && !demanded.oversized) {
            fb_demand *last = &demanded.demands[demanded.count - (demanded.count != 0)];
            if (demanded.count == 0 || last->bin != fb_bin_of(size)) {
                *(last = &demanded.demands[demanded.count++]) = (fb_demand){.bin = fb_bin_of(size)};
            }
            *last = (fb_demand){last->bin, size, last->peak + peak, last->requests + peak,
                                last->bytes + (uint64_t)peak * size};
        }
    }
    if (rows[0]->capacity == FB_PAST_POOL) {
        fb_plan_print_pool(&name, most, settings->margin, text);
        return NULL;
    }
    const char *failure = fb_choose(&demanded, settings->margin, settings->most_classes, &chosen);
    if (failure == NULL) {
        fb_plan_print_xalloc(&name, &chosen, text);
    }
    return failure;
}

const char *fb_named_print(size_t rows, const fb_settings *settings, fb_text *text) {
    size_t size = fb_round(rows * sizeof(void *) + 1, fb_os_page_size());
    row_list list = {.rows = (const fb_past_row **)fb_os_map(size, 0), .room = rows};
    if (list.rows == NULL) {
        return "Out of memory";
    }
    fb_past_rows_visit(collect_row, &list);
    sort_rows(list.rows, list.count);
    const char *failure = NULL;
    for (size_t first = 0, end = 0; failure == NULL && first < list.count; first = end) {
        const fb_past_row *row = list.rows[first];
        while (end < list.count && compare_macros(row, list.rows[end]) == 0 &&
               strcmp(row->name, list.rows[end]->name) == 0) {
            end++;
        }
        bool collides = (first != 0 && compare_macros(row, list.rows[first - 1]) == 0) ||
                        (end < list.count && compare_macros(row, list.rows[end]) == 0);
        failure = print_one(list.rows + first, end - first, collides, settings, text);
    }
    fb_os_unmap((void *)list.rows, size);
    return failure;
}
