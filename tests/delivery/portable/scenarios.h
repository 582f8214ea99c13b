/* Scenarios in plain C, for every platform. They can run in one process, in any order. */
#ifndef TESTS_PORTABLE_SCENARIOS_H
#define TESTS_PORTABLE_SCENARIOS_H

/* In anywhere.c and extra_bytes.c: these need no operating system, and nothing of libc but
 * <string.h>. */
#define SCENARIOS_ANYWHERE(X) SCENARIOS_BOUNDED(X) SCENARIOS_GROWING(X)
#define SCENARIOS_GROWING(X)                                                                       \
    X(the_only_block_grows_and_shrinks_in_place)                                                   \
    X(a_handler_can_make_room_behind_a_block)                                                      \
    X(a_reserve_outlasts_a_shortage)                                                               \
    X(blocks_of_a_buffers_last_xalloc_are_foreign)                                                 \
    X(random_calls_share_the_extra_bytes)                                                          \
    X(classes_share_their_extra_bytes)                                                             \
    X(misuse_of_extra_bytes_is_named) X(vast_sizes_fail) X(a_limit_holds_in_a_buffer)
#define SCENARIOS_BOUNDED(X)                                                                       \
    X(static_pool_has_exact_capacity)                                                              \
    X(pool_stays_inside_its_buffer)                                                                \
    X(bulk_calls_are_all_or_none)                                                                  \
    X(classes_fit_and_spill)                                                                       \
    X(repeated_sizes_make_one_class)                                                               \
    X(default_xalloc_serves_fb_malloc)                                                             \
    X(region_merges_neighbours)                                                                    \
    X(visits_show_what_is_out)                                                                     \
    X(misuse_is_named)                                                                             \
    X(handler_can_make_room)                                                                       \
    X(a_limit_holds)                                                                               \
    X(peaks_start_again)                                                                           \
    X(statistics_add_up) X(a_visitor_may_destroy_what_it_is_shown) X(classic_headers_work)

/* In hosted.c: these need pages and threads. */
#define SCENARIOS_HOSTED(X)                                                                        \
    X(threads_trade_blocks)                                                                        \
    X(exiting_threads_strand_nothing)                                                              \
    X(parked_threads_leave_the_capacity)                                                           \
    X(any_size_and_alignment_works)                                                                \
    X(realloc_keeps_the_contents)                                                                  \
    X(trim_spares_neighbours)                                                                      \
    X(growing_pool_knows_its_blocks)                                                               \
    X(memory_can_be_made_resident)

#define DECLARE_SCENARIO(name) void name(void);
SCENARIOS_ANYWHERE(DECLARE_SCENARIO)
SCENARIOS_HOSTED(DECLARE_SCENARIO)

#endif
