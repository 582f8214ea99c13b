# The program that tests/delivery/tools/run shows to AddressSanitizer and Valgrind.
fbmt_test_program(tools_probe SOURCES probe.c LIBRARIES test_subjects NO_TEST)
