# Many threads, signals, and seeded sequences against models.
fbmt_criterion_test(stress BY_SUITE TIMEOUT 300 LIBRARIES test_subjects rt
                    SOURCES capacity.c counters.c model.c sharing.c signals.c)
target_include_directories(stress PRIVATE ${PROJECT_SOURCE_DIR}/src)
