#include "depot/cut.h"
#include "port/tools.h"

/* Its header is a link, and so no mark. It stays readable, since a visit may be there. */
void fb_cut_return(const fb_cutter *of, fb_link cell) {
    fb_cell_link((char *)cell, 0);
    fb_rmw(add, of->frees, 1, relaxed);
    fb_rmw(sub, &of->cuts->created, 1, relaxed);
    fb_account_credit(of->account, of->size);
    fb_region_give(of->region, (char *)cell + FB_HEADER, of->stride);
}

static void list_or_return(const fb_cutter *of, fb_link cell) {
    if (!fb_cuts_push(of->cuts, of->region, of->stride, cell)) {
        fb_cut_return(of, cell);
    }
}

/* Cuts neighbours, each a run of its own, and gives the first; or 0. The charge comes second, or a
 * request that is too large could pass for a peak. */
static fb_link cut_blocks(const fb_cutter *of, size_t count) {
    fb_region *region = of->region;
    size_t step = region != NULL ? fb_region_round(region, of->stride) : 0;
    char *block = region != NULL ? fb_region_cut(region, count * step) : NULL;
    if (block == NULL) {
        return 0;
    }
    size_t charged = fb_account_charge(of->account, of->size, count);
    if (charged != count) {
        fb_account_refund(of->account, charged * of->size);
        fb_region_give(region, block, count * step);
        return 0;
    }
    for (size_t i = 0; FB_HIDES && i < count; i++) {
        fb_tool_hide(block + i * step, step - FB_HEADER);
        fb_tool_uncover(block + i * step - FB_HEADER, FB_HEADER);
    }
    fb_raise(&of->cuts->peak, fb_rmw(add, &of->cuts->created, count, relaxed) + count);
    fb_rmw(add, of->allocations, 1, relaxed);
    if (FB_HOSTED && count > 1) {
        fb_rmw(sub, of->frees, (fb_count)count - 1, relaxed); /* the program never had these */
        for (char *next = block + count * step; (next -= step) != block;) {
            fb_span_split(&region->span, fb_span_granule(&region->span, next));
            list_or_return(of, (fb_link)next - FB_HEADER);
        }
    }
    return (fb_link)block - FB_HEADER;
}

fb_link fb_cut_take(const fb_cutter *of) {
    size_t bytes = FB_HOSTED && of->region != NULL
                       ? fb_min(fb_cuts_room(of->region) / FB_LISTED_BLOCK_SHARE, FB_MOST_CUT)
                       : 0;
    size_t count = fb_min(fb_get(of->cuts->created) / FB_CUTS_EARN_ONE, bytes / of->stride);
    fb_link cell = count > 1 ? cut_blocks(of, count) : 0;
    return cell != 0 ? cell : cut_blocks(of, 1);
}

void fb_cut_gather(const fb_cutter *of) {
    fb_cuts *cuts = of->cuts;
    fb_link cell =
        fb_load(&cuts->list, relaxed) > FB_LIST_TAKEN ? fb_cuts_take_list(cuts) : FB_LIST_TAKEN;
    while (cell > FB_LIST_TAKEN && fb_get(cuts->created) > fb_get(cuts->reserved)) {
        fb_link next = fb_cell_next((char *)cell);
        fb_set(cuts->listed, fb_get(cuts->listed) - 1);
        fb_cut_return(of, cell);
        cell = next;
    }
    if (cell != FB_LIST_TAKEN) {
        fb_cuts_put_list(cuts, cell);
    }
}

/* The program never had these blocks, so they count neither as taken nor as freed. */
bool fb_cut_reserve(const fb_cutter *of, size_t count) {
    fb_link chain = 0;
    size_t made = 0;
    for (fb_link cell; made < fb_min(count, INT32_MAX) && (cell = cut_blocks(of, 1)) != 0; made++) {
        fb_cell_link((char *)cell, chain);
        chain = cell;
    }
    fb_rmw(add, &of->cuts->reserved, made == count ? (uint32_t)count : 0, relaxed);
    for (fb_link cell; (cell = chain) != 0;) {
        chain = fb_cell_next((char *)cell);
        (made == count ? list_or_return : fb_cut_return)(of, cell);
    }
    fb_rmw(sub, of->allocations, (fb_count)made, relaxed);
    fb_rmw(sub, of->frees, (fb_count)made, relaxed);
    return made == count;
}

static bool wipe_run(void *run, size_t size, void *unused) {
    (void)size, (void)unused;
    fb_tool_uncover((char *)run - FB_HEADER, FB_HEADER);
    fb_cell_link((char *)run - FB_HEADER, 0);
    return true;
}

void fb_cut_wipe(fb_region *region) {
    fb_region_walk(region, false, wipe_run, NULL);
}

size_t fb_cut_share(size_t spare, size_t alignment, size_t each, size_t *classes) {
    spare &= -FB_CACHE_LINE;
    size_t share = fb_min(spare / FB_CLASSES_SHARE, (FB_DEFAULT_CLASSES - 1) * each);
    *classes += each != 0 ? share / each : 0;
    return fb_excess(spare - share - (FB_REGION_METADATA(spare) - FB_REGION_METADATA(0)),
                     fb_max(alignment, 16));
}
