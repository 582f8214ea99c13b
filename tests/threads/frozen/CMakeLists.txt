# The real library, with one thread parked in a signal handler. A stall shows as a time-out.
# Sanitizers hold signals back, and have locks of their own.
fbmt_criterion_test(frozen RELEASE_ONLY LIBRARIES test_subjects SOURCES parked.c)
