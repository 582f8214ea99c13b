# The scenarios that tests/delivery/ports runs on the other platforms, here under Criterion.
fbmt_criterion_test(portable SOURCES anywhere.c criterion.c extra_bytes.c hosted.c
                    ../../interface/compat/firmware.c
                    LIBRARIES fbmt::fbmt fbmt::classic)
