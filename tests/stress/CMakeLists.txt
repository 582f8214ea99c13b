# Many threads, signals, and seeded sequences against models.
fbmt_criterion_test(stress BY_SUITE TIMEOUT 300 LIBRARIES test_subjects rt
                    SOURCES capacity.c model.c sharing.c signals.c)
