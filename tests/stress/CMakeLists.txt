# Many threads, signals, and seeded sequences against models.
fbmt_criterion_test(stress LIBRARIES test_subjects rt
                    SOURCES capacity.c model.c sharing.c signals.c)
