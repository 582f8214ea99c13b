# What the public headers say of each call.
fbmt_criterion_test(api LIBRARIES test_subjects
                    SOURCES buffers.c bulk.c config.c corners.c exhaustion.c life_cycle.c malloc.c misuse.c
                            pool.c region.c static.c static_elsewhere.c stats.c xalloc.c)
