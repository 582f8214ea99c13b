# What the public headers say of each call.
fbmt_criterion_test(api BY_SUITE TIMEOUT 300 LIBRARIES test_subjects
                    SOURCES aligned.c buffers.c bulk.c config.c corners.c exhaustion.c life_cycle.c
                            malloc.c misuse.c pool.c region.c static.c static_elsewhere.c stats.c
                            visit.c wait_free.c xalloc.c)
# Optimising Criterion's macros takes longer than running these tests.
target_compile_options(api PRIVATE -O0)
